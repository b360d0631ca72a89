"""From errors on prefixes to a weighted mean of forecasts (Pawlikowski and Chorowska 2020)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from metalearn.core.arrays import Bools, Floats, Objects
from metalearn.core.distribution import Distribution
from metalearn.core.errors import check_choice, check_number, checked_count
from metalearn.core.metrics import smape
from metalearn.core.panel import Panel, Series
from metalearn.numerics.gaps import filled
from metalearn.pool.members import Member, Method, resolve_pool
from metalearn.pool.modifiers import Modifier, Refitted
from metalearn.runner.result import eligible
from metalearn.runner.runner import Runner
from metalearn.runner.safeguards import exact_continuation
from metalearn.runner.work import Work
from metalearn.systems.combining import (
    bounded_spread,
    last,
    one_step_forecasts,
    shares,
    weighted_mean,
)
from metalearn.systems.planned import Part, PlannedSystem
from metalearn.systems.weighted.classes import Class, classify, models_of
from metalearn.systems.weighted.look_alike import look_alike_forecasts

_EPSILON = 1e-10

# How much an error counts beside the next, more recent one.
SUMMARIES = {"mean": 1.0, "exponential": 0.7}
# The logarithm of each weighting function, in which form none can overflow.
WEIGHTINGS: dict[str, Callable[[Floats], Floats]] = {
    "squared": lambda scores: -2 * np.log(scores),
    "inverse": lambda scores: -np.log(scores),
    "exponential": lambda scores: 1 / scores,
}
_FEWEST_PREFIXES, _MOST_PREFIXES = 6, 24
# These are costly to fit, and their fitted values are one-step forecasts from a filter.
_FILTERS = {"ces", "damped", "dotm", "ets", "ets_long", "otm", "ses", "tbats"}
_FILTERS |= {"arima", "arima_fourier", "arima_stepwise"}


class EnsemblePlan(NamedTuple):
    kind: Class | None  # None under the user's own list of models.
    season_length: int
    prefixes: int


@dataclass(frozen=True)
class EnsembleSystem(PlannedSystem[EnsemblePlan]):
    models: Any
    prefixes: int | None
    summary: str
    weighting: str
    refit: bool
    naive_threshold: float
    look_alike: bool
    seed: int

    def __post_init__(self) -> None:
        check_choice(self.summary, "summary", list(SUMMARIES))
        check_choice(self.weighting, "weighting", list(WEIGHTINGS))
        check_choice(self.refit, "refit", (True, False))
        check_choice(self.look_alike, "look_alike", (True, False))
        check_number(self.naive_threshold, "naive_threshold", 2)
        if self.prefixes is not None:
            check_number(checked_count(self.prefixes, "prefixes", 1), "prefixes", 1_000)
        if self.models is not None:
            resolve_pool(self.models)

    def plan(self, series: Series) -> EnsemblePlan:
        kind = classify(series, self.naive_threshold) if self.models is None else None
        usual = min(max(series.horizon, _FEWEST_PREFIXES), _MOST_PREFIXES)
        return EnsemblePlan(kind, series.season_length, int(self.prefixes or usual))

    def follow(
        self, plan: EnsemblePlan, panel: Panel, runner: Runner, grid: Floats
    ) -> Iterator[Part]:
        work = Work(self._members(plan), seed=self.seed, keep_fitted=True)
        names = [member.name for member in work.members]
        for rows, block, result in runner.stream(panel, work):
            errors = prefix_errors(block, result.fitted, plan.prefixes)
            scores = summarise(errors, result.usable, self.summary)
            weights = weights_of(scores, result.usable, self.weighting)
            sd = bounded_spread(result.sd, block)
            distribution = combine(weights, result.mean, sd, grid)
            yield Part(rows, distribution, dict(zip(names, weights.T, strict=True)))

    def _members(self, plan: EnsemblePlan) -> tuple[Member, ...]:
        models = models_of(plan.kind, plan.season_length) if plan.kind else self.models
        return tuple(
            member if _is_filter(member) and not self.refit else Refitted(member, plan.prefixes)
            for member in resolve_pool(models)
        )

    def forecast(self, panel: Panel, runner: Runner, grid: Floats) -> Distribution:
        distribution = super().forecast(panel, runner, grid)
        if self.look_alike:
            _move_to_look_alikes(distribution, panel)
        return distribution


def prefix_errors(panel: Panel, fitted: Objects, prefixes: int) -> Floats:
    """The sMAPE, out of 2, of each one-step forecast: series by member by prefix, latest last."""
    actual = np.array([last(series.values, prefixes) for series in panel])
    pairs = zip(panel, fitted, strict=True)
    forecasts = np.array([one_step_forecasts(*pair, prefixes) for pair in pairs])
    return smape(actual[:, None, :, None], forecasts[..., None]) / 100


def summarise(errors: Floats, usable: Bools, summary: str) -> Floats:
    """Each member's score, on the prefixes where all usable ones have an error; 0 if none has."""
    known = (~np.isnan(errors) | ~usable[:, :, None]).all(axis=1, keepdims=True)
    counts = known * SUMMARIES[summary] ** np.arange(errors.shape[2])[::-1]
    return (counts * np.nan_to_num(errors)).sum(axis=2) / np.maximum(counts.sum(axis=2), 1e-300)


def weights_of(scores: Floats, usable: Bools, weighting: str) -> Floats:
    logs = np.where(eligible(usable), WEIGHTINGS[weighting](scores + _EPSILON), -np.inf)
    return shares(np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -600)), usable)


def combine(weights: Floats, mean: Floats, sd: Floats, grid: Floats) -> Distribution:
    """The paper has no intervals. These have the variance of the mixture of the members."""
    point = weighted_mean(weights, mean)
    spreads = np.sqrt(weights)[:, :, None] * np.hypot(sd, mean - point[:, None])
    return Distribution.normal(point, np.hypot.reduce(spreads, axis=1), grid)


def _is_filter(member: Member) -> bool:
    while isinstance(member, Modifier):
        member = member.member
    return isinstance(member, Method) and member.method in _FILTERS


def _move_to_look_alikes(distribution: Distribution, panel: Panel) -> None:
    """Intervals keep their width, and an exact pattern keeps its continuation."""
    shifts = np.nan_to_num(look_alike_forecasts(panel) - distribution.median)
    for row in np.flatnonzero(shifts.any(axis=1)).tolist():
        series = panel.series(row)
        if exact_continuation(filled(series), series.season_length, 1) is None:
            for values in (distribution.median, distribution.quantiles):
                values[..., row, :] += shifts[row]
