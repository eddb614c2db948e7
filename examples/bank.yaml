# How do three procedures do on the SimPy model in bank.py? Run `msel sweep examples/bank.yaml`.
output: results/bank

sweeps:
  bank:
    procedures: [rinott, kn, kn++]
    macroreps: 2000
    grid:
      problem:
        label: bank
        model: bank.py:mean_wait
        designs:
          one shared queue: [1, 3, 2.4]
          a queue for each teller: [3, 1, 2.4]
          two faster tellers: [1, 2, 1.8]
        minimize: true
        crn: true
        pool: 5000
      delta: 0.1
