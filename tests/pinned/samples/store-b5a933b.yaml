# The release at this commit wrote the store beside this file. Never edit either.
plugins: [plugins.txt]
sweeps:
  problems:
    procedures: [bem, kn, {name: staged, odd: [1, 2]}]
    macroreps: 50
    grid:
      delta: 0.5
      theta: 2
      problem:
        - {means: [0, 1, 0.5], sds: [1, 2, 1], minimize: true}
        - {p: [0.25, 0.75]}
        - {success: [0.25, 0.75]}
        - {systems: [square, {name: expon, loc: 1}]}
        - {file: pilot.csv, crn: true}
        - {random: rpi1, k: 3}
  processes:
    procedures: [kn+, ocba, {name: upper, weights: [2.0, 1.0]}]
    macroreps: 1100
    grid: {k: 3, delta: 1, distribution: ar1, phi: 0.5, gap: 0.5, budget: [60, 90]}
  tuned:
    procedures: [kn]
    macroreps: 300
    tune: true
    grid: {k: 3, delta: 0.25, pstar: 0.8}
