"""How a series moves through its range: crossings, flat spots, and drift in mean and variance."""

import math

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.features.scaling import NOISE, variance
from metalearn.numerics.jit import kernel

_BANDS = 10
_TILE_WITHOUT_SEASON = 10


def shape_features(x: Floats, period: int) -> dict[str, float]:
    """`crossing_points`, `flat_spots`, `stability` and `lumpiness`."""
    ordered = np.sort(x)
    # No value lies between the lower median and the median, so either splits the series alike.
    low = x <= ordered[(x.size - 1) // 2]
    found = {
        "crossing_points": float(np.count_nonzero(low[1:] != low[:-1])),
        "flat_spots": _longest_stay(x, ordered[0], ordered[-1]),
    }
    width = period if period > 1 else _TILE_WITHOUT_SEASON
    if x.size >= 2 * width:
        means, variances = _tile_moments(x, width)
        found |= {"stability": variance(means), "lumpiness": variance(variances)}
    return found


@kernel
def _longest_stay(x: Floats, low: float, high: float) -> int:
    """The longest run within one of ten equal bands of the range, each closed at its top."""
    longest = run = current = 0
    for t in range(x.size):
        band = max(1, math.ceil(_BANDS * (x[t] - low) / (high - low) - NOISE))
        run = run + 1 if band == current else 1
        longest, current = max(longest, run), band
    return longest


@kernel
def _tile_moments(x: Floats, width: int) -> tuple[Floats, Floats]:
    """The mean and the variance of each whole tile of `width` points."""
    count = x.size // width
    means, variances = np.empty(count), np.empty(count)
    for i in range(count):
        tile = x[i * width : (i + 1) * width]
        total = 0.0
        for t in range(width):
            total += tile[t]
        means[i], variances[i] = total / width, variance(tile)
    return means, variances
