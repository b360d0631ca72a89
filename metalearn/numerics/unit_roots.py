"""Statistics that tell a stationary series from one with a unit root."""

from metalearn.arrays import Floats
from metalearn.numerics.autocorrelation import centred
from metalearn.numerics.jit import kernel
from metalearn.numerics.linalg import dot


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
