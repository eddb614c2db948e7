# The leading procedures on simulation models. docs/guide/choosing.md draws the conclusions.
# It takes about nine minutes on two cores.
output: results/models
seed: 1

sweeps:
  # At equal achieved PCS, live, and scored against the exact means. delta is the true lead.
  inventory:
    procedures: &leading
      - rinott
      - nm
      - kn
      - kn++
      - biz
      - equal
      - ocba
      - {name: kg, stop: pgs}
    tune: true
    macroreps: 2000
    grid:
      problem:
        - {label: independent, model: inventory}
        - {label: crn, model: inventory, crn: true}
      pstar: 0.9
  ttf:
    procedures: *leading
    tune: true
    macroreps: 1000
    grid:
      problem:
        - {label: independent, model: ttf}
        - {label: crn, model: ttf, crn: true}
      pstar: 0.9
  staffing:
    procedures: *leading
    tune: true
    macroreps: 1000
    grid:
      problem:
        # By cost, a first stage already finds the best. By loss, these six are close.
        - &staffing
          label: independent
          model: staffing
          metric: loss
          designs: [[10, 12], [11, 3], [11, 6], [11, 12], [12, 3], [12, 6]]
          parameters: {callers: 100}
        - {<<: *staffing, label: crn, crn: true}
      pstar: 0.9

  # Guarantees that are proved for normal outputs, on skewed ones.
  skewed:
    procedures: [rinott, nsgs, kn, kn++]
    macroreps: 5000
    grid:
      problem:
        - {label: shortages, model: inventory, metric: short, designs: [[30, 60], [33, 60], [36, 60]]}
        - label: failures
          model: ttf
          designs: [[12, 1.2], [5, 0.28], [6, 0.42], [7, 0.59], [8, 0.8], [9, 1.05], [10, 1.35], [11, 1.7]]
      pstar: 0.95
      n0: [10, 50]

  # 3,249 designs, of which 19 are within delta of the best. A pool spares simulating them again
  # in every macroreplication.
  flowline:
    procedures: [nsgs, kn, kt, equal, halving, fbkt, efg]
    macroreps: 200
    grid:
      problem: {label: flowline, model: flowline, pool: 1000}
      delta: 0.1
      pstar: 0.95
      budget: [50000, 200000]
