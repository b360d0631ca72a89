"""SCUM: the median of four models (Petropoulos and Svetunkov 2020)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from metalearn.calendars.cycles import week_length
from metalearn.core.arrays import Bools, Floats
from metalearn.core.distribution import Distribution
from metalearn.core.errors import check_choice, note
from metalearn.core.panel import Panel, Series
from metalearn.pool.members import Member, Method, resolve_pool
from metalearn.pool.methods.ets import LONGEST_SEASON
from metalearn.pool.methods.theta import MOST_POINTS
from metalearn.pool.modifiers import WithSeason
from metalearn.runner.result import eligible
from metalearn.runner.runner import Runner
from metalearn.runner.work import Work
from metalearn.systems.planned import Part, PlannedSystem

_FEWEST_WEEKS = 3

SeasonPair = tuple[int, int]  # The series' own, and that of the smoothing members.


@dataclass(frozen=True)
class MedianSystem(PlannedSystem[SeasonPair]):
    weekly_cycle: bool
    seed: int

    def __post_init__(self) -> None:
        check_choice(self.weekly_cycle, "weekly_cycle", (True, False))

    def forecast(self, panel: Panel, runner: Runner, grid: Floats) -> Distribution:
        if grid.size:
            note(
                "SCUM's intervals are the published ones, and are not calibrated. They tend to be "
                "too narrow, most of all on short series. The other systems' are calibrated."
            )
        return super().forecast(panel, runner, grid)

    def plan(self, series: Series) -> SeasonPair:
        m = series.season_length
        return m, smoothing_season(m, series.values.size) if self.weekly_cycle else m

    def follow(
        self, plan: SeasonPair, panel: Panel, runner: Runner, grid: Floats
    ) -> Iterator[Part]:
        for rows, _, result in runner.stream(panel, Work(members(*plan), seed=self.seed)):
            yield Part(rows, combine(result.mean, result.sd, result.usable, grid), {})


def smoothing_season(season_length: int, length: int) -> int:
    """A week in place of a day, as the authors took for hourly data, given enough weeks."""
    week = week_length(season_length)
    return week if week and _FEWEST_WEEKS * week <= min(length, MOST_POINTS) else season_length


def members(season_length: int, smoothing: int) -> tuple[Member, ...]:
    """ETS, CES and DOTM under the season `smoothing`, and ARIMA under the series' own."""
    names = ["ets" if smoothing <= LONGEST_SEASON else "ets_long", "ces", "dotm"]
    chosen = names if smoothing == season_length else [WithSeason(n, smoothing) for n in names]
    return (*resolve_pool(chosen), Method("arima_stepwise"))


def combine(mean: Floats, sd: Floats, usable: Bools, grid: Floats) -> Distribution:
    """The median of the members' forecasts, and of their bounds at each level."""
    distribution = Distribution.empty(len(mean), mean.shape[2], grid)
    distribution.median = _median(mean, usable)
    for i, z in enumerate(grid):
        distribution.quantiles[i] = _median(mean + z * sd, usable)
    return distribution


def _median(values: Floats, usable: Bools) -> Floats:
    kept = eligible(usable)
    ranked = np.sort(np.where(kept[:, :, None], values, np.nan), axis=1)  # NaN goes last.
    rows, count = np.arange(len(values)), kept.sum(axis=1)
    return ranked[rows, (count - 1) // 2] / 2 + ranked[rows, count // 2] / 2
