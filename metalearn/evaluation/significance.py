"""Whether the gap between a method and the best is more than chance."""

import math

import numpy as np
from scipy.special import stdtr

from metalearn.arrays import Floats, Ints

SIGNIFICANCE = 0.05
_ROUNDING = 1e-9


def p_values(losses: Floats, clusters: Ints, best: int) -> Floats:
    """For each row of `losses` (method by case), the p-value of its gap to row `best`.

    Cases in one cluster may depend on each other. The best method is picked by these same losses,
    so the test is of all pairs of methods, with Holm's correction.
    """
    count = len(losses)
    pairs = [(a, b) for a in range(count) for b in range(a)]
    raw = np.array([paired_test(losses[a] - losses[b], clusters) for a, b in pairs])
    table = np.ones((count, count))
    for (a, b), p in zip(pairs, holm(raw), strict=True):
        table[a, b] = table[b, a] = p
    return table[best]


def paired_test(gaps: Floats, clusters: Ints) -> float:
    """The two-sided t-test of a zero mean, with a cluster-robust variance."""
    codes = np.unique(clusters, return_inverse=True)[1]
    count, total = codes.max() + 1, gaps.sum()
    if count < 2 or abs(total) <= _ROUNDING * gaps.size:
        return 1.0
    deviations = np.bincount(codes, gaps - gaps.mean())
    error = math.sqrt(deviations @ deviations * count / (count - 1))
    if error <= _ROUNDING * abs(total):
        # With no variation, all there is to go on is that the signs agree.
        return 0.5 ** (count - 1)
    return float(2 * stdtr(count - 1, -abs(total) / error))


def holm(p: Floats) -> Floats:
    order, adjusted = np.argsort(p), np.empty(p.size)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(p.size, 0, -1))
    return np.minimum(adjusted, 1.0)
