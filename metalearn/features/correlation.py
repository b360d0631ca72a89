"""How values depend on earlier ones: autocorrelations, unit roots and nonlinearity."""

import math

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.features.scaling import NOISE, varies
from metalearn.numerics.autocorrelation import acf, pacf
from metalearn.numerics.linalg import dot, regress
from metalearn.numerics.statistics import kpss, phillips_perron, short_lags

# A partial autocorrelation costs the square of its lag. This is a week of minutes.
MAX_PARTIAL_LAG = 10_080


def correlation_features(x: Floats, period: int) -> dict[str, float]:
    """The first, the summed squared and the seasonal correlations."""
    found = first_correlations(x, "x") | _first_partials(x, "x") | _seasonal(x, period)
    for order in (1, 2):
        x = x[1:] - x[:-1]
        if varies(x):
            found |= _first_partials(x, f"diff{order}x")
            if x.size >= 10:  # R gives not even the first lag of fewer differences.
                found |= first_correlations(x, f"diff{order}")
    return found


def stationarity_features(x: Floats, period: int) -> dict[str, float]:
    """`unitroot_kpss` and `unitroot_pp`."""
    return {
        "unitroot_kpss": kpss(x, short_lags(x.size)),
        "unitroot_pp": phillips_perron(x, short_lags(x.size - 1)),
    }


def nonlinearity_features(x: Floats, period: int) -> dict[str, float]:
    """`nonlinearity`: 10 / n times the statistic of Teräsvirta, Lin and Granger (1993).

    That is 10 log(SSR_1 / SSR_3), where SSR_k is left by a polynomial of degree k in x_{t-1}.
    """
    before, after = x[:-1], x[1:]
    powers = np.ones((4, before.size))
    for degree in (1, 2, 3):
        np.multiply(powers[degree - 1], before, out=powers[degree])
    linear, cubic = regress(powers[:2], after)[1], regress(powers, after)[1]
    if min(linear, cubic) <= NOISE**2 * x.size:
        return {}
    return {"nonlinearity": 10.0 * math.log(linear / cubic)}


def first_correlations(x: Floats, prefix: str) -> dict[str, float]:
    """The autocorrelation at lag 1, and the sum of squares of the first ten if there are ten."""
    r = acf(x, 10)[1:]
    found = {f"{prefix}_acf1": r[0]}
    if x.size > 10:
        found[f"{prefix}_acf10"] = dot(r, r)
    return found


def _first_partials(x: Floats, prefix: str) -> dict[str, float]:
    if x.size <= 5:
        return {}
    partials = pacf(x, 5)
    return {f"{prefix}_pacf5": dot(partials, partials)}


def _seasonal(x: Floats, period: int) -> dict[str, float]:
    if not 1 < period < x.size:
        return {}
    found = {"seas_acf1": dot(x[:-period], x[period:]) / dot(x, x)}
    if period <= MAX_PARTIAL_LAG:
        found["seas_pacf"] = pacf(x, period)[-1]
    return found
