# The numbers under `body` are the paper's. printed.py explains the form of this file.
name: Malone, Kim, Goldsman and Batur (2005)
citation: >-
  Performance of Variance Updating Ranking and Selection Procedures, Proceedings of the 2005 Winter
  Simulation Conference.

caveats:
  E:
    summary: fits another model of correlation
    reason: >-
      The printed E(N) of KN++ is what comes out if the difference of two systems has the variance
      (1 − ρ)(σi² + σl²). With unequal variances that is less than a correlation of ρ leaves. The
      columns for KN do fit a correlation of ρ, which is what we simulate for both.
  F:
    summary: fits a rounded odds ratio
    reason: >-
      Success probabilities of 0.85 and 0.79 have an odds ratio of 1.5063, which we use. The printed
      values are those of 1.5, at which Paulson's procedure waits for a longer lead.

common: {pstar: 0.95, means: slippage}

tables:
  1:
    title: PCS on normal data, for k = 5 in the slippage configuration
    common:
      <<: &normal {distribution: normal, delta: 0.316228, n0: 10, macroreps: 1000}
      k: 5
      quantity: pcs
    stub: [rho]
    columns: &by_variances
      KN, increasing variances: {procedure: kn, variances: increasing}
      KN++, increasing variances: {procedure: kn++, variances: increasing}
      KN, decreasing variances: {procedure: kn, variances: decreasing}
      KN++, decreasing variances: {procedure: kn++, variances: decreasing}
    body: |
      0     0.96   0.949  0.968  0.958
      0.02  0.959  0.947  0.959  0.953
      0.25  0.958  0.946  0.953  0.961
      0.5   0.960  0.949  0.964  0.963
      0.75  0.965  0.952  0.975  0.967

  2:
    title: PCS on normal data, for k = 25 in the slippage configuration
    common: {<<: *normal, k: 25, quantity: pcs}
    stub: [rho]
    columns: *by_variances
    body: |
      0     0.956  0.952  0.981  0.979
      0.02  0.966  0.938  0.982  0.980
      0.25  0.965  0.946  0.982  0.980
      0.5   0.965  0.948  0.991  0.982
      0.75  0.965  0.945  0.984  0.982

  3:
    title: E(N) on normal data, for k = 25 in the slippage configuration
    common: {<<: *normal, k: 25, quantity: en}
    stub: [rho]
    columns: *by_variances
    body: |
      0     11014.1  5905.5   1140.8  738.4
      0.02  10895.4  5802.0   1125.6  726.4
      0.25  8853.8   4499.1E  896.7   598.2E
      0.5   6634.9   3034.7E  647.4   458.3E
      0.75  4158.2   1574.0E  414.3   328.9E

  4:
    title: E(N) on normal data, for k = 25 with evenly spaced means
    common: {<<: *normal, k: 25, quantity: en, means: monotone}
    stub: [rho]
    columns: *by_variances
    body: |
      0     1443.5  912.2   582.6  436.9
      0.02  1443.5  896.0   595.3  433.4
      0.25  1151.5  719.9E  495.6  382.9E
      0.5   838.5   535.8E  399.9  331.0E
      0.75  517.4   355.0E  307.7  282.3E

  5:
    title: The choice of n0 on Bernoulli data, for k = 3, p_best = 0.85 and δ = 0.06
    common:
      <<: &bernoulli {distribution: bernoulli, p_best: 0.85, n0: 10, macroreps: 100000}
      k: 3
      delta: 0.06
    stub: [n0, rho]
    columns:
      KN++, PCS: &kn_pcs {procedure: kn++, quantity: pcs}
      KN++, E(N): &kn_en {procedure: kn++, quantity: en}
      # The paper does not say how many macroreplications Paulson's procedure had.
      Paulson at ρ = 0, E(N): {procedure: paulson, quantity: en, rho: 0, n0: null, macroreps: null}
    body: |
      10  0.05  0.949  475  501F
      10  0.1   0.948  451  -
      10  0.15  0.944  426  -
      10  0.2   0.943  398  -
      10  0.25  0.938  374  -
      10  0.5   0.913  245  -
      20  0.05  0.948  476  -
      20  0.1   0.947  450  -
      20  0.15  0.943  425  -
      20  0.2   0.941  399  -
      20  0.25  0.939  373  -
      20  0.5   0.914  245  -
      30  0.05  0.950  478  -
      30  0.1   0.948  451  -
      30  0.15  0.947  427  -
      30  0.2   0.944  400  -
      30  0.25  0.942  374  -
      30  0.5   0.916  248  -

  6:
    title: Bernoulli data, for k = 2 and p_best = 0.85
    common: {<<: *bernoulli, k: 2}
    stub: [delta, rho]
    columns: &both
      KN++, PCS: *kn_pcs
      KN++, E(N): *kn_en
      Paulson, PCS: &paulson_pcs {procedure: paulson, quantity: pcs, n0: null, macroreps: null}
      Paulson, E(N): &paulson_en {procedure: paulson, quantity: en, n0: null, macroreps: null}
    body: |
      0.03  0     0.951  893  0.954  850
      0.03  0.05  0.951  856  -      -
      0.03  0.1   0.951  804  -      -
      0.03  0.15  0.950  761  -      -
      0.03  0.2   0.949  713  -      -
      0.03  0.25  0.947  669  -      -
      0.03  0.5   0.937  430  -      -
      0.06  0     0.946  238  0.963  250
      0.06  0.05  0.944  225  -      -
      0.06  0.1   0.943  213  -      -
      0.06  0.15  0.942  201  -      -
      0.06  0.2   0.941  187  -      -
      0.06  0.25  0.937  176  -      -
      0.06  0.5   0.923  116  -      -

  7:
    title: Bernoulli data, for k = 4 and p_best = 0.85; runner-up is the paper's MFC
    common: {<<: *bernoulli, k: 4}
    note: >-
      Some values of E(N) for KN++ differ from ours by up to 1%, which so many macroreplications can
      resolve. Those at ρ = 0 fit β = α/(k − 1), which the paper prescribes only for correlated
      systems. The one at δ = 0.03 and ρ = 0.5 in the slippage configuration fits ρ = 0.505.
    stub: [delta, rho, means]
    columns: *both
    body: |
      0.03  0     slippage   0.957  2871  0.956   2559
      0.03  0.05  slippage   0.958  2736  -       -
      0.03  0.1   slippage   0.955  2584  -       -
      0.03  0.15  slippage   0.957  2438  -       -
      0.03  0.2   slippage   0.954  2297  -       -
      0.03  0.25  slippage   0.953  2155  -       -
      0.03  0.5   slippage   0.946  1408  -       -
      0.03  0     runner-up  0.983  2277  0.983   1823
      0.03  0.05  runner-up  0.983  2169  -       -
      0.03  0.1   runner-up  0.983  2047  -       -
      0.03  0.15  runner-up  0.984  1934  -       -
      0.03  0.2   runner-up  0.983  1821  -       -
      0.03  0.25  runner-up  0.982  1711  -       -
      0.03  0.5   runner-up  0.979  1127  -       -
      0.06  0     slippage   0.953  767   0.959F  731F
      0.06  0.05  slippage   0.949  727   -       -
      0.06  0.1   slippage   0.948  690   -       -
      0.06  0.15  slippage   0.947  651   -       -
      0.06  0.2   slippage   0.943  613   -       -
      0.06  0.25  slippage   0.939  571   -       -
      0.06  0.5   slippage   0.907  373   -       -
      0.06  0     runner-up  0.982  623   0.986F  518F
      0.06  0.05  runner-up  0.981  593   -       -
      0.06  0.1   runner-up  0.980  561   -       -
      0.06  0.15  runner-up  0.979  529   -       -
      0.06  0.2   runner-up  0.978  498   -       -
      0.06  0.25  runner-up  0.976  465   -       -
      0.06  0.5   runner-up  0.961  308   -       -

  8:
    title: Bernoulli data, for p_best = 0.85 and δ = 0.01
    common: {<<: *bernoulli, delta: 0.01}
    stub: [k, rho]
    columns: *both
    body: |
      2  0    0.952  7628   0.955  7289
      2  0.1  0.951  6842   -      -
      3  0    0.955  16029  0.954  14621
      3  0.1  0.955  14426  -      -

  9:
    title: Paulson's procedure on correlated data. The paper gives no δ; 0.06 fits
    common: {<<: *bernoulli, delta: 0.06}
    stub: [k, rho, p_best]
    columns:
      PCS: *paulson_pcs
      E(N): *paulson_en
    body: |
      2  0     0.35  0.955   334.3
      2  0.1   0.35  0.967   341.9
      2  0.25  0.35  0.983   353.7
      2  0     0.85  0.963   248.0
      2  0.1   0.85  0.974   252.7
      2  0.25  0.85  0.988   261.4
      3  0     0.35  0.958   700.6
      3  0.1   0.35  0.973   708.2
      3  0.25  0.35  0.988   724.0
      3  0     0.85  0.963F  496.5F
      3  0.1   0.85  0.974F  503.2F
      3  0.25  0.85  0.989F  511.6F
