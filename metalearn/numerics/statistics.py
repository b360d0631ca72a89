"""Small statistics: AICc's penalty, a fitted line, and tests for a unit root or a trend."""

import math

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.numerics.autocorrelation import centred
from metalearn.numerics.jit import kernel
from metalearn.numerics.linalg import dot


def aicc_penalty(parameters: int, n: int) -> float:
    """What AICc adds to the deviance: 2k + 2k(k + 1) / (n - k - 1)."""
    spare = n - parameters - 1
    return 2 * parameters * n / spare if spare > 0 else math.inf


def fit_line(y: Floats) -> tuple[float, float]:
    """The least-squares line: its value one step before the first point, and its slope."""
    n = y.size
    slope = float((np.arange(n) - (n - 1) / 2) @ y) * 12 / (n**3 - n) if n > 1 else 0.0
    return float(y.sum()) / n - slope * (n + 1) / 2, slope


def short_lags(n: int) -> int:
    """Schwert's (1989) number of lags for `n` points, which `urca` calls "short"."""
    return int(4 * (n / 100) ** 0.25)


@kernel
def kpss(x: Floats, lags: int) -> float:
    """The statistic for level stationarity of Kwiatkowski, Phillips, Schmidt and Shin (1992).

    sum_t S_t^2 / (n^2 s^2), where S are the partial sums of x - mean(x) and s^2 is its long-run
    variance. Zero for a constant.
    """
    deviations = centred(x)
    partial_sum = squares = 0.0
    for t in range(x.size):
        partial_sum += deviations[t]
        squares += partial_sum * partial_sum
    variance = _long_run_variance(deviations, lags)
    return squares / x.size / x.size / variance if variance > 0.0 else 0.0


@kernel
def phillips_perron(x: Floats, lags: int) -> float:
    """The Z-alpha statistic of Phillips and Perron (1988), with a constant.

    For the regression x_t = c + a x_{t-1} + e_t on n pairs, it is
    n (a - 1) - n^2 (s^2 - mean(e^2)) / (2 sum_t (x_t - mean)^2), where s^2 is the long-run variance
    of e. Zero if either side of the regression is constant.
    """
    n = x.size - 1
    before, after = centred(x[:n]), centred(x[1:])
    squares_before, squares_after = dot(before, before), dot(after, after)
    if squares_before == 0.0 or squares_after == 0.0:
        return 0.0
    slope = dot(before, after) / squares_before
    for t in range(n):
        after[t] -= slope * before[t]
    excess = _long_run_variance(after, lags) - dot(after, after) / n
    return n * (slope - 1.0) - 0.5 * excess * n * n / squares_after


@kernel
def _long_run_variance(e: Floats, lags: int) -> float:
    """c_0 + 2 sum_k (1 - k / (lags + 1)) c_k, with c the autocovariances (Newey and West, 1987)."""
    total = dot(e, e)
    for k in range(1, lags + 1):
        if k < e.size:
            total += 2.0 * (1.0 - k / (lags + 1.0)) * dot(e[: e.size - k], e[k:])
    return total / e.size


@kernel
def mann_kendall(y: Floats, m: int) -> float:
    """The Mann-Kendall test for a monotonic trend, plain or seasonal (Hirsch et al. 1982).

    It gives the z statistic, corrected for ties and continuity. NaN values are passed over.
    S sums sign(later - earlier) over the pairs within each of the m seasons. A season of n values
    adds (n (n - 1) (2n + 5) - sum of t (t - 1) (2t + 5) over its groups of t ties) / 18 to var S.
    """
    score, variance = 0, 0.0
    for i in range(y.size):
        observed, ties = 0, 0
        for j in range(i % m, y.size, m):
            observed += y[j] == y[j]
            ties += y[j] == y[i]
            if j > i:
                score += (y[j] > y[i]) - (y[j] < y[i])
        if ties:
            variance += ((observed - 1) * (2 * observed + 5) - (ties - 1) * (2 * ties + 5)) / 18
    return math.copysign(abs(score) - 1, score) / math.sqrt(variance) if score else 0.0
