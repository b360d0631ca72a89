"""SCUM's members and its median (Petropoulos and Svetunkov 2020)."""

from collections.abc import Sequence

import numpy as np

from metalearn.arrays import Bools, Floats
from metalearn.combiners.periods import is_intraday
from metalearn.combiners.prediction import Prediction, normal_quantiles
from metalearn.pool.dotm import MOST_POINTS
from metalearn.pool.ets import LONGEST_SEASON
from metalearn.pool.members import Member, Method, resolve_pool
from metalearn.pool.modifiers import WithSeason
from metalearn.runner.result import eligible

_FEWEST_WEEKS = 3


def smoothing_season(season_length: int, length: int) -> int:
    """A week in place of a day, as the authors took for hourly data, given enough weeks."""
    week = 7 * season_length
    enough = _FEWEST_WEEKS * week <= min(length, MOST_POINTS)
    return week if is_intraday(season_length) and enough else season_length


def members(season_length: int, smoothing: int) -> tuple[Member, ...]:
    """ETS, CES and DOTM under the season `smoothing`, and ARIMA under the series' own."""
    names = ["ets" if smoothing <= LONGEST_SEASON else "ets_long", "ces", "dotm"]
    chosen = names if smoothing == season_length else [WithSeason(n, smoothing) for n in names]
    return (*resolve_pool(chosen), Method("arima_stepwise"))


def combine(mean: Floats, sd: Floats, usable: Bools, levels: Sequence[float]) -> Prediction:
    """The median of the members' forecasts, and of their bounds at each level."""
    prediction = Prediction.empty(len(mean), mean.shape[2], levels)
    prediction.point = _median(mean, usable)
    for i, z in enumerate(normal_quantiles(levels)):
        prediction.lower[i] = _median(mean - z * sd, usable)
        prediction.upper[i] = _median(mean + z * sd, usable)
    return prediction


def _median(values: Floats, usable: Bools) -> Floats:
    kept = eligible(usable)
    ranked = np.sort(np.where(kept[:, :, None], values, np.nan), axis=1)  # NaN goes last.
    rows, count = np.arange(len(values)), kept.sum(axis=1)
    return ranked[rows, (count - 1) // 2] / 2 + ranked[rows, count // 2] / 2
