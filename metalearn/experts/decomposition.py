"""Splitting a series without looking ahead: into trend, season and irregular part, or by scale.

The Haar wavelet has two forms here: à trous, to split a series, and decimated, to compare shapes.
"""

import math
from typing import NamedTuple

import numpy as np

from metalearn.core.arrays import Floats

MODELS = ("multiplicative", "mixed", "additive")

_WAVELET_LEVELS = 3
_NEWEST, _EARLIER = 0.4, (0.3, 0.2, 0.1)


class Components(NamedTuple):
    """Each is as long as the series. A component that the series lacks is None, or empty."""

    model: str
    trend: Floats
    season: Floats | None = None
    irregulars: tuple[Floats, ...] = ()  # They add up to the irregular part.
    detrended: Floats | None = None  # The raw figures of which `season` is the average.
    window: int = 1  # The trend is a true average from the end of the first window on.

    @property
    def irregular(self) -> Floats | None:
        return np.sum(self.irregulars, axis=0) if self.irregulars else None

    def composed(self) -> Floats:
        """The series again."""
        season = neutral_season(self.model) if self.season is None else self.season
        irregular = neutral_irregular(self.model) if self.irregular is None else self.irregular
        return compose(self.model, self.trend, season, irregular)


def compose(model: str, trend: Floats, season: Floats | float, irregular: Floats | float) -> Floats:
    if model == "multiplicative":
        return trend * season * irregular
    return trend * (season + irregular) if model == "mixed" else trend + season + irregular


def neutral_season(model: str) -> float:
    return float(model != "additive")


def neutral_irregular(model: str) -> float:
    return float(model == "multiplicative")


def classical(y: Floats, model: str, window: int, *, seasonal: bool, recent: bool) -> Components:
    """The thesis's algorithm 2.1, with a season as long as the trend's `window`.

    From the end of the first window on, no value depends on a later point.
    """
    remove = np.subtract if model == "additive" else np.divide
    trend = _trailing_mean(y, window)
    detrended = remove(y, trend)
    if not seasonal:
        rest = detrended - 1 if model == "mixed" else detrended
        return Components(model, trend, None, (rest,) if window > 1 else (), None, window)
    indices = _seasonal_indices(detrended, window, recent)
    average = _trailing_mean(indices, window)
    season = remove(indices, average)
    irregular = detrended / season if model == "multiplicative" else detrended - season
    return Components(model, trend, season, (irregular,), remove(detrended, average), window)


def multiscale(y: Floats) -> Components:
    """The wavelet's smooth as the trend, and each of its details as an irregular part."""
    smooth, details = a_trous(y, _WAVELET_LEVELS)
    return Components("additive", smooth, None, tuple(details))


def _trailing_mean(y: Floats, window: int) -> Floats:
    """The mean of the last `window` points; within the first window, the mean of that."""
    if window == 1:
        return y
    sums = np.concatenate(([0.0], np.cumsum(y)))
    means = (sums[window:] - sums[:-window]) / window
    return np.concatenate((np.full(window - 1, means[0]), means))


def _seasonal_indices(detrended: Floats, m: int, recent: bool) -> Floats:
    """Each season's mean so far, or S_t = 0.4 d_t + 0.3 S_(t-m) + 0.2 S_(t-2m) + 0.1 S_(t-3m)."""
    years = np.pad(detrended, (0, -detrended.size % m)).reshape(-1, m)
    indices = np.cumsum(years, axis=0) / np.arange(1, len(years) + 1)[:, None]
    if recent:
        for year in range(len(_EARLIER), len(years)):
            earlier = indices[year - len(_EARLIER) : year][::-1]
            indices[year] = _NEWEST * years[year] + np.dot(_EARLIER, earlier)
    return indices.ravel()[: detrended.size]


def a_trous(y: Floats, levels: int) -> tuple[Floats, list[Floats]]:
    """A smooth and the details, finest first, which sum to `y`. None looks ahead.

    c_(j+1)(t) = (c_j(t) + c_j(t - 2^j)) / 2 and w_(j+1) = c_j - c_(j+1) (Renaud, Starck and
    Murtagh 2003). The first value stands for those before it.
    """
    smooth, details = y, []
    for level in range(levels):
        coarser = (smooth + smooth[np.maximum(np.arange(y.size) - 2**level, 0)]) / 2
        details.append(smooth - coarser)
        smooth = coarser
    return smooth, details


def haar_details(rows: Floats) -> Floats:
    """Each row's orthonormal detail coefficients, finest first.

    Pairs are formed from the end, so where a level has an odd length its oldest value is left out.
    """
    details = [rows[..., :0]]
    while rows.shape[-1] > 1:
        odd = rows.shape[-1] % 2
        earlier, later = rows[..., odd::2], rows[..., odd + 1 :: 2]
        details.append((later - earlier) / math.sqrt(2))
        rows = (later + earlier) / math.sqrt(2)
    return np.concatenate(details, axis=-1)
