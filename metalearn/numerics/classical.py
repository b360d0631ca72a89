"""Classical seasonal adjustment, and the test that decides whether a series needs it."""

from typing import NamedTuple

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.numerics.autocorrelation import acf, centred

_Z_90 = 1.6448536269514722
# Direct sums cost length x season. Past this season, other ways give the same to rounding.
_LONGEST_DIRECT = 1_000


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
    r = acf(y, m) if m <= _LONGEST_DIRECT else _spectral_acf(y, m)
    return bool(abs(r[m]) > _Z_90 * np.sqrt((1 + 2 * np.sum(r[1:m] ** 2)) / y.size))


def _spectral_acf(y: Floats, max_lag: int) -> Floats:
    size = 1 << (y.size + max_lag).bit_length()  # Padded, so that no lag wraps round.
    sums = np.fft.irfft(np.abs(np.fft.rfft(centred(y), size)) ** 2)[: max_lag + 1]
    return sums / sums[0] if sums[0] > 0 else np.zeros(max_lag + 1)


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
    trend = _centred_means(y, m)
    positions = np.arange(m // 2, m // 2 + trend.size)
    detrended = y[positions] / trend if multiplicative else y[positions] - trend
    return np.bincount(positions % m, detrended, m) / np.bincount(positions % m, minlength=m)


def _centred_means(y: Floats, m: int) -> Floats:
    """The moving average of m points, or for an even m the mean of two adjacent ones."""
    if m <= _LONGEST_DIRECT:
        window = np.full(m + 1 - m % 2, 1 / m)
        if m % 2 == 0:
            window[0] = window[-1] = 0.5 / m
        return np.convolve(y, window, "valid")
    # Each window is the end of one block of m points and the start of the next. Differences of
    # one running total would be as quick, but lose the small values that follow a huge one.
    blocks = np.pad(y / m, (0, m - y.size % m)).reshape(-1, m)
    sums = np.cumsum(blocks[:-1, ::-1], axis=1)[:, ::-1]
    sums[:, 1:] += np.cumsum(blocks[1:, :-1], axis=1)
    means = sums.ravel()[: y.size - m + 1]
    return means if m % 2 else means[:-1] / 2 + means[1:] / 2


def tested_seasons(y: Floats, m: int) -> Seasons:
    """The classical seasons if the test finds any; otherwise ones that change nothing."""
    return classical_seasons(y, m) if is_seasonal(y, m) else NO_SEASONS
