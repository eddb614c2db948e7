# The numbers under `body` are the authors'. ../printed.py explains the form of this file.
name: Garivier and Kaufmann (2016)
citation: >-
  Optimal Best Arm Identification with Fixed Confidence, COLT. The numbers are second-hand, and the
  table's number and threshold were not checked against the paper.

tables:
  1:
    title: Bernoulli systems
    common: {macroreps: 3000, pstar: 0.9, procedure: track-and-stop, quantity: en, options: {threshold: heuristic}}
    stub: [problem]
    columns:
      track-and-stop E(N): {}
    body: |
      garivier-4  4052
      garivier-5  1406
