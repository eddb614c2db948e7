# The experiments of seven papers on modern procedures, as ordinary sweeps.
# docs/reference/reproduction.md explains the results. In the labels, the number is k; slip is slippage, and
# up and down say how the variances run from the best system to the worst.
output: results/modern
seed: 1
published: modern # compare with the printed values; problems are found by their labels

sweeps:
  fan-1:
    procedures: [fhn]
    macroreps: 10000
    max_observations: 1000000000
    grid:
      problem:
        - {label: fan-2-slip-0.05, means: [0.05, 0], variances: 5}
        - &fan-2-slip-02 {label: fan-2-slip-0.2, means: [0.2, 0], variances: 5}
  fan-2:
    procedures: [fhn]
    macroreps: 10000
    max_observations: 1000000000
    grid:
      n0: [20, 40]
      problem:
        - *fan-2-slip-02
  fan-3:
    procedures: [fhn]
    macroreps: 3000
    max_observations: 1000000000
    grid:
      problem:
        - &fan-20-graded {label: fan-20-graded, means: [{from: 0, to: -9.5, count: 20}],
            variances: 10}
        - &fan-50-graded {label: fan-50-graded, means: [{from: 0, to: -24.5, count: 50}],
            variances: 10}
        - &fan-100-graded {label: fan-100-graded, means: [{from: 0, to: -49.5, count: 100}],
            variances: 10}
        - &fan-500-graded {label: fan-500-graded, means: [{from: 0, to: -249.5, count: 500}],
            variances: 10}
        - {label: fan-20-graded-down, means: [{from: 0, to: -9.5, count: 20}], variances: [10,
            9.5238, 9.0909, 8.6957, 8.3333, 8, 7.6923, 7.4074, 7.1429, 6.8966, 6.6667, 6.4516, 6.25,
            6.0606, 5.8824, 5.7143, 5.5556, 5.4054, 5.2632, 5.1282]}
        - {label: fan-50-graded-down, means: [{from: 0, to: -24.5, count: 50}], variances: [10,
            9.5238, 9.0909, 8.6957, 8.3333, 8, 7.6923, 7.4074, 7.1429, 6.8966, 6.6667, 6.4516, 6.25,
            6.0606, 5.8824, 5.7143, 5.5556, 5.4054, 5.2632, 5.1282, 5, 4.878, 4.7619, 4.6512,
            4.5455, 4.4444, 4.3478, 4.2553, 4.1667, 4.0816, 4, 3.9216, 3.8462, 3.7736, 3.7037,
            3.6364, 3.5714, 3.5088, 3.4483, 3.3898, 3.3333, 3.2787, 3.2258, 3.1746, 3.125, 3.0769,
            3.0303, 2.9851, 2.9412, 2.8986]}
        - {label: fan-100-graded-down, means: [{from: 0, to: -49.5, count: 100}], variances: [10,
            9.5238, 9.0909, 8.6957, 8.3333, 8, 7.6923, 7.4074, 7.1429, 6.8966, 6.6667, 6.4516, 6.25,
            6.0606, 5.8824, 5.7143, 5.5556, 5.4054, 5.2632, 5.1282, 5, 4.878, 4.7619, 4.6512,
            4.5455, 4.4444, 4.3478, 4.2553, 4.1667, 4.0816, 4, 3.9216, 3.8462, 3.7736, 3.7037,
            3.6364, 3.5714, 3.5088, 3.4483, 3.3898, 3.3333, 3.2787, 3.2258, 3.1746, 3.125, 3.0769,
            3.0303, 2.9851, 2.9412, 2.8986, 2.8571, 2.8169, 2.7778, 2.7397, 2.7027, 2.6667, 2.6316,
            2.5974, 2.5641, 2.5316, 2.5, 2.4691, 2.439, 2.4096, 2.381, 2.3529, 2.3256, 2.2989,
            2.2727, 2.2472, 2.2222, 2.1978, 2.1739, 2.1505, 2.1277, 2.1053, 2.0833, 2.0619, 2.0408,
            2.0202, 2, 1.9802, 1.9608, 1.9417, 1.9231, 1.9048, 1.8868, 1.8692, 1.8519, 1.8349,
            1.8182, 1.8018, 1.7857, 1.7699, 1.7544, 1.7391, 1.7241, 1.7094, 1.6949, 1.6807]}
        - {label: fan-20-graded-up, means: [{from: 0, to: -9.5, count: 20}], variances: [{from: 10,
            to: 19.5, count: 20}]}
        - {label: fan-50-graded-up, means: [{from: 0, to: -24.5, count: 50}], variances: [{from: 10,
            to: 34.5, count: 50}]}
        - {label: fan-100-graded-up, means: [{from: 0, to: -49.5, count: 100}],
            variances: [{from: 10, to: 59.5, count: 100}]}
  fan-4:
    procedures:
      - {name: fhn, tolerance: 0.5}
      - {name: fhn, tolerance: 0.25}
      - {name: fhn, tolerance: 0.1}
    macroreps: 3000
    max_observations: 1000000000
    grid:
      problem:
        - &fan-50-slip {label: fan-50-slip, means: [0.5, {from: 0, count: 49}], variances: 10}
        - *fan-50-graded
  fan-5:
    procedures: [{name: kn++, update_every: 1}]
    macroreps: 3000
    grid:
      delta: 0.5
      problem:
        - *fan-20-graded
        - *fan-50-graded
        - *fan-100-graded
        - *fan-500-graded
        - *fan-50-slip
  fan-6:
    procedures: [rinott]
    macroreps: 3000
    grid:
      delta: [0.5, 0.25, 0.1]
      problem:
        - *fan-50-slip
        - *fan-50-graded
  hong-1:
    procedures:
      - {name: uvp, known: true}
      - {name: uvp, constant: exact}
      - {name: uvp, constant: upper}
      - uvp
      - kn
    macroreps: 3000
    grid:
      delta: 1
      problem:
        - {label: hong-2-slip, means: [1, 0], variances: 100}
        - {label: hong-2-slip-down, means: [1, 0], sds: [10, 1]}
        - {label: hong-2-slip-up, means: [1, 0], sds: [1, 10]}
        - {label: hong-10-slip, means: [1, {from: 0, count: 9}], variances: 100}
        - {label: hong-10-slip-down, means: [1, {from: 0, count: 9}], sds: [{from: 10, to: 1,
            count: 10}]}
        - {label: hong-10-slip-up, means: [1, {from: 0, count: 9}], sds: [{from: 1, to: 10,
            count: 10}]}
        - {label: hong-10-graded, means: [{from: 0, to: -9, count: 10}], variances: 100}
        - {label: hong-10-graded-down, means: [{from: 0, to: -9, count: 10}], sds: [{from: 10,
            to: 1, count: 10}]}
        - {label: hong-10-graded-up, means: [{from: 0, to: -9, count: 10}], sds: [{from: 1, to: 10,
            count: 10}]}
  frazier-1:
    procedures: [{name: biz, known: true}]
    macroreps: 10000
    grid:
      delta: 1
      pstar: 0.9
      problem:
        - &frazier-2-slip {label: frazier-2-slip, means: [1, 0], variances: 100}
        - {label: frazier-4-slip, means: [1, {from: 0, count: 3}], variances: 100}
        - &frazier-8-slip {label: frazier-8-slip, means: [1, {from: 0, count: 7}], variances: 100}
        - &frazier-32-slip {label: frazier-32-slip, means: [1, {from: 0, count: 31}],
            variances: 100}
        - {label: frazier-128-slip, means: [1, {from: 0, count: 127}], variances: 100}
        - {label: frazier-4-graded, means: [{from: 0, to: -3, count: 4}], variances: 100}
        - &frazier-32-graded {label: frazier-32-graded, means: [{from: 0, to: -31, count: 32}],
            variances: 100}
        - &frazier-128-graded {label: frazier-128-graded, means: [{from: 0, to: -127, count: 128}],
            variances: 100}
        - {label: frazier-4-slip-up, means: [1, {from: 0, count: 3}], sds: [{from: 5, to: 20,
            count: 4}]}
        - {label: frazier-32-slip-up, means: [1, {from: 0, count: 31}], sds: [{from: 5, to: 20,
            count: 32}]}
        - {label: frazier-4-slip-down, means: [1, {from: 0, count: 3}], sds: [{from: 20, to: 5,
            count: 4}]}
        - {label: frazier-32-slip-down, means: [1, {from: 0, count: 31}], sds: [{from: 20, to: 5,
            count: 32}]}
  frazier-2:
    procedures: [{name: paulson-normal, known: true}]
    macroreps: 10000
    grid:
      delta: 1
      pstar: 0.9
      problem:
        - *frazier-2-slip
        - *frazier-8-slip
        - *frazier-32-slip
        - &frazier-8-graded {label: frazier-8-graded, means: [{from: 0, to: -7, count: 8}],
            variances: 100}
        - *frazier-32-graded
        - *frazier-128-graded
  frazier-3:
    procedures: [biz, kn]
    macroreps: 10000
    grid:
      delta: 1
      pstar: 0.9
      n0: 30
      problem:
        - *frazier-2-slip
        - *frazier-8-slip
        - *frazier-32-slip
        - *frazier-8-graded
        - *frazier-32-graded
        - *frazier-128-graded
  zhong-1:
    procedures: [{name: kt, known: true}]
    macroreps: 3000
    grid:
      delta: 0.1
      problem:
        - {label: zhong-100-slip, means: [{from: 0, count: 99}, 0.1]}
        - {label: zhong-1000-slip, means: [{from: 0, count: 999}, 0.1]}
  jiang-1:
    procedures: [fbkt, equal, static-optimal]
    macroreps: 3000
    grid:
      budget: 15000
      problem:
        - {label: jiang-10-slip, means: [{from: 0, count: 9}, 0.1]}
  jiang-2:
    procedures: [fbkt, equal, static-optimal]
    macroreps: 3000
    grid:
      budget: 150000
      problem:
        - {label: jiang-100-slip, means: [{from: 0, count: 99}, 0.1]}
  jiang-3:
    procedures: [fbkt, equal, static-optimal]
    macroreps: 3000
    grid:
      budget: 1500000
      problem:
        - {label: jiang-1000-slip, means: [{from: 0, count: 999}, 0.1]}
  li-1:
    procedures: [equal, efg, {name: efg, explore: 0}]
    macroreps: 3000
    grid:
      budget: 400
      problem:
        - {label: li-4-slip, means: [0.1, {from: 0, count: 3}]}
        - {label: li-4-graded, means: [0.1, {from: -0.25, to: -0.75, count: 3}]}
        - {label: li-4-graded-up, means: [0.1, {from: -0.25, to: -0.75, count: 3}],
            variances: [{from: 1, to: 1.75, count: 4}]}
        - {label: li-4-graded-down, means: [0.1, {from: -0.25, to: -0.75, count: 3}],
            variances: [{from: 2, to: 1.25, count: 4}]}
  li-2:
    procedures: [equal, efg, {name: efg, explore: 0}]
    macroreps: 3000
    grid:
      budget: 3200
      problem:
        - {label: li-32-slip, means: [0.1, {from: 0, count: 31}]}
        - {label: li-32-graded, means: [0.1, {from: -0.03125, to: -0.96875, count: 31}]}
        - {label: li-32-graded-up, means: [0.1, {from: -0.03125, to: -0.96875, count: 31}],
            variances: [{from: 1, to: 1.96875, count: 32}]}
        - {label: li-32-graded-down, means: [0.1, {from: -0.03125, to: -0.96875, count: 31}],
            variances: [{from: 2, to: 1.03125, count: 32}]}
  li-3:
    procedures: [equal, efg]
    macroreps: 3000
    grid:
      budget: 25600
      problem:
        - {label: li-256-slip, means: [0.1, {from: 0, count: 255}]}
        - {label: li-256-graded, means: [0.1, {from: -0.00390625, to: -0.99609375, count: 255}]}
        - {label: li-256-graded-up, means: [0.1, {from: -0.00390625, to: -0.99609375, count: 255}],
            variances: [{from: 1, to: 1.99609375, count: 256}]}
        - {label: li-256-graded-down, means: [0.1, {from: -0.00390625, to: -0.99609375,
            count: 255}], variances: [{from: 2, to: 1.00390625, count: 256}]}
  li-4:
    procedures: [static-optimal]
    macroreps: 3000
    grid:
      budget: 400
      problem:
        - {label: li-4-slip-calm, means: [0.1, {from: 0, count: 3}], variances: 0.25}
  li-5:
    procedures: [static-optimal]
    macroreps: 3000
    grid:
      budget: 1600
      problem:
        - {label: li-16-slip-calm, means: [0.1, {from: 0, count: 15}], variances: 0.25}
  li-6:
    procedures: [static-optimal]
    macroreps: 3000
    grid:
      budget: 6400
      problem:
        - {label: li-64-slip-calm, means: [0.1, {from: 0, count: 63}], variances: 0.25}
  li-7:
    procedures: [static-optimal]
    macroreps: 3000
    grid:
      budget: 25600
      problem:
        - {label: li-256-slip-calm, means: [0.1, {from: 0, count: 255}], variances: 0.25}
  li-8:
    procedures: [halving, fbkt]
    macroreps: 3000
    grid:
      budget: 204800
      problem:
        - {label: li-2048-graded-up, means: [0.1, {from: -0.00048828125, to: -0.99951171875,
            count: 2047}], variances: [{from: 1, to: 1.99951171875, count: 2048}]}
        - {label: li-2048-graded-down, means: [0.1, {from: -0.00048828125, to: -0.99951171875,
            count: 2047}], variances: [{from: 2, to: 1.00048828125, count: 2048}]}
  li-9:
    procedures: [halving]
    macroreps: 3000
    grid:
      budget: 409600
      problem:
        - {label: li-4096-graded-up, means: [0.1, {from: -0.000244140625, to: -0.999755859375,
            count: 4095}], variances: [{from: 1, to: 1.99975585938, count: 4096}]}
        - {label: li-4096-graded-down, means: [0.1, {from: -0.000244140625, to: -0.999755859375,
            count: 4095}], variances: [{from: 2, to: 1.00024414062, count: 4096}]}
  li-10:
    procedures: [halving]
    macroreps: 3000
    grid:
      budget: 819200
      problem:
        - {label: li-8192-graded-up, means: [0.1, {from: -0.0001220703125, to: -0.999877929688,
            count: 8191}], variances: [{from: 1, to: 1.99987792969, count: 8192}]}
        - {label: li-8192-graded-down, means: [0.1, {from: -0.0001220703125, to: -0.999877929688,
            count: 8191}], variances: [{from: 2, to: 1.00012207031, count: 8192}]}
  garivier-1:
    procedures: [{name: track-and-stop, threshold: heuristic}]
    macroreps: 3000
    grid:
      pstar: 0.9
      problem:
        - {label: garivier-4, success: [0.5, 0.45, 0.43, 0.4]}
        - {label: garivier-5, success: [0.3, 0.21, 0.2, 0.19, 0.18]}
