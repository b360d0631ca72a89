"""The weighted ensemble of statistical models."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from metalearn.checks import checked_count
from metalearn.combiners import weighted
from metalearn.combiners.look_alike import look_alike_forecasts
from metalearn.combiners.prediction import Prediction
from metalearn.combiners.spread import bounded_spread
from metalearn.combiners.weighted_classes import Class, classify, models_of
from metalearn.estimators.planned import Part, WeightingSystem, check_choice, check_number
from metalearn.io.arguments import PerSeries
from metalearn.numerics.gaps import filled
from metalearn.panel import Panel, Series
from metalearn.pool.members import Member, Method, resolve_pool
from metalearn.pool.modifiers import Modifier, Refitted
from metalearn.pool.patterns import exact_continuation
from metalearn.runner.runner import Runner
from metalearn.runner.work import Work

_FEWEST_PREFIXES, _MOST_PREFIXES = 6, 24
# These are costly to fit, and their fitted values are one-step forecasts from a filter.
_FILTERS = {"ces", "damped", "dotm", "ets", "ets_long", "otm", "ses", "tbats"}
_FILTERS |= {"arima", "arima_fourier", "arima_stepwise"}


class Plan(NamedTuple):
    kind: Class | None  # None under the user's own list of models.
    season_length: int
    prefixes: int


class WeightedEnsemble(WeightingSystem[Plan]):
    """A mean of models, each weighted by its one-step errors on the series' last prefixes.

    Args:
        models: Method names, statsforecast models and `metalearn.pool.modifiers` for all series.
            By default each series' period, trend and season choose them.
        prefixes: How many one-step errors make a score. By default the horizon, within 6 to 24.
        summary: "mean" of the errors, or "exponential", in which recent ones count more.
        weighting: From scores s to weights: "squared" (1 / s^2), "inverse" (1 / s) or
            "exponential" (exp(1 / s)).
        refit: Fit every model anew on each prefix, as the paper does. By default the smoothing
            and ARIMA models keep the parameters of the whole series, at a fraction of the cost.
        naive_threshold: A daily series is forecast by its last value if that forecast had an sMAPE,
            out of 2, below this on the last horizon. 0 turns the rule off, and so does `models`.
        look_alike: Where a window of any series correlates almost perfectly with a series' end,
            forecast by what followed it. Forecasts then depend on the other series in the call.
        **core: The arguments of every `Forecaster`.
    """

    def __init__(
        self,
        h: PerSeries | None = None,
        *,
        models: Any = None,
        prefixes: int | None = None,
        summary: str = "mean",
        weighting: str = "squared",
        refit: bool = False,
        naive_threshold: float = 0.05,
        look_alike: bool = False,
        **core: Any,
    ) -> None:
        super().__init__(h, **core)
        self.models = models
        self.prefixes = prefixes
        self.summary = summary
        self.weighting = weighting
        self.refit = refit
        self.naive_threshold = naive_threshold
        self.look_alike = look_alike

    def _check(self) -> None:
        check_choice(self.summary, "summary", list(weighted.SUMMARIES))
        check_choice(self.weighting, "weighting", list(weighted.WEIGHTINGS))
        check_choice(self.refit, "refit", (True, False))
        check_choice(self.look_alike, "look_alike", (True, False))
        check_number(self.naive_threshold, "naive_threshold", 2)
        if self.prefixes is not None:
            check_number(checked_count(self.prefixes, "prefixes", 1), "prefixes", 1_000)
        if self.models is not None:
            resolve_pool(self.models)

    def _plan(self, series: Series) -> Plan:
        kind = classify(series, self.naive_threshold) if self.models is None else None
        usual = min(max(series.horizon, _FEWEST_PREFIXES), _MOST_PREFIXES)
        return Plan(kind, series.season_length, int(self.prefixes or usual))

    def _follow(
        self, plan: Plan, panel: Panel, runner: Runner, levels: Sequence[float]
    ) -> Iterator[Part]:
        work = Work(self._members(plan), seed=self._seed, keep_fitted=True)
        names = [member.name for member in work.members]
        for rows, block, result in runner.stream(panel, work):
            errors = weighted.prefix_errors(block, result.fitted, plan.prefixes)
            scores = weighted.summarise(errors, result.usable, self.summary)
            weights = weighted.weights_of(scores, result.usable, self.weighting)
            sd = bounded_spread(result.sd, block)
            prediction = weighted.combine(weights, result.mean, sd, levels)
            yield Part(rows, prediction, dict(zip(names, weights.T, strict=True)))

    def _members(self, plan: Plan) -> tuple[Member, ...]:
        models = models_of(plan.kind, plan.season_length) if plan.kind else self.models
        return tuple(
            member if _is_filter(member) and not self.refit else Refitted(member, plan.prefixes)
            for member in resolve_pool(models)
        )

    def _forecast(self, panel: Panel, runner: Runner, levels: Sequence[float]) -> Prediction:
        prediction = super()._forecast(panel, runner, levels)
        if self.look_alike:
            _move_to_look_alikes(prediction, panel)
        return prediction


def _is_filter(member: Member) -> bool:
    while isinstance(member, Modifier):
        member = member.member
    return isinstance(member, Method) and member.method in _FILTERS


def _move_to_look_alikes(prediction: Prediction, panel: Panel) -> None:
    """Intervals keep their width, and an exact pattern keeps its continuation."""
    shifts = np.nan_to_num(look_alike_forecasts(panel) - prediction.point)
    for row in np.flatnonzero(shifts.any(axis=1)).tolist():
        series = panel.series(row)
        if exact_continuation(filled(series), series.season_length, 1) is None:
            for values in (prediction.point, prediction.lower, prediction.upper):
                values[..., row, :] += shifts[row]
