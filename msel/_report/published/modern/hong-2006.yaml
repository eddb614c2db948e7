# The numbers under `body` are the authors'. ../printed.py explains the form of this file.
name: Hong (2006)
citation: >-
  Fully Sequential Indifference-Zone Selection Procedures with Variance-Dependent Sampling, Naval
  Research Logistics 53, 464-476.

caveats:
  H:
    summary: fits a sum of two variances
    reason: >-
      The printed E(N) of KN fits Si² + Sj² where the procedure has the sample variance of the
      differences.

tables:
  1:
    title: PCS for two systems
    common: {macroreps: 1000, delta: 1, pstar: 0.95, procedure: uvp, quantity: pcs}
    stub: [problem]
    columns:
      uvp known PCS: {options: {known: true}}
      uvp constant exact PCS: {n0: 10, options: {constant: exact}}
      uvp constant upper PCS: {n0: 10, options: {constant: upper}}
      uvp PCS: {n0: 10}
    body: |
      hong-2-slip       0.953  0.973  0.978  0.961
      hong-2-slip-down  0.954  0.967  0.982  0.960
      hong-2-slip-up    0.953  0.978  0.990  0.956
  2:
    title: E(N) for two systems
    common: {macroreps: 1000, delta: 1, pstar: 0.95, quantity: en}
    stub: [problem]
    columns:
      uvp known E(N): {procedure: uvp, options: {known: true}}
      uvp E(N): {procedure: uvp, n0: 10}
      kn E(N): {procedure: kn, n0: 10}
    body: |
      hong-2-slip       602.17  753.88  788.35
      hong-2-slip-down  179.66  253.91  412.56
      hong-2-slip-up    180.18  236.15  386.17
  3:
    title: E(N) for ten systems
    common: {macroreps: 1000, delta: 1, pstar: 0.95, quantity: en}
    stub: [problem]
    columns:
      uvp known E(N): {procedure: uvp, options: {known: true}}
      uvp E(N): {procedure: uvp, n0: 10}
      kn E(N): {procedure: kn, n0: 10}
    body: |
      hong-10-slip         6057.2  10094   10232H
      hong-10-slip-down    2527.2  4296    4909.5H
      hong-10-slip-up      1384.9  2378.3  2804.8H
      hong-10-graded       2614.9  4314.8  4365.5H
      hong-10-graded-down  1692.8  2818.1  3169.7H
      hong-10-graded-up    325.72  540.94  595.75H
