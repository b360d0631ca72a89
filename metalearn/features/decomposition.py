"""Features of the trend, the season and the remainder."""

import math

import numpy as np

from metalearn.arrays import Floats
from metalearn.features.correlation import first_correlations
from metalearn.features.scaling import NOISE, variance, varies
from metalearn.features.super_smoother import super_smooth
from metalearn.numerics.autocorrelation import centred
from metalearn.numerics.linalg import dot
from metalearn.numerics.stl import stl


def decomposition_features(x: Floats, period: int) -> dict[str, float]:
    """Decompose by STL where there are more than two seasons; otherwise find a trend alone."""
    if period > 1 and x.size > 2 * period:
        trend, seasonal = stl(x, period)
        remainder = x - trend - seasonal
        found = _season_features(seasonal, remainder, period)
    else:
        trend = super_smooth(x)
        remainder = x - trend
        found = {}
    return found | _trend_features(trend, remainder) | _remainder_features(remainder)


def _strength(part: Floats, remainder: Floats) -> float:
    both = variance(part + remainder)
    return max(0.0, 1.0 - variance(remainder) / both) if both > NOISE**2 else 0.0


def _season_features(seasonal: Floats, remainder: Floats, period: int) -> dict[str, float]:
    # The margin gives a tie to the earliest point, whatever the rounding.
    return {
        "seasonal_strength": _strength(seasonal, remainder),
        "peak": int((seasonal >= seasonal.max() - NOISE).argmax()) % period + 1,
        "trough": int((seasonal <= seasonal.min() + NOISE).argmax()) % period + 1,
    }


def _trend_features(trend: Floats, remainder: Floats) -> dict[str, float]:
    line = centred(np.arange(float(trend.size)))
    parabola = centred(line * line)
    found = {"trend": _strength(trend, remainder), "linearity": _length_along(line, trend)}
    if trend.size > 2:
        found["curvature"] = _length_along(parabola, trend)
    return found


def _length_along(direction: Floats, x: Floats) -> float:
    return dot(direction, x) / math.sqrt(dot(direction, direction))


def _remainder_features(remainder: Floats) -> dict[str, float]:
    if not varies(remainder):
        return {}
    # R takes the variance without point t to be (sum d^2 - d_t^2) / (n - 2).
    spike = variance(centred(remainder) ** 2) / (remainder.size - 2) ** 2
    return {"spike": spike} | first_correlations(remainder, "e")
