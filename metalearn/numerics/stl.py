"""Seasonal-trend decomposition by loess (Cleveland, Cleveland, McRae and Terpenning, 1990)."""

import math

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.numerics.jit import kernel

_SEASONAL_WINDOW = 11
_PASSES = 2


@kernel
def stl(x: Floats, period: int) -> tuple[Floats, Floats]:
    """The trend and the seasonal part of `x`, as `forecast::mstl` gives them for one season.

    Each pass smooths the cycle-subseries of x - trend, takes their low-pass part out to leave the
    season, and smooths x - season into the trend. The windows are the paper's defaults. It needs
    `period` >= 2 and at least one full season; R asks for more than two.
    """
    n = x.size
    trend_window = math.ceil(1.5 * period / (1.0 - 1.5 / _SEASONAL_WINDOW)) | 1
    trend, seasonal, rest = np.empty(n), np.empty(n), np.empty(n)
    for t in range(n):
        trend[t] = 0.0
    for _ in range(_PASSES):
        for t in range(n):
            rest[t] = x[t] - trend[t]
        cycles = _smooth_subseries(rest, period)
        averaged = _moving_average(_moving_average(_moving_average(cycles, period), period), 3)
        low_pass = _loess(averaged, period | 1, 1)
        for t in range(n):
            seasonal[t] = cycles[period + t] - low_pass[t]
            rest[t] = x[t] - seasonal[t]
        trend = _loess(rest, trend_window, 1)
    return trend, seasonal


@kernel
def _smooth_subseries(x: Floats, period: int) -> Floats:
    """Smooth each season's values across cycles, and add one cycle at either end."""
    cycles = np.empty(x.size + 2 * period)
    for season in range(period):
        count = (x.size - season + period - 1) // period
        values = np.empty(count)
        for i in range(count):
            values[i] = x[season + i * period]
        smooth = _loess(values, _SEASONAL_WINDOW, 0)
        cycles[season] = _local_fit(values, -1, _SEASONAL_WINDOW, 0)
        for i in range(count):
            cycles[season + (i + 1) * period] = smooth[i]
        cycles[season + (count + 1) * period] = _local_fit(values, count, _SEASONAL_WINDOW, 0)
    return cycles


@kernel
def _moving_average(x: Floats, width: int) -> Floats:
    """The mean of each run of `width` points."""
    means = np.empty(x.size - width + 1)
    total = 0.0
    for t in range(width - 1):
        total += x[t]
    for t in range(means.size):
        total += x[t + width - 1]
        means[t] = total / width
        total -= x[t]
    return means


@kernel
def _loess(y: Floats, window: int, degree: int) -> Floats:
    """Local fits a tenth of a window apart, joined by lines, so the cost is linear in length."""
    smooth = np.empty(y.size)
    smooth[0] = _local_fit(y, 0, window, degree)
    jump = (window + 9) // 10
    for left in range(0, y.size - 1, jump):
        right = left + jump if left + jump < y.size else y.size - 1
        smooth[right] = _local_fit(y, right, window, degree)
        slope = (smooth[right] - smooth[left]) / (right - left)
        for t in range(left + 1, right):
            smooth[t] = smooth[left] + slope * (t - left)
    return smooth


@kernel
def _local_fit(y: Floats, at: int, window: int, degree: int) -> float:
    """The value at `at` of a constant or a line fitted to the nearest `window` points.

    A point at distance d has weight (1 - (d / h)^3)^3, where h is the distance of the farthest,
    plus half of any excess of the window over the series.
    """
    width = min(window, y.size)
    first = min(max(at - window // 2, 0), y.size - width)
    bandwidth = max(at - first, first + width - 1 - at) + (window - width) // 2
    near, scale = y[first : first + width], 1.0 / bandwidth
    total = sum_d = sum_dd = sum_y = sum_dy = 0.0
    for i in range(width):
        d = float(first + i - at)
        u = abs(d) * scale
        root = 1.0 - u * u * u
        weight = root * root * root if u <= 0.999 else 0.0
        total += weight
        sum_d += weight * d
        sum_dd += weight * d * d
        sum_y += weight * near[i]
        sum_dy += weight * d * near[i]
    centre, level = sum_d / total, sum_y / total
    spread = sum_dd / total - centre * centre
    # As in R, a window that is tiny beside the series gets no slope.
    if degree == 0 or spread <= 1e-6 * (y.size - 1.0) * (y.size - 1.0):
        return level
    return level - centre * (sum_dy / total - centre * level) / spread
