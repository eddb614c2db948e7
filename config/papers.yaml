# The experiments of two papers, as ordinary sweeps. docs/reference/reproduction.md explains the results.
#   Miller, Nelson and Reilly (1998), Efficient Multinomial Selection in Simulation
#   Malone, Kim, Goldsman and Batur (2005), Performance of Variance Updating Ranking and Selection
#   Procedures
# Miller's Tables 2, 3 and 9 are exact, and need no sweep.
output: results/papers
seed: 1
published: true # compare with the printed values; cells are found by parameters, not by sweep name

sweeps:
  miller-1:
    procedures: [avc]
    macroreps: 1000000
    grid:
      k: [2, 3]
      n: [2, 3]
      theta: 2.0
      distribution: [exponential, uniform, bernoulli]

  miller-4: # and Figure 1
    procedures: [bem, avc]
    macroreps: 100000
    grid:
      k: 2
      theta: 1.2
      n: &sizes {from: 2, to: 50, step: 4}
      distribution: &distributions [exponential, gamma, uniform, bernoulli]

  miller-figure-2:
    procedures: [bem, avc]
    macroreps: 100000
    grid:
      k: [2, 3, 4, 5]
      theta: 1.2
      n: *sizes
      distribution: exponential

  miller-5-7:
    procedures: [avc-lsa, avc-lsa-fine]
    macroreps: 100000
    grid:
      k: [2, 3, 4]
      theta: 1.2
      pstar: &promises [0.75, 0.9, 0.95]
      distribution: *distributions

  miller-6-8:
    procedures: [avc-lsa, avc-lsa-fine]
    macroreps: 100000
    grid:
      k: [2, 3, 4, 5, 10]
      theta: 2.0
      pstar: *promises
      distribution: *distributions

  miller-5-to-8-filled: # reuses the blocks that it shares with the two sweeps above
    procedures: [avc-lsa, avc-lsa-fine]
    macroreps: 10000
    grid:
      k: {from: 2, to: 10}
      theta: [1.2, 2.0]
      pstar: *promises
      distribution: *distributions

  malone-1-to-4:
    procedures: [kn, kn++]
    macroreps: 4000 # the paper has 1,000
    grid:
      k: [5, 25]
      delta: 0.316228 # 1 / sqrt(10)
      pstar: 0.95
      distribution: normal
      means: [slippage, monotone]
      variances: [increasing, decreasing]
      rho: [0, 0.02, 0.25, 0.5, 0.75]

  malone-5:
    procedures: [kn++]
    macroreps: 100000
    grid:
      k: 3
      delta: 0.06
      pstar: 0.95
      distribution: bernoulli
      p_best: 0.85
      n0: [10, 20, 30]
      rho: [0.05, 0.1, 0.15, 0.2, 0.25, 0.5]

  malone-6-7:
    procedures: [kn++]
    macroreps: 100000
    grid:
      k: [2, 4]
      delta: [0.03, 0.06]
      pstar: 0.95
      distribution: bernoulli
      p_best: 0.85
      means: [slippage, runner-up]
      rho: [0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.5]

  malone-6-7-paulson:
    procedures: [paulson]
    macroreps: 100000
    grid:
      k: [2, 4]
      delta: [0.03, 0.06]
      pstar: 0.95
      distribution: bernoulli
      p_best: 0.85
      means: [slippage, runner-up]

  malone-8:
    procedures: [kn++]
    macroreps: 100000
    grid:
      k: [2, 3]
      delta: 0.01
      pstar: 0.95
      distribution: bernoulli
      p_best: 0.85
      rho: [0, 0.1]

  malone-8-paulson:
    procedures: [paulson]
    macroreps: 100000
    grid:
      k: [2, 3]
      delta: 0.01
      pstar: 0.95
      distribution: bernoulli
      p_best: 0.85

  malone-9: # and Paulson's entry in Table 5
    procedures: [paulson]
    macroreps: 100000
    grid:
      k: [2, 3]
      delta: 0.06
      pstar: 0.95
      distribution: bernoulli
      p_best: [0.35, 0.85]
      rho: [0, 0.1, 0.25]
