"""The optimum combination of a smoothing model, ARIMA and a regression."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from metalearn.arrays import Floats
from metalearn.combiners import optimum
from metalearn.combiners.periods import is_intraday, is_long
from metalearn.combiners.spread import bounded_spread
from metalearn.estimators.planned import Part, WeightingSystem, check_choice, check_number
from metalearn.io.arguments import PerSeries
from metalearn.panel import Panel, Series
from metalearn.pool.members import resolve_pool
from metalearn.runner.result import PoolResult
from metalearn.runner.runner import Runner
from metalearn.runner.work import Work

_FEWEST_BEFORE_HOLDOUT = 6


class Plan(NamedTuple):
    members: tuple[str, str, str]
    holdout: bool


class OptimumCombination(WeightingSystem[Plan]):
    """Three models, under the weights that minimise a proxy of OWA on each series' own past.

    Args:
        smoothing: "ets" or "tbats". "auto" takes TBATS for seasons longer than 12.
        arima: "seasonal", or "fourier" for waves with ARIMA errors. "auto" takes the waves for
            seasons longer than 12.
        criterion: "fit" scores the one-step fitted values; "both" gives equal weight to forecasts
            of the last horizon from a fit without it. "auto" takes "both" for monthly data and
            data finer than daily. A series too short for a holdout gets "fit".
        penalty: What the criterion adds for each unit between the weights' sum and 1.
        **core: The arguments of every `Forecaster`. Under `nonnegative`, seasonal naive replaces
            a forecast that goes below zero where the history never did.
    """

    def __init__(
        self,
        h: PerSeries | None = None,
        *,
        smoothing: str = "auto",
        arima: str = "auto",
        criterion: str = "auto",
        penalty: float = 10.0,
        **core: Any,
    ) -> None:
        super().__init__(h, **core)
        self.smoothing = smoothing
        self.arima = arima
        self.criterion = criterion
        self.penalty = penalty

    def _check(self) -> None:
        check_choice(self.smoothing, "smoothing", ("auto", "ets", "tbats"))
        check_choice(self.arima, "arima", ("auto", "seasonal", "fourier"))
        check_choice(self.criterion, "criterion", ("auto", "fit", "both"))
        check_number(self.penalty, "penalty", 1_000_000)

    def _plan(self, series: Series) -> Plan:
        m = series.season_length
        tbats = is_long(m) if self.smoothing == "auto" else self.smoothing == "tbats"
        fourier = is_long(m) if self.arima == "auto" else self.arima == "fourier"
        both = m == 12 or is_intraday(m) if self.criterion == "auto" else self.criterion == "both"
        room = series.values.size - series.horizon >= max(2 * m, _FEWEST_BEFORE_HOLDOUT)
        arima = "arima_fourier" if fourier else "arima_stepwise"
        return Plan(("tbats" if tbats else "ets", arima, "regression"), both and room)

    def _follow(
        self, plan: Plan, panel: Panel, runner: Runner, levels: Sequence[float]
    ) -> Iterator[Part]:
        names = [*plan.members, "snaive"]
        members = resolve_pool(names)
        holdouts = np.empty((len(panel), len(plan.members), 0))
        if plan.holdout:
            holdouts = _holdout_forecasts(panel, Work(members[:-1], seed=self._seed), runner)
        work = Work(members, seed=self._seed, keep_fitted=True)
        for rows, block, result in runner.stream(panel, work):
            weights = self._weigh(block, result, holdouts[rows])
            sd = bounded_spread(result.sd, block)
            prediction = optimum.combine(weights, result.mean, sd, levels)
            yield Part(rows, prediction, dict(zip(names, weights.T, strict=True)))

    def _weigh(self, block: Panel, result: PoolResult, holdouts: Floats) -> Floats:
        """Series by member. The last member, seasonal naive, gets all or nothing."""
        weights = np.zeros(result.usable.shape)
        for row, series in enumerate(block):
            holdout = holdouts[row, :, : series.horizon]
            points = optimum.criterion_points(series, result.fitted[row, :-1], holdout)
            weights[row, :-1] = optimum.optimum_weights(points, float(self.penalty))
        if self.nonnegative:
            point = optimum.combine(weights, result.mean, result.sd, []).point
            unsafe = optimum.goes_negative(block, point) & result.usable[:, -1]
            weights[unsafe] = (0.0, 0.0, 0.0, 1.0)
        return weights


def _holdout_forecasts(panel: Panel, work: Work, runner: Runner) -> Floats:
    """Each member's forecast of each series' last horizon."""
    forecasts = np.full((len(panel), len(work.members), panel.max_horizon), np.nan)
    for rows, block, result in runner.stream(panel.cut(panel.horizons)[0], work, "Holdouts"):
        forecasts[rows, :, : block.max_horizon] = result.mean
    return forecasts
