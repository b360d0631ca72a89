"""Exponential smoothing for seasons of any length: the best of all thirty forms by AICc."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.numerics.classical import NO_SEASONS, Seasons, classical_seasons
from metalearn.numerics.long_smoothing import fit_long, run_long
from metalearn.numerics.smoothing import ADDITIVE, MULTIPLICATIVE, NONE
from metalearn.numerics.statistics import aicc_penalty
from metalearn.pool.task import Forecast, Task

_LEAST = (1e-4, 1e-4, 1e-4, 0.8, -math.inf, -math.inf)
_GREATEST = (1 - 1e-4, 1 - 1e-4, 1 - 1e-4, 0.98, math.inf, math.inf)


class LongForm(NamedTuple):
    error: int
    trend: int
    season: int
    damped: bool

    def __str__(self) -> str:
        error, trend, season = ("NAM"[kind] for kind in self[:3])
        return f"ETS({error},{trend}{'d' * self.damped},{season})"


class LongFit(NamedTuple):
    form: LongForm
    parameters: Floats
    seasons: Floats
    aicc: float


def forecast(task: Task) -> Forecast:
    task = task.recent()
    y, m = task.y, task.season_length
    kinds = (ADDITIVE, MULTIPLICATIVE) if task.positive else (ADDITIVE,)
    patterns = {NONE: NO_SEASONS}
    if m > 1 and y.size >= 2 * m:
        patterns |= {k: classical_seasons(y, m, multiplicative=k == MULTIPLICATIVE) for k in kinds}
    trends = [(NONE, False), *product(kinds, (True, False))]
    fits: list[LongFit] = []
    for (trend, damped), season, error in product(trends, patterns, kinds):
        rival = min((fit.aicc for fit in fits), default=math.inf)
        fits.append(_fit(y, LongForm(error, trend, season, damped), patterns[season], rival))
    return _project(y, min(fits, key=lambda fit: fit.aicc), task.horizon)


def _fit(y: Floats, form: LongForm, seasons: Seasons, rival: float) -> LongFit:
    trended, seasonal = bool(form.trend), bool(form.season)
    free = np.flatnonzero([True, trended, seasonal, form.damped, True, trended])
    level = seasons.remove(y[:10]).mean()
    start = (0.3, 0.05 * trended, 0.05 * seasonal, 0.95 if form.damped else 1.0, level, 0.0)
    table = np.array([start, _LEAST, _GREATEST])
    aicc = aicc_penalty(free.size + seasons.indices.size, y.size)
    if aicc < math.inf:
        aicc += fit_long(y, table, free, np.array(form[:3]), seasons.indices, rival - aicc)
    return LongFit(form, table[0], seasons.indices, aicc)


def _project(y: Floats, fit: LongFit, h: int) -> Forecast:
    """Standard errors are first-order, from the response to one small error."""
    n, future = y.size, np.zeros(h)
    path = _path(y, fit, future)
    units = path if fit.form.error == MULTIPLICATIVE else np.ones(n + h)
    errors = (y - path[:n]) / units[:n]
    sigma = math.sqrt(errors @ errors / max(n - fit.seasons.size - 1, 1))
    future[0] = 0.01 * sigma * units[n]
    psi = 100 * (_path(y, fit, future)[n:] + future - path[n:]) / units[n:]
    return Forecast(
        path[n:], np.abs(units[n:]) * np.sqrt(np.cumsum(psi**2)), str(fit.form), path[:n]
    )


def _path(y: Floats, fit: LongFit, future_errors: Floats) -> Floats:
    z = np.concatenate((y, future_errors))
    out = np.empty(z.size)
    run_long(z, y.size, fit.parameters, np.array(fit.form[:3]), fit.seasons, out)
    return out
