# The numbers under `body` are the authors'. ../printed.py explains the form of this file.
name: Zhong and Hong (2022)
citation: >-
  Knockout-Tournament Procedures for Large-Scale Ranking and Selection in Parallel Computing
  Environments, Operations Research 70, 432-453. Its Table 2 draws new means for each
  macroreplication in a way that no problem of msel does, and is left out.

caveats:
  L:
    summary: fits a fixed bracket
    reason: >-
      The printed values fit a fixed bracket in which the best gets every bye. The stated procedure
      pairs at random.

tables:
  1:
    title: Known variances
    common: {macroreps: 1000, delta: 0.1, pstar: 0.95, procedure: kt, options: {known: true}}
    stub: [problem]
    columns:
      kt PCS: {quantity: pcs}
      kt E(N): {quantity: en}
    body: |
      zhong-100-slip   0.963L  146200L
      zhong-1000-slip  0.965   1512000
