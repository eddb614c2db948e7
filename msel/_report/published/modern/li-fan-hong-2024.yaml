# The numbers under `body` are the authors'. ../printed.py explains the form of this file.
name: Li, Fan and Hong (2024)
citation: >-
  The values behind the figures of their paper on greedy procedures, from the authors' notebooks
  (GitHub, largescaleRS/greedy-procedures). Their curve named OCBA allocates once from the true
  parameters, which is static-optimal here.

tables:
  Figure 3:
    title: Equal allocation and greedy procedures
    common: {macroreps: 1000, quantity: pcs}
    stub: [problem, budget]
    columns:
      equal PCS: {procedure: equal}
      efg PCS: {procedure: efg}
      efg explore 0 PCS: {procedure: efg, options: {explore: 0}}
    body: |
      li-4-slip           400    0.568  0.574  0.368
      li-4-graded         400    0.992  0.998  0.681
      li-4-graded-up      400    0.991  0.997  0.659
      li-4-graded-down    400    0.966  0.965  0.574
      li-32-slip          3200   0.188  0.268  0.128
      li-32-graded        3200   0.693  0.849  0.386
      li-32-graded-up     3200   0.733  0.868  0.353
      li-32-graded-down   3200   0.528  0.701  0.290
      li-256-slip         25600  0.060  0.192  -
      li-256-graded       25600  0.311  0.741  -
      li-256-graded-up    25600  0.294  0.732  -
      li-256-graded-down  25600  0.197  0.586  -
  Figure 1:
    title: The best static allocation
    common: {macroreps: 2000, procedure: static-optimal, quantity: pcs}
    stub: [problem, budget]
    columns:
      static-optimal PCS: {}
    body: |
      li-4-slip-calm    400    0.826
      li-16-slip-calm   1600   0.561
      li-64-slip-calm   6400   0.2315
      li-256-slip-calm  25600  0.020
  Figure EC.5:
    title: Thousands of systems
    common: {macroreps: 1000, quantity: pcs}
    stub: [problem, budget]
    columns:
      halving PCS: {procedure: halving}
      fbkt PCS: {procedure: fbkt}
    body: |
      li-2048-graded-up    204800  0.837  0.558
      li-2048-graded-down  204800  0.642  0.387
      li-4096-graded-up    409600  0.800  -
      li-4096-graded-down  409600  0.628  -
      li-8192-graded-up    819200  0.774  -
      li-8192-graded-down  819200  0.600  -
