"""Features of the trend, the season and the remainder."""

import math

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.features.correlation import first_correlations
from metalearn.features.scaling import NOISE, variance, varies
from metalearn.numerics.autocorrelation import centred
from metalearn.numerics.jit import kernel
from metalearn.numerics.linalg import dot
from metalearn.numerics.stl import stl

# The super smoother's spans.
_SHORT, _MIDDLE, _LONG = 0.05, 0.2, 0.5
_SPANS = np.array([_SHORT, _MIDDLE, _LONG])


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


def super_smooth(y: Floats) -> Floats:
    """Friedman's (1984) variable-span smoother of two or more points, as R's `supsmu(1:n, y)`.

    Of three running lines, each point prefers the one with the least leave-one-out error nearby.
    The preferred spans are smoothed, the lines blended to match, and the blend smoothed again.
    """
    (short, middle, long), errors = zip(*(_running_line(y, s) for s in _SPANS), strict=True)
    local_errors = np.array([_running_line(error, _MIDDLE)[0] for error in errors])
    span = _running_line(_SPANS[local_errors.argmin(axis=0)], _MIDDLE)[0]
    blend = (
        middle
        + np.interp(span, _SPANS, (1.0, 0.0, 0.0)) * (short - middle)
        + np.interp(span, _SPANS, (0.0, 0.0, 1.0)) * (long - middle)
    )
    return _running_line(blend, _SHORT)[0]


@kernel
def _running_line(y: Floats, span: float) -> tuple[Floats, Floats]:
    """Least-squares lines through the nearest share `span` of the points, and at least five.

    Returns the fits and the leave-one-out errors |y - fit| / (1 - h), where the leverage h of a
    point at distance d from the centre of w points is 1 / w + d^2 / sum d^2.
    """
    n = y.size
    half = max(2, int(0.5 * span * n + 0.5))
    width = min(2 * half + 1, n)
    centre, spread = 0.5 * (width - 1), width * (width * width - 1.0) / 12.0
    total = moment = 0.0
    for i in range(width):
        total += y[i]
        moment += (i - centre) * y[i]
    fits, errors = np.empty(n), np.empty(n)
    first = 0
    for t in range(n):
        if half < t < n - half:
            leaving, entering = y[first], y[first + width]
            total += entering - leaving
            moment += centre * leaving + (centre + 1.0) * entering - total
            first += 1
        d = t - first - centre
        fits[t] = total / width + d * moment / spread
        errors[t] = abs(y[t] - fits[t]) / (1.0 - 1.0 / width - d * d / spread) if n > 2 else 0.0
    return fits, errors
