"""Weights that minimise a proxy of OWA on the series' own past (Roubinchtein's M4 entry).

The members are, in order, a smoothing model, an ARIMA model and a regression.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from metalearn.calendars.cycles import is_intraday, is_long
from metalearn.core.arrays import Bools, Floats, Objects
from metalearn.core.distribution import Distribution
from metalearn.core.errors import check_choice, check_number
from metalearn.core.metrics import mase_scale, smape
from metalearn.core.panel import Panel, Series
from metalearn.numerics.weight_search import ABSOLUTE, RELATIVE, search_weights
from metalearn.pool.members import resolve_pool
from metalearn.runner.result import PoolResult
from metalearn.runner.runner import Runner
from metalearn.runner.work import Work
from metalearn.systems.combining import bounded_spread, last, one_step_forecasts, weighted_mean
from metalearn.systems.planned import Part, PlannedSystem

_SUM_TOLERANCE = 0.05
_SAFE_WEIGHTS = (0.5, 0.5, 0.0)
_FEWEST_BEFORE_HOLDOUT = 6


class OptimumPlan(NamedTuple):
    members: tuple[str, str, str]
    holdout: bool


@dataclass(frozen=True)
class OptimumSystem(PlannedSystem[OptimumPlan]):
    smoothing: str
    arima: str
    criterion: str
    penalty: float
    nonnegative: bool
    seed: int

    def __post_init__(self) -> None:
        check_choice(self.smoothing, "smoothing", ("auto", "ets", "tbats"))
        check_choice(self.arima, "arima", ("auto", "seasonal", "fourier"))
        check_choice(self.criterion, "criterion", ("auto", "fit", "both"))
        check_number(self.penalty, "penalty", 1_000_000)

    def plan(self, series: Series) -> OptimumPlan:
        m = series.season_length
        tbats = is_long(m) if self.smoothing == "auto" else self.smoothing == "tbats"
        fourier = is_long(m) if self.arima == "auto" else self.arima == "fourier"
        both = m == 12 or is_intraday(m) if self.criterion == "auto" else self.criterion == "both"
        room = series.values.size - series.horizon >= max(2 * m, _FEWEST_BEFORE_HOLDOUT)
        arima = "arima_fourier" if fourier else "arima_stepwise"
        return OptimumPlan(("tbats" if tbats else "ets", arima, "regression"), both and room)

    def follow(
        self, plan: OptimumPlan, panel: Panel, runner: Runner, grid: Floats
    ) -> Iterator[Part]:
        names = [*plan.members, "snaive"]
        members = resolve_pool(names)
        holdouts = np.empty((len(panel), len(plan.members), 0))
        if plan.holdout:
            holdouts = _holdout_forecasts(panel, Work(members[:-1], seed=self.seed), runner)
        work = Work(members, seed=self.seed, keep_fitted=True)
        for rows, block, result in runner.stream(panel, work):
            weights = self._weigh(block, result, holdouts[rows])
            sd = bounded_spread(result.sd, block)
            distribution = combine(weights, result.mean, sd, grid)
            yield Part(rows, distribution, dict(zip(names, weights.T, strict=True)))

    def _weigh(self, block: Panel, result: PoolResult, holdouts: Floats) -> Floats:
        """Series by member. The last member, seasonal naive, gets all or nothing."""
        weights = np.zeros(result.usable.shape)
        for row, series in enumerate(block):
            holdout = holdouts[row, :, : series.horizon]
            points = criterion_points(series, result.fitted[row, :-1], holdout)
            weights[row, :-1] = optimum_weights(points, float(self.penalty))
        if self.nonnegative:
            point = combine(weights, result.mean, result.sd, np.empty(0)).median
            unsafe = goes_negative(block, point) & result.usable[:, -1]
            weights[unsafe] = (0.0, 0.0, 0.0, 1.0)
        return weights


def _holdout_forecasts(panel: Panel, work: Work, runner: Runner) -> Floats:
    """Each member's forecast of each series' last horizon."""
    forecasts = np.full((len(panel), len(work.members), panel.max_horizon), np.nan)
    for rows, block, result in runner.stream(panel.cut(panel.horizons)[0], work, "Holdouts"):
        forecasts[rows, :, : block.max_horizon] = result.mean
    return forecasts


def criterion_points(series: Series, fitted: Objects, holdout: Floats) -> Floats:
    """The criterion as a table for `search_weights`.

    It is the mean of sMAPE over seasonal naive's, and MASE: of the one-step `fitted` values, or
    equally of those and of the `holdout` forecasts of the last points (member by step, or NaN).
    """
    y, m = series.values, series.season_length
    count = min((values.size for values in fitted if values.size), default=y.size)
    tables = [_known(y, one_step_forecasts(series, fitted, count)), _known(y, holdout)]
    tables = [table for table in tables if len(table)] or tables[:1]
    lag = m if y.size > m else 1
    naive, scale = smape(y[lag:], y[:-lag]), mase_scale(y, m)
    for table in tables:
        share = 0.5 / len(tables) / max(len(table), 1)
        table[:, RELATIVE] = share * 200 / naive if naive > 0 else 0.0
        table[:, ABSOLUTE] = share / scale
    return np.concatenate(tables)


def _known(y: Floats, forecasts: Floats) -> Floats:
    """A row for each of the last points that has a value and every forecast."""
    count = forecasts.shape[1]
    table = np.column_stack((last(y, count), np.zeros((count, 2)), forecasts.T))
    return table[~np.isnan(table).any(axis=1)]


def optimum_weights(points: Floats, penalty: float) -> Floats:
    """The first safety rule is here: weights that stray from a sum of 1 are not trusted."""
    weights = search_weights(points, penalty)
    trusted = len(points) and abs(weights.sum() - 1) <= _SUM_TOLERANCE
    return weights / weights.sum() if trusted else np.array(_SAFE_WEIGHTS)


def combine(weights: Floats, mean: Floats, sd: Floats, grid: Floats) -> Distribution:
    """The bounds are weighted as the points are."""
    return Distribution.normal(weighted_mean(weights, mean), weighted_mean(weights, sd), grid)


def goes_negative(panel: Panel, point: Floats) -> Bools:
    """The second safety rule's test: a negative forecast of a series that never was."""
    return (point < 0).any(axis=1) & (panel.minima >= 0)
