"""SCUM, the simple combination of univariate models."""

from collections.abc import Iterator, Sequence
from typing import Any

from metalearn.combiners import scum
from metalearn.estimators.planned import Part, PlannedSystem, check_choice
from metalearn.io.arguments import PerSeries
from metalearn.panel import Panel, Series
from metalearn.runner.runner import Runner
from metalearn.runner.work import Work

Seasons = tuple[int, int]  # The series' own, and that of the smoothing members.


class SCUM(PlannedSystem[Seasons]):
    """The median of ETS, CES, stepwise ARIMA and dynamic optimised Theta, for points and bounds.

    Args:
        weekly_cycle: On data finer than daily, with three weeks of it or more, give ETS, CES and
            Theta the week as their season.
        **core: The arguments of every `Forecaster`.
    """

    def __init__(
        self, h: PerSeries | None = None, *, weekly_cycle: bool = True, **core: Any
    ) -> None:
        super().__init__(h, **core)
        self.weekly_cycle = weekly_cycle

    def _check(self) -> None:
        check_choice(self.weekly_cycle, "weekly_cycle", (True, False))

    def _plan(self, series: Series) -> Seasons:
        m = series.season_length
        return m, scum.smoothing_season(m, series.values.size) if self.weekly_cycle else m

    def _follow(
        self, plan: Seasons, panel: Panel, runner: Runner, levels: Sequence[float]
    ) -> Iterator[Part]:
        for rows, _, result in runner.stream(panel, Work(scum.members(*plan), seed=self._seed)):
            yield Part(rows, scum.combine(result.mean, result.sd, result.usable, levels), {})
