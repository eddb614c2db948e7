# The numbers under `body` are the authors'. ../printed.py explains the form of this file.
name: Frazier (2014)
citation: >-
  A Fully Sequential Elimination Procedure for Indifference-Zone Ranking and Selection with Tight
  Bounds on Probability of Correct Selection, Operations Research 62, 926-942. The numbers are from
  the author's result files (GitHub, toscanosaul/biz), each of which heads a table here; E(N) is k
  times its figure for one system.

caveats:
  I:
    summary: is of another form of KN
    reason: >-
      The author's program adds two variances in place of that of the differences, uses Bonferroni's
      β, and compares each system with the leader only.
  K:
    summary: is of another pace of sampling
    reason: >-
      The author's program lets the system with the largest n/S² set the pace, where the stated
      procedure has the smallest, and its S² has the divisor n.

tables:
  BIZ_SC:
    title: BIZ with a known variance
    common: {macroreps: 10000, delta: 1, pstar: 0.9, procedure: biz, options: {known: true}}
    stub: [problem]
    columns:
      biz PCS: {quantity: pcs}
      biz E(N): {quantity: en}
    body: |
      frazier-2-slip    0.910  368.2
      frazier-4-slip    0.902  1253.2
      frazier-8-slip    0.896  2940.9
      frazier-32-slip   0.903  13136.7
      frazier-128-slip  0.905  55135.9
  BIZ_MDM:
    title: BIZ with a known variance
    common: {macroreps: 10000, delta: 1, pstar: 0.9, procedure: biz, options: {known: true}}
    stub: [problem]
    columns:
      biz PCS: {quantity: pcs}
      biz E(N): {quantity: en}
    body: |
      frazier-4-graded    0.960  850
      frazier-32-graded   0.987  2319.6
      frazier-128-graded  0.979  3301.5
  BIZHET_SC_INC:
    title: BIZ with known, unequal variances
    common: {macroreps: 10000, delta: 1, pstar: 0.9, procedure: biz, options: {known: true}}
    stub: [problem]
    columns:
      biz PCS: {quantity: pcs}
      biz E(N): {quantity: en}
    body: |
      frazier-4-slip-up   0.905K  2174.5K
      frazier-32-slip-up  0.900K  22936.6K
  BIZHET_SC_DEC:
    title: BIZ with known, unequal variances
    common: {macroreps: 10000, delta: 1, pstar: 0.9, procedure: biz, options: {known: true}}
    stub: [problem]
    columns:
      biz PCS: {quantity: pcs}
      biz E(N): {quantity: en}
    body: |
      frazier-4-slip-down   0.908K  2564.4K
      frazier-32-slip-down  0.902K  24696.3K
  BIZUNK_SC:
    title: BIZ with estimated variances
    common: {macroreps: 10000, delta: 1, pstar: 0.9, n0: 30, procedure: biz}
    stub: [problem]
    columns:
      biz PCS: {quantity: pcs}
      biz E(N): {quantity: en}
    body: |
      frazier-2-slip   0.904K  369.1K
      frazier-8-slip   0.893K  2897.5K
      frazier-32-slip  0.894K  13191K
  BIZUNK_MDM:
    title: BIZ with estimated variances
    common: {macroreps: 10000, delta: 1, pstar: 0.9, n0: 30, procedure: biz}
    stub: [problem]
    columns:
      biz PCS: {quantity: pcs}
      biz E(N): {quantity: en}
    body: |
      frazier-8-graded    0.964K  1231.8K
      frazier-32-graded   0.948K  2218.2K
      frazier-128-graded  0.938K  5358.1K
  Paulson_SC:
    title: Paulson's procedure with a known variance
    common: {macroreps: 10000, delta: 1, pstar: 0.9, procedure: paulson-normal, options: {known: true}}
    stub: [problem]
    columns:
      paulson-normal PCS: {quantity: pcs}
      paulson-normal E(N): {quantity: en}
    body: |
      frazier-2-slip   0.952  590.9
      frazier-8-slip   0.963  4655
      frazier-32-slip  0.970  24026.8
  Paulson_MDM:
    title: Paulson's procedure with a known variance
    common: {macroreps: 10000, delta: 1, pstar: 0.9, procedure: paulson-normal, options: {known: true}}
    stub: [problem]
    columns:
      paulson-normal PCS: {quantity: pcs}
      paulson-normal E(N): {quantity: en}
    body: |
      frazier-8-graded    0.992  2316.6
      frazier-32-graded   0.998  4684.7
      frazier-128-graded  1.000  7856.1
  KNUNK_SC:
    title: KN
    common: {macroreps: 10000, delta: 1, pstar: 0.9, n0: 30, procedure: kn}
    stub: [problem]
    columns:
      kn PCS: {quantity: pcs}
      kn E(N): {quantity: en}
    body: |
      frazier-2-slip   0.906   413.8
      frazier-8-slip   0.942I  4356.6I
      frazier-32-slip  0.962I  24816.6I
  KNUNK_MDM:
    title: KN
    common: {macroreps: 10000, delta: 1, pstar: 0.9, n0: 30, procedure: kn}
    stub: [problem]
    columns:
      kn PCS: {quantity: pcs}
      kn E(N): {quantity: en}
    body: |
      frazier-8-graded   0.991I  2169.9I
      frazier-32-graded  0.998I  4900.9I
