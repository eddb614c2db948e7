# The numbers under `body` are the authors'. ../printed.py explains the form of this file.
name: Hong, Jiang and Zhong (2022)
citation: >-
  Solving Large-Scale Fixed-Budget Ranking and Selection Problems, labels in the preprint's figures.
  Its curve named OCBA allocates once from the true parameters, which is static-optimal here. Its
  Figure 4 draws new variances for each macroreplication in a way that no problem of msel does, and
  is left out.

tables:
  Figure 3:
    title: Slippage
    common: {macroreps: 1000, quantity: pcs}
    stub: [problem, budget]
    columns:
      fbkt PCS: {procedure: fbkt}
      equal PCS: {procedure: equal}
      static-optimal PCS: {procedure: static-optimal}
    body: |
      jiang-10-slip    15000    0.779  0.976  0.993
      jiang-100-slip   150000   0.725  0.898  0.984
      jiang-1000-slip  1500000  0.761  0.708  0.918
