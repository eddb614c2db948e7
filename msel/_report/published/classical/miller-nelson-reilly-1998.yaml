# The numbers under `body` are the paper's. printed.py explains the form of this file.
name: Miller, Nelson and Reilly (1998)
citation: >-
  Efficient Multinomial Selection in Simulation, Naval Research Logistics 45 (1998), 459-482.

caveats:
  A:
    summary: printed too low
    reason: >-
      On continuous data the printed PCS of AVC falls further and further behind ours as n grows.
      The paper disagrees with itself here: for exponential data its Table 5 has 0.7502 at n = 37,
      and this table only 0.7324 at n = 38.
  B:
    summary: does not recompute
    reason: >-
      For Bernoulli data and k = 2, the printed values at P* = 0.9 and 0.95 are what one more
      vector gives, and the one at 0.75 is too low. So is the gamma value at k = 4 and P* = 0.95,
      which the paper puts below the uniform one, unlike at any other k.
  C:
    summary: sample size unknown
    reason: >-
      The paper does not give the n behind its rows for k = 10. BEM's exact size yields a lower
      PCS than is printed, so that n was probably larger: at P* = 0.75, 81 fits and 78 is exact.
  D:
    summary: not the smallest size
    reason: >-
      The exact PCS first meets P* at another n. For k = 3 and θ = 1.2, it is 0.7509776 at
      n = 180 and 0.9000820 at n = 435, where the paper asks for 181 and 437.

tables:
  2:
    title: Ratios that the large-sample approximation (LSA) makes equivalent to θ
    stub: [k, theta]
    columns:
      θ_avc: {quantity: theta_avc}
      θ_bem: {quantity: theta_bem}
    body: |
      2   1.2  1.1604  1.2506
      2   2.0  1.7479  2.3798
      3   1.2  1.1526  1.2633
      3   2.0  1.7205  2.4297
      4   1.2  1.1494  1.2689
      4   2.0  1.7124  2.4390
      5   1.2  1.1476  1.2720
      5   2.0  1.7092  2.4400
      10  1.2  1.1443  1.2778
      10  2.0  1.7061  2.4326

  3:
    title: >-
      The parameter that gives the ratio θ: the others' exponential rate, the best system's gamma
      scale or uniform limit, or the others' success probability
    common: {quantity: parameter}
    stub: [k, theta]
    columns:
      exponential: {distribution: exponential}
      gamma: {distribution: gamma}
      uniform: {distribution: uniform}
      bernoulli: {distribution: bernoulli}
    body: |
      2  1.2  1.2000  1.1021  1.1000  0.4091
      2  2.0  2.0000  1.4442  1.5000  0.1667
      3  1.2  1.1589  1.0855  1.0667  0.4208
      3  2.0  1.7808  1.3751  1.3333  0.2192
      4  1.2  1.1368  1.0760  1.0500  0.4250
      4  2.0  1.6632  1.3340  1.2500  0.2426
      5  1.2  1.1227  1.0698  1.0400  0.4264
      5  2.0  1.5885  1.3061  1.2000  0.2545

  4:
    title: PCS at k = 2 and θ = 1.2
    common: {quantity: pcs, macroreps: 100000, k: 2, theta: 1.2, procedure: avc}
    stub: [n]
    columns:
      BEM: {distribution: exponential, procedure: bem}
      AVC, exponential: {distribution: exponential}
      AVC, uniform: {distribution: uniform}
      AVC, gamma: {distribution: gamma}
      AVC, bernoulli: {distribution: bernoulli}
    body: |
      2   0.5430  0.5532   0.5579   0.5532   0.5565
      6   0.5835  0.5950A  0.5990A  0.5940A  0.6148
      10  0.6099  0.6232A  0.6261A  0.6238A  0.6513
      14  0.6290  0.6463A  0.6470A  0.6460A  0.6781
      18  0.6462  0.6638A  0.6653A  0.6662A  0.7034
      22  0.6624  0.6812A  0.6822A  0.6813A  0.7223
      26  0.6757  0.6950A  0.6976A  0.6957A  0.7407
      30  0.6882  0.7078A  0.7104A  0.7088A  0.7576
      34  0.6987  0.7206A  0.7228A  0.7200A  0.7716
      38  0.7094  0.7324A  0.7346A  0.7314A  0.7853
      42  0.7198  0.7427A  0.7460A  0.7429A  0.7955
      46  0.7279  0.7528A  0.7549A  0.7529A  0.8073
      50  0.7362  0.7614A  0.7638A  0.7612A  0.8179

  5:
    title: PCS of AVC at θ = 1.2, with the sample size of the LSA
    common: {quantity: pcs, macroreps: 100000, theta: 1.2, procedure: avc, swept_as: avc-lsa}
    stub: [k, distribution]
    columns: &promises
      P* = 0.75: {pstar: 0.75}
      P* = 0.90: {pstar: 0.9}
      P* = 0.95: {pstar: 0.95}
    complete: &up_to_ten
      k: [2, 3, 4, 5, 6, 7, 8, 9, 10]
      distribution: [exponential, gamma, uniform, bernoulli]
    body: |
      2  exponential  0.7502  0.9012  0.9510
      2  gamma        0.7481  0.8994  0.9493
      2  uniform      0.7499  0.9010  0.9506
      2  bernoulli    0.7856  0.9318  0.9723
      3  exponential  0.7470  0.8997  0.9490
      3  gamma        0.7446  0.8994  0.9482
      3  uniform      0.7474  0.8989  0.9481
      4  exponential  0.7469  0.8964  0.9485
      4  gamma        0.7462  0.8984  0.9489
      4  uniform      0.7469  0.8948  0.9467

  6:
    title: PCS of AVC at θ = 2, with the sample size of the LSA
    common: {quantity: pcs, macroreps: 100000, theta: 2.0, procedure: avc, swept_as: avc-lsa}
    stub: [k, distribution]
    columns: *promises
    complete: *up_to_ten
    body: |
      2  exponential  0.7614   0.8914   0.9450
      2  gamma        0.7608   0.8924   0.9456
      2  uniform      0.7625   0.8889   0.9426
      2  bernoulli    0.7673B  0.9380B  0.9773B
      3  exponential  0.7390   0.8909   0.9426
      3  gamma        0.7380   0.8910   0.9440
      3  uniform      0.7391   0.8873   0.9391
      3  bernoulli    0.7833   0.9279   0.9687
      4  exponential  0.7461   0.8911   0.9464
      4  gamma        0.7457   0.8929   0.9391B
      4  uniform      0.7446   0.8858   0.9409
      5  exponential  0.7485   0.8910   0.9443
      5  gamma        0.7473   0.8940   0.9454
      5  uniform      0.7454   0.8824   0.9372

  7:
    title: PCS of AVC with BEM's sample size for θ = 1.2, when the true ratio is only θ_avc
    common: {quantity: pcs, macroreps: 100000, theta: 1.2, procedure: avc, swept_as: avc-lsa-fine}
    stub: [k, distribution]
    columns: *promises
    complete: *up_to_ten
    body: |
      2  exponential  0.7486  0.8998  0.9500
      2  gamma        0.7493  0.9008  0.9495
      2  uniform      0.7505  0.9011  0.9500
      3  exponential  0.7514  0.8991  0.9500
      3  gamma        0.7502  0.8997  0.9500
      3  uniform      0.7510  0.8983  0.9493
      4  exponential  0.7504  0.8998  0.9501
      4  gamma        0.7520  0.9002  0.9509
      4  uniform      0.7499  0.8975  0.9489

  8:
    title: PCS of AVC with BEM's sample size for θ = 2, when the true ratio is only θ_avc
    common: {quantity: pcs, macroreps: 100000, theta: 2.0, procedure: avc, swept_as: avc-lsa-fine}
    stub: [k, distribution]
    columns: *promises
    complete: *up_to_ten
    body: |
      2   exponential  0.7692   0.9021   0.9471
      2   gamma        0.7702   0.9037   0.9477
      2   uniform      0.7703   0.9013   0.9453
      2   bernoulli    0.7950   0.9373   0.9726
      3   exponential  0.7471   0.8971   0.9460
      3   gamma        0.7456   0.8975   0.9464
      3   uniform      0.7459   0.8933   0.9432
      3   bernoulli    0.7911   0.9332   0.9701
      4   exponential  0.7419   0.8944   0.9461
      4   gamma        0.7418   0.8956   0.9464
      4   uniform      0.7403   0.8888   0.9414
      5   exponential  0.7458   0.8950   0.9474
      5   gamma        0.7452   0.8976   0.9478
      5   uniform      0.7412   0.8881   0.9410
      10  exponential  0.7576C  0.9024C  0.9516C
      10  uniform      0.7476C  0.8891C  0.9411C

  9:
    title: The smallest number of vectors that meets P*; for AVC, by the LSA
    common: {quantity: n}
    stub: [k, theta]
    columns:
      AVC, P* = 0.75: {procedure: avc-lsa, pstar: 0.75}
      BEM, P* = 0.75: {procedure: bem, pstar: 0.75}
      AVC, P* = 0.90: {procedure: avc-lsa, pstar: 0.9}
      BEM, P* = 0.90: {procedure: bem, pstar: 0.9}
      AVC, P* = 0.95: {procedure: avc-lsa, pstar: 0.95}
      BEM, P* = 0.95: {procedure: bem, pstar: 0.95}
    body: |
      2  1.01  12171D  18371D  ?      ?      ?      ?
      2  1.05  509D    765     1839D  2759D  3027D  4545D
      2  1.10  133D    201     483    723    793D   1191D
      2  1.20  37      55      133    199    217    327
      2  2.00  3       5       9      15     15     23
      3  1.05  1544D   2565    3741D  6211D  5526D  9165D
      3  1.10  401     666     972D   1615   1436D  2385D
      3  1.20  108     181D    264D   437D   388    645D
      3  2.00  7       12      17     29     25     42
      4  1.20  187     326D    398    692D   565    979D
      4  2.00  12      20      25     43     36     61
      5  1.20  271     486D    541    964D   748    1331D
      5  2.00  17      29      33     58     46     81D
