"""Classical seasonal adjustment, and the test that decides whether a series needs it."""

from typing import NamedTuple

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.numerics.autocorrelation import acf

_Z_90 = 1.6448536269514722


class Seasons(NamedTuple):
    """An index for each season, the first being that of the series' first point."""

    indices: Floats
    multiplicative: bool

    def remove(self, y: Floats) -> Floats:
        pattern = self.indices[np.arange(y.size) % self.indices.size]
        return y / pattern if self.multiplicative else y - pattern

    def restore(self, adjusted: Floats, start: int) -> Floats:
        """Put the season back into values that begin at position `start`."""
        pattern = self.indices[np.arange(start, start + adjusted.size) % self.indices.size]
        return adjusted * pattern if self.multiplicative else adjusted + pattern


NO_SEASONS = Seasons(np.zeros(1), multiplicative=False)


def is_seasonal(y: Floats, m: int) -> bool:
    """The 90% test of the autocorrelation at lag m, with Bartlett's standard error."""
    if m < 2 or y.size <= 2 * m:
        return False
    r = acf(y, m)
    return bool(abs(r[m]) > _Z_90 * np.sqrt((1 + 2 * np.sum(r[1:m] ** 2)) / y.size))


def classical_seasons(y: Floats, m: int, *, multiplicative: bool | None = None) -> Seasons:
    """`season_means`, normalised. Left to choose, it takes ratios where the series is positive."""
    if multiplicative is None:
        multiplicative = bool(y.min() > 0)
    indices = season_means(y, m, multiplicative=multiplicative)
    mean = indices.sum() / m
    return Seasons(indices / mean if multiplicative else indices - mean, multiplicative)


def season_means(y: Floats, m: int, *, multiplicative: bool) -> Floats:
    """Each season's mean ratio to, or difference from, a centred moving average.

    It needs two seasons of data.
    """
    window = np.full(m + 1 - m % 2, 1 / m)
    if m % 2 == 0:
        window[0] = window[-1] = 0.5 / m
    trend = np.convolve(y, window, "valid")
    positions = np.arange(m // 2, m // 2 + trend.size)
    detrended = y[positions] / trend if multiplicative else y[positions] - trend
    return np.bincount(positions % m, detrended, m) / np.bincount(positions % m, minlength=m)


def tested_seasons(y: Floats, m: int) -> Seasons:
    """The classical seasons if the test finds any; otherwise ones that change nothing."""
    return classical_seasons(y, m) if is_seasonal(y, m) else NO_SEASONS
