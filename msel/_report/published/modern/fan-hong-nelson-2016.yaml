# The numbers under `body` are the authors'. ../printed.py explains the form of this file.
name: Fan, Hong and Nelson (2016)
citation: >-
  Indifference-Zone-Free Selection of the Best, Operations Research 64, 1499-1514.

caveats:
  G:
    summary: fits the limit of h²
    reason: >-
      The printed E(N) of KN++ fits h² = −2·ln(2α/(k − 1)), which is the limit for many degrees of
      freedom. With the h² of the stated procedure, graded means take about a tenth more
      observations.
  J:
    summary: fits pairs that are settled one by one
    reason: >-
      The printed value fits a rule that settles each pair as soon as that pair reaches its
      truncation time. The stated rule waits for all pairs.

tables:
  2:
    title: Two systems
    common: {macroreps: 10000, pstar: 0.95, procedure: fhn}
    stub: [problem, n0]
    columns:
      fhn PCS: {quantity: pcs}
      fhn E(N): {quantity: en}
    body: |
      fan-2-slip-0.05  10  0.96  81260
      fan-2-slip-0.2   10  0.98  3952
      fan-2-slip-0.2   20  0.99  4070
      fan-2-slip-0.2   40  0.99  4124
  3:
    title: Graded means
    common: {macroreps: 1000, pstar: 0.95, n0: 10}
    stub: [problem]
    columns:
      fhn PCS: {procedure: fhn, quantity: pcs}
      fhn E(N): {procedure: fhn, quantity: en}
      kn++ update_every 1 PCS: {procedure: kn++, quantity: pcs, delta: 0.5, options: {update_every: 1}}
      kn++ update_every 1 E(N): {procedure: kn++, quantity: en, delta: 0.5, options: {update_every: 1}}
    body: |
      fan-20-graded   0.99  2816  1.00G  1371G
      fan-50-graded   1.00  3588  0.99G  2014G
      fan-100-graded  1.00  4388  0.99G  2710G
      fan-500-graded  0.99  9138  1.00G  7217G
  5:
    title: Graded means and unequal variances
    common: {macroreps: 1000, pstar: 0.95, n0: 10, procedure: fhn}
    stub: [problem]
    columns:
      fhn PCS: {quantity: pcs}
      fhn E(N): {quantity: en}
    body: |
      fan-20-graded-down   0.99  2780
      fan-50-graded-down   0.99  3551
      fan-100-graded-down  1.00  4351
      fan-20-graded-up     0.99  2916
      fan-50-graded-up     0.99  3635
      fan-100-graded-up    0.99  4444
  6:
    title: With an error tolerance
    common: {macroreps: 1000, pstar: 0.95, n0: 10, quantity: en}
    stub: [problem]
    columns:
      fhn tolerance 0.5 E(N): {procedure: fhn, options: {tolerance: 0.5}}
      rinott δ 0.5 E(N): {procedure: rinott, delta: 0.5}
      kn++ update_every 1 δ 0.5 E(N): {procedure: kn++, delta: 0.5, options: {update_every: 1}}
      fhn tolerance 0.25 E(N): {procedure: fhn, options: {tolerance: 0.25}}
      rinott δ 0.25 E(N): {procedure: rinott, delta: 0.25}
      fhn tolerance 0.1 E(N): {procedure: fhn, options: {tolerance: 0.1}}
      rinott δ 0.1 E(N): {procedure: rinott, delta: 0.1}
    body: |
      fan-50-slip    47810J  60710  15760G  64300  242100  88570  1515000
      fan-50-graded  3119    60450  2002G   3633   242600  3615   1518000
