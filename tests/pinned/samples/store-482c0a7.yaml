# The release at this commit wrote the store beside this file. Never edit either.
plugins: [first_plugins.txt]
sweeps:
  theta:
    procedures: [bem, bem-curtailed, bg, avc, {name: avc, ties: split}, largest]
    macroreps: 1100
    grid: {k: 4, theta: 2, pstar: 0.8, distribution: [gamma, cube], rho: 0.3}
  delta:
    procedures: [bechhofer, rinott, nsgs, nm, kn, kn++, standard, subset, gupta, tukey]
    macroreps: 200
    grid: {k: 10, delta: 0.5, means: monotone, variances: increasing}
  successes:
    procedures: [sobel-huyett, sobel-huyett-curtailed, bks, paulson]
    macroreps: 200
    grid: {k: 3, delta: 0.25, distribution: bernoulli}
