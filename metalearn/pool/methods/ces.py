"""Complex exponential smoothing: the best by AICc of its plain, simple seasonal and full forms.

statsforecast has it, but takes 3 s to import, which is all that a short command may take. It
also takes 7 ms on a quarterly series, against 0.7 ms here, before simulating its intervals.
"""

import math
from typing import NamedTuple

import numpy as np

from metalearn.core.arrays import Floats, Ints
from metalearn.numerics.classical import classical_seasons
from metalearn.numerics.complex_smoothing import backcast, fit_complex, sweep
from metalearn.numerics.statistics import aicc_penalty
from metalearn.pool.task import Forecast, Task

_START = (1.3, 1.0)


class CesFit(NamedTuple):
    name: str
    lags: Ints
    weights: Floats
    guess: Floats
    aicc: float


def forecast(task: Task) -> Forecast:
    task = task.recent()
    y, m = task.y, task.season_length
    best = _fit(y, "none", (1,), math.inf)
    if m > 1 and y.size > 2 * m:
        for name, lags in (("full", (1, m)), ("simple", (m,))):
            best = min(best, _fit(y, name, lags, best.aicc), key=lambda fit: fit.aicc)
    return project(y, best, task.horizon)


def _fit(y: Floats, name: str, lags: tuple[int, ...], rival: float) -> CesFit:
    x, guess = np.array(_START * len(lags)), first_guess(y, lags)
    # Backcasting fits the seasons too. Left uncounted, they win on series that have none.
    aicc = aicc_penalty(x.size + lags[-1], y.size)
    if aicc < math.inf:
        aicc += fit_complex(y, x, np.array(lags), guess, np.empty_like(guess), rival - aicc)
    return CesFit(name, np.array(lags), x, guess, aicc)


def first_guess(y: Floats, lags: tuple[int, ...]) -> Floats:
    """Levels from the first points, and potentials a little below them."""
    m = lags[-1]
    levels = np.zeros((len(lags), m))
    if len(lags) == 2:
        levels[0], levels[1] = y[:m].mean(), classical_seasons(y, m, multiplicative=False).indices
    else:
        levels[0] = y[:m] if m > 1 else y[:10].mean()
    return np.stack((levels, levels / 1.1), axis=-1)


def project(y: Floats, fit: CesFit, h: int) -> Forecast:
    """The model is linear, so its response to one error gives exact standard errors."""
    n, x = y.size, fit.weights
    state, path, psi = np.empty_like(fit.guess), np.empty(n + h), np.empty(h)
    backcast(y, x, fit.lags, fit.guess, state, path)
    sweep(np.concatenate((y, np.zeros(h))), n, x, fit.lags, state, 1, path)
    impulse = np.zeros(h)
    impulse[0] = 1.0
    sweep(impulse, 0, x, fit.lags, np.zeros_like(state), 1, psi)
    errors = y - path[:n]
    variance = errors @ errors / max(n - x.size, 1)
    sd = np.sqrt(variance * np.cumsum((psi + impulse) ** 2))
    return Forecast(path[n:], sd, f"CES({fit.name})", path[:n])
