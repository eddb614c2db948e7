# One long, autocorrelated run of each system: PCS against the dependence, the first stage and the
# estimator. It takes about five minutes on two cores. docs/reference/steady.md explains the results.
output: results/steady
seed: 1

sweeps:
  ar1:
    procedures: &procedures
      - kn # takes the observations to be independent
      - rinott+
      - kn+
      - {name: kn++, estimator: obm}
      - {name: kn++, estimator: bm}
      - {name: kn++, estimator: area}
    macroreps: 2000
    grid:
      k: 5
      delta: 0.14
      distribution: ar1
      phi: [0, 0.5, 0.8, 0.9, 0.95] # the correlation of successive observations
      n0: [100, 300, 1000, 3000] # each first stage is four batches
  mm1:
    procedures: *procedures
    macroreps: 2000
    grid:
      k: 5
      delta: 0.5
      distribution: mm1
      load: [0.5, 0.6, 0.7, 0.8] # of the best system, whose mean wait is load / (1 - load)
      n0: [1000, 3000, 10000, 30000]
