"""Slow, obvious versions of the procedures for other goals.

`x` has the axes system, replication and output. The objective comes first, and the other outputs
must be at most 0. Each function returns its answer, and the replications used of each system.
"""

import itertools
import math

import numpy as np
from scipy import stats


def side(terms, n0, beta, tolerance):
    """Return 1 or -1 if the sum of the terms is outside its triangle, and 0 if it is inside."""
    h_squared = (n0 - 1) * ((2 * beta) ** (-2 / (n0 - 1)) - 1)
    height = h_squared * terms[:n0].var(ddof=1) / (2 * tolerance)
    radius = max(0, height - tolerance * len(terms) / 2)
    return 1 if terms.sum() >= radius else -1 if terms.sum() <= -radius else 0


def look_at_limits(rows, still_open, n0, beta, tolerance):
    """Remove the limits that pass. Return False if one fails."""
    sides = {column: side(-rows[:, column], n0, beta, tolerance) for column in still_open}
    still_open -= {column for column, found in sides.items() if found > 0}
    return min(sides.values()) >= 0


def feasible(x, pstar, n0, tolerance, crn):
    k, _, s = x.shape
    beta = ((1 - pstar) / k if crn else 1 - pstar ** (1 / k)) / s
    kept, used = [], []
    for i in range(k):
        still_open = set(range(s))
        for r in itertools.count(n0):
            if not look_at_limits(x[i, :r], still_open, n0, beta, tolerance) or not still_open:
                break
        kept += [] if still_open else [i]
        used.append(r)
    return kept, used


def ak_plus(x, pstar, n0, tolerance, delta):
    k, _, width = x.shape
    beta, live, used, beaten = (1 - pstar) / (k - 2 + width), set(range(k)), [0] * k, set()
    still_open = [set(range(1, width)) for _ in range(k)]
    for r in itertools.count(n0):
        used = [r if i in live else count for i, count in enumerate(used)]
        for i in range(k):
            if i in live and still_open[i]:
                if not look_at_limits(x[i, :r], still_open[i], n0, beta, tolerance):
                    live.remove(i)
                elif not still_open[i]:
                    live -= {loser for winner, loser in beaten if winner == i}
        for i, j in itertools.combinations(sorted(live), 2):
            is_open = not {(i, j), (j, i)} & beaten
            if is_open and (found := side(x[i, :r, 0] - x[j, :r, 0], n0, beta, delta)):
                winner, loser = (i, j) if found > 0 else (j, i)
                beaten.add((winner, loser))
                live -= set() if still_open[winner] else {loser}
        if not live or (len(live) == 1 and not still_open[min(live)]):
            break
    return sorted(live), used


def bounds(values, beta, g=10):
    n = len(values)
    a = (beta**2 * g / (n + g)) ** (1 / n)
    divisor = a * (n + g) - g
    radius = math.sqrt(values.var() * (n + g) * (1 - a) / divisor) if divisor > 0 else math.inf
    return values.mean() - radius, values.mean() + radius


def pareto(x, pstar, n0, tolerance):
    k, _, d = x.shape
    used, undecided, out = [n0] * k, set(range(k)), set()
    while True:
        found = [[bounds(y, (1 - pstar) / (k * d)) for y in x[i, : used[i]].T] for i in range(k)]
        lower, upper = np.transpose(found, (2, 0, 1))
        for i in sorted(undecided):
            if any((lower[j] > upper[i]).all() for j in range(k) if j not in out):
                out.add(i)
        rivals = {i: set(range(k)) - out - {i} for i in undecided - out}
        threats = {
            i: {j for j in others if (upper[j] >= lower[i] + tolerance).all()}
            for i, others in rivals.items()
        }
        if not (undecided := {i for i in threats if threats[i]}):
            return sorted(set(range(k)) - out), used
        for i in undecided.union(*threats.values()):
            used[i] += 1


def kn_m(x, pstar, n0, delta, top, beta=None):
    k = len(x)
    beta = beta or (1 - pstar) / (top * (k - top))
    live, accepted, used, beaten = set(range(k)), set(), [0] * k, set()
    for r in itertools.count(n0):
        used = [r if i in live else count for i, count in enumerate(used)]
        for i, j in itertools.combinations(sorted(live), 2):
            if not {(i, j), (j, i)} & beaten and (s := side(x[i, :r] - x[j, :r], n0, beta, delta)):
                beaten.add((i, j) if s > 0 else (j, i))
        mean = x[:, :r].mean(axis=1).__getitem__
        while 0 < (places := top - len(accepted)) < len(live):
            wins = {i: sum((i, j) in beaten for j in live) for i in live}
            losses = {i: sum((j, i) in beaten for j in live) for i in live}
            if losers := [i for i in live if losses[i] >= places]:
                live.remove(min(losers, key=mean))
                continue
            winners = [i for i in live if wins[i] >= len(live) - places]
            if not winners and sum(wins.values()) < math.comb(len(live), 2):
                break
            accepted.add(max(winners or live, key=mean))
            live -= accepted
        else:
            break
    return sorted(accepted | live if places else accepted), used


def lucb(x, pstar, n0, delta, top):
    k, used = len(x), [n0] * len(x)
    while True:
        lower, upper = np.transpose([bounds(x[i, : used[i]], (1 - pstar) / k) for i in range(k)])
        order = np.argsort([-x[i, : used[i]].mean() for i in range(k)]).tolist()
        weakest = min(sorted(order[:top]), key=lower.__getitem__)
        rival = max(sorted(order[top:]), key=upper.__getitem__)
        if upper[rival] - lower[weakest] < delta:
            return sorted(order[:top]), used
        used[weakest] += 1
        used[rival] += 1


def best_by_sample_means(means):
    meets = np.flatnonzero((means[:, 1:] <= 0).all(axis=1))
    return [int(meets[means[meets, 0].argmax()])] if len(meets) else []


def constrained_weights(means, deviations, n):
    v, s = (means[:, 1:] / deviations[:, 1:]).max(axis=1), deviations[:, 0]
    weights = 1 / v**2
    for b in best_by_sample_means(means):
        d = means[b, 0] - means[:, 0]
        by_objective = v * np.sqrt(n) <= d / np.sqrt(s**2 / n + s[b] ** 2 / n[b])
        by_objective[b] = False
        weights[by_objective] = (s[by_objective] / d[by_objective]) ** 2
        weights[b] = max(weights[b], s[b] * math.sqrt(((weights / s)[by_objective] ** 2).sum()))
    return weights


def weights_for_places(means, deviations, top):
    i, j = np.argsort(-means)[top - 1 : top + 1]
    c = (deviations[j] * means[i] + deviations[i] * means[j]) / (deviations[i] + deviations[j])
    return (deviations / (means - c)) ** 2


def ocba(x, n0, budget, top=None):
    n = np.full(len(x), n0)
    while True:
        means = np.array([rows[:count].mean(axis=0) for rows, count in zip(x, n, strict=True)])
        if n.sum() == budget:
            kept = sorted(np.argsort(-means)[:top]) if top else best_by_sample_means(means)
            return kept, n.tolist()
        sds = np.array([rows[:count].std(axis=0, ddof=1) for rows, count in zip(x, n, strict=True)])
        w = weights_for_places(means, sds, top) if top else constrained_weights(means, sds, n)
        n[((n.sum() + 1) * w / w.sum() - n).round(9).argmax()] += 1


def t_radius(values, beta):
    return stats.t.ppf(1 - beta, len(values) - 1) * stats.sem(values)


def is_surely_above(a, b, beta, crn):
    if crn or len(a) == len(b):
        differences = a[: len(b)] - b[: len(a)]
        return differences.mean() > t_radius(differences, beta)
    return a.mean() - b.mean() > math.hypot(t_radius(a, beta), t_radius(b, beta))


def label(rows, beta):
    if (rows.mean(axis=0) - t_radius(rows, beta) > 0).any():
        return False
    return True if (rows.mean(axis=0) + t_radius(rows, beta) <= 0).all() else None


def best_screen(x, pstar, crn):
    beta = (1 - pstar) / (len(x) - 2 + x[0].shape[1])
    labels = [label(rows[:, 1:], beta) for rows in x]
    sure = [rows[:, 0] for rows, found in zip(x, labels, strict=True) if found]
    is_beaten = [any(is_surely_above(y, rows[:, 0], beta, crn) for y in sure) for rows in x]
    return [i for i in range(len(x)) if labels[i] is not False and not is_beaten[i]], labels


def pareto_screen(x, pstar, crn):
    beta = (1 - pstar) / (len(x) * (len(x) - 1))

    def dominates(a, b):
        return all(is_surely_above(*pair, beta, crn) for pair in zip(a.T, b.T, strict=True))

    return [i for i, rows in enumerate(x) if not any(dominates(other, rows) for other in x)]


def quantile(x, pstar, level, tolerance, crn):
    for n in itertools.count(1):
        r = math.ceil(round(n * level, 9))
        e1, e2 = (
            stats.binom.sf(r - 1, n, level - tolerance),
            stats.binom.cdf(r - 1, n, level + tolerance),
        )
        if (1 - e1 - (len(x) - 1) * e2 if crn else (1 - e1) * (1 - e2) ** (len(x) - 1)) >= pstar:
            break
    return [int(np.sort(x[:, :n])[:, r - 1].argmax())], [n] * len(x)


def quantile_screen(x, pstar, level):
    lower, upper = [], []
    for values in x:
        n, beta = len(values), (1 - pstar) / len(x)
        padded, below = [-math.inf, *sorted(values), math.inf], stats.binom(n, level).cdf
        lower.append(padded[max(a for a in range(n + 1) if below(a - 1) <= beta)])
        upper.append(padded[min(b for b in range(1, n + 2) if 1 - below(b - 1) <= beta)])
    return [i for i in range(len(x)) if upper[i] >= max(lower)]


def relative(x, pstar, n0, percent, minimize):
    k, pilot_error, best = len(x), (1 - pstar) / 10, min if minimize else max
    for j in itertools.count(1):
        pilot = x[:, : n0 * 2 ** (j - 1)]
        beta = pilot_error / 2**j / (1 if minimize else k)
        bound = best(values.mean() - t_radius(values, beta) for values in pilot)
        if bound > 0 and bound >= 0.8 * best(pilot.mean(axis=1)):
            break
    rest = x[:, pilot.shape[1] :] * (-1 if minimize else 1)
    beta = 1 - (pstar / (1 - pilot_error)) ** (1 / (k - 1))
    kept, used = kn_m(rest, None, n0, percent / 100 * bound, 1, beta)
    return kept, [pilot.shape[1] + count for count in used]
