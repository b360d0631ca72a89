"""Exponential smoothing: the ETS family (Hyndman et al. 2002), and two parts of it."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.numerics.classical import NO_SEASONS, classical_seasons
from metalearn.numerics.smoothing import (
    ADDITIVE,
    DAMPED,
    MULTIPLICATIVE,
    NONE,
    fit_smoothing,
    smooth,
    smoothing_weights,
)
from metalearn.numerics.statistics import aicc_penalty, fit_line
from metalearn.pool.task import Forecast, Task

LONGEST_SEASON = 24
# A damped trend has five parameters and a variance. On fewer points AICc is undefined.
_FEWEST_POINTS = 8


class EtsForm(NamedTuple):
    error: int = ADDITIVE
    trend: int = NONE
    season: int = NONE
    season_length: int = 1

    def __str__(self) -> str:
        trend = ("N", "A", "Ad")[self.trend]
        return f"ETS({'NAM'[self.error]},{trend},{'NAM'[self.season]})"


class EtsFit(NamedTuple):
    form: EtsForm
    parameters: Floats
    aicc: float


def ets(task: Task) -> Forecast:
    """The best of the whole family by AICc."""
    task = task.recent()
    return project(task, best_fit(task.y, family(task)))


def ses(task: Task) -> Forecast:
    """Simple exponential smoothing: a level, with neither trend nor season."""
    task = task.recent()
    return project(task, best_fit(task.y, [EtsForm()]))


def damped(task: Task) -> Forecast:
    """The best of the ETS forms that have a damped trend."""
    task = task.recent()
    forms = family(task, (DAMPED,)) if task.y.size >= _FEWEST_POINTS else [EtsForm()]
    return project(task, best_fit(task.y, forms))


def family(
    task: Task, trends: Iterable[int] = (NONE, ADDITIVE, DAMPED), longest: int = LONGEST_SEASON
) -> list[EtsForm]:
    """The forms that suit a series. Additive errors with multiplicative seasons are unstable."""
    m = task.season_length
    kinds = (ADDITIVE, MULTIPLICATIVE) if task.positive else (ADDITIVE,)
    seasons = (NONE, *kinds) if 1 < m <= longest and task.y.size >= 2 * m else (NONE,)
    return [
        EtsForm(error, trend, season, m if season else 1)
        for trend in trends
        for season in seasons
        for error in kinds
        if (error, season) != (ADDITIVE, MULTIPLICATIVE)
    ]


def best_fit(y: Floats, forms: list[EtsForm]) -> EtsFit:
    """The form of least AICc; the first, where the series is too short to compare them."""
    states = {season: _initial_states(y, *season) for season in {form[2:] for form in forms}}
    best = None
    for form in forms:
        x = _start(form, *states[form[2:]])
        penalty = aicc_penalty(x.size + 1, y.size)
        if best is None or penalty < math.inf:
            target = best.aicc - penalty if best else math.inf
            aicc = fit_smoothing(y, x, np.array(form), target) + penalty
            if best is None or aicc < best.aicc:
                best = EtsFit(form, x, aicc)
    assert best is not None
    return best


def _initial_states(y: Floats, season: int, m: int) -> tuple[float, float, float, list[float]]:
    """The mean, intercept and slope of the first adjusted points, and the classical seasons."""
    multiplicative = season == MULTIPLICATIVE
    seasons = classical_seasons(y, m, multiplicative=multiplicative) if season else NO_SEASONS
    head = seasons.remove(y[: max(10, 2 * m)])
    return float(head.sum()) / head.size, *fit_line(head), seasons.indices[:-1].tolist()


def _start(
    form: EtsForm, level: float, intercept: float, slope: float, seasons: list[float]
) -> Floats:
    weights = [0.2] + [0.1] * bool(form.trend) + [0.05] * bool(form.season)
    weights += [0.97] * (form.trend == DAMPED)
    if not form.trend:
        return np.array([*weights, level, *seasons])
    if form.error == MULTIPLICATIVE and intercept + slope <= 0:
        intercept, slope = level, 0.0
    return np.array([*weights, intercept, slope, *seasons])


def project(task: Task, fit: EtsFit) -> Forecast:
    """Forecasts, with standard errors that are exact for additive errors and else first-order."""
    y, form, m = task.y, fit.form, fit.form.season_length
    seasons, fitted = np.empty(m), np.empty(y.size)
    level, slope = smooth(y, fit.parameters, np.array(form), seasons, fitted)
    alpha, beta, gamma, phi, _ = smoothing_weights(fit.parameters, np.array(form))
    steps = np.arange(1, task.horizon + 1)
    damping = np.cumsum(phi**steps)
    base, season = level + slope * damping, seasons[(y.size - 1 + steps) % m]
    multiplier = season if form.season == MULTIPLICATIVE else 1.0
    mean = base * season if form.season == MULTIPLICATIVE else base + season

    psi = np.concatenate(([1.0], (alpha + beta * damping + gamma * (steps % m == 0))[:-1]))
    if form.error == ADDITIVE:
        errors, growth = y - fitted, np.cumsum(psi**2)
    else:
        errors = y / fitted - 1
        growth = np.convolve(psi**2, (mean / multiplier) ** 2)[: steps.size] * multiplier**2
    variance = errors @ errors / max(y.size - fit.parameters.size, 1)
    return Forecast(mean, np.sqrt(variance * growth), str(form), fitted)
