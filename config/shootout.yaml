# Every procedure that selects the largest mean, compared at equal achieved PCS.
# docs/guide/choosing.md draws the conclusions. It takes about four minutes on two cores.
output: results/shootout
seed: 1

sweeps:
  fixed:
    procedures: &procedures
      # Told delta:
      - bechhofer
      - rinott
      - dudewicz-dalal
      - nsgs
      - nm
      - kn
      - kn++
      - paulson-normal
      - uvp
      - kt
      - biz
      - {name: biz, known: true}
      # Told no delta. Without a tolerance, some runs in slippage would never end.
      - {name: fhn, tolerance: 0.3}
      - {name: top-two, tolerance: 0.3}
      - track-and-stop
      # Given a budget, which tuning finds:
      - equal
      - ocba
      - kg
      - ll1
      - aoap
      - halving
      - rejects
      - efg
      - fbkt
      - static-optimal
      # Stopped by their beliefs:
      - {name: equal, stop: pgs}
      - {name: ocba, stop: pgs}
      - {name: kg, stop: pgs}
    tune: true
    macroreps: 2000
    max_observations: 100000
    grid:
      k: 10
      delta: 0.3
      pstar: 0.9
      means: [slippage, monotone]
      variances: [equal, increasing]
  random:
    procedures: *procedures
    tune: true
    macroreps: 2000
    max_observations: 100000
    grid:
      problem: {label: rpi1, random: rpi1, k: 10, eta: 4}
      delta: 0.1
      pstar: 0.9
