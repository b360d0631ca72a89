"""Systems that give each series a plan, such as a list of members, and combine series by series."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from metalearn.arrays import Floats, Ints
from metalearn.combiners.prediction import Prediction
from metalearn.errors import InputError
from metalearn.estimators.base import Forecaster
from metalearn.io.arguments import PerSeries
from metalearn.isolation import caller_state_kept
from metalearn.panel import Panel, Series
from metalearn.runner.runner import Runner
from metalearn.runner.tally import tallied

Plan = TypeVar("Plan", bound=Hashable)


class Part(NamedTuple):
    """The result for a block of the series that share a plan."""

    rows: slice
    prediction: Prediction
    weights: dict[str, Floats]


class PlannedSystem(Forecaster, Generic[Plan]):
    """A subclass implements `_plan` and `_follow`, and `_check` if it has settings."""

    def _check(self) -> None:
        """Refuse a bad setting."""

    def _plan(self, series: Series) -> Plan:
        raise NotImplementedError

    def _follow(
        self, plan: Plan, panel: Panel, runner: Runner, levels: Sequence[float]
    ) -> Iterator[Part]:
        raise NotImplementedError

    def fit_panel(self, panel: Panel, runner: Runner) -> None:
        self._check()

    def _forecast(self, panel: Panel, runner: Runner, levels: Sequence[float]) -> Prediction:
        whole = Prediction.empty(len(panel), panel.max_horizon, levels)
        for rows, part in self._parts(panel, runner, levels):
            whole.place(part.prediction, rows)
        return whole

    def _parts(
        self, panel: Panel, runner: Runner, levels: Sequence[float]
    ) -> Iterator[tuple[Ints, Part]]:
        self._check()
        groups = defaultdict(list)
        for row, series in enumerate(panel):
            groups[self._plan(series)].append(row)
        with tallied(runner) as runner:
            for plan, members in groups.items():
                rows = np.array(members)
                for part in self._follow(plan, panel.take(rows), runner, levels):
                    yield rows[part.rows], part


class WeightingSystem(PlannedSystem[Plan]):
    @caller_state_kept()
    def weights(
        self,
        df: Any = None,
        *,
        h: PerSeries | None = None,
        season_length: PerSeries | None = None,
        **columns: str,
    ) -> Any:
        """A row for each series and a column for each member, with 0 where it takes no part."""
        panel, layout = self._panel(df, h, season_length, **columns)
        table: dict[str, Floats] = defaultdict(lambda: np.zeros(len(panel)))
        for rows, part in self._parts(panel, self.runner(), []):
            for name, weights in part.weights.items():
                table[name][rows] = weights
        return layout.series_frame(panel, dict(sorted(table.items())))


def check_choice(value: Any, name: str, choices: Sequence[Any]) -> None:
    if not isinstance(value, str | bool | np.bool_) or value not in choices:
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}.")


def check_number(value: Any, name: str, most: float) -> None:
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    if not is_number or not 0 <= value <= most:
        raise InputError(f"{name} must be a number from 0 to {most:,}, not {value!r}.")
