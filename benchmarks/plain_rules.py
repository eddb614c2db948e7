"""Procedures written as plug-ins with plain loops, to compare with the built-in kernels."""

import numpy as np

import msel


@msel.rule(effort="pstar")
def plain_kn(sim, k, delta, pstar, crn, n0=10):
    """Kim and Nelson's (2001) procedure."""
    beta = (1 - pstar) / (k - 1) if crn else 1 - pstar ** (1 / (k - 1))
    h2 = (n0 - 1) * ((2 * beta) ** (-2 / (n0 - 1)) - 1)
    alive, x, total = np.arange(k), np.empty((n0, k)), np.zeros(k)
    for r in range(n0):
        x[r] = sim.draw(alive)
        total += x[r]
    start = np.zeros((k, k))
    for i in range(k):
        for j in range(i):
            mean, squares = (total[i] - total[j]) / n0, 0.0
            for r in range(n0):
                squares += (x[r, i] - x[r, j] - mean) ** 2
            start[i, j] = start[j, i] = h2 * squares / (n0 - 1) / (2 * delta)
    stage, stays = n0, np.ones(k, np.bool_)
    while True:
        some_leave = False
        for i in alive:
            for j in alive:
                if total[j] - total[i] > max(0.0, start[i, j] - stage * delta / 2):
                    stays[i], some_leave = False, True
        if some_leave:
            alive = np.flatnonzero(stays)
        if len(alive) == 1:
            return alive[0]
        for position, value in enumerate(sim.draw(alive)):
            total[alive[position]] += value
        stage += 1
