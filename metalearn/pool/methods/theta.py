"""The Theta method, and its two optimised models."""

import math
from dataclasses import replace

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.numerics.classical import tested_seasons
from metalearn.numerics.dynamic_theta import BURN_IN, fit_theta, run_theta
from metalearn.numerics.statistics import fit_line
from metalearn.pool.methods.ets import EtsForm, best_fit, project
from metalearn.pool.task import Forecast, Task

MOST_POINTS = 5_000  # The optimised models fit to no more.


def theta(task: Task) -> Forecast:
    """Simple smoothing with half the fitted slope (Hyndman and Billah 2003)."""
    seasons = tested_seasons(task.y, task.season_length)
    y = seasons.remove(task.y)
    fit = best_fit(y, [EtsForm()])
    smoothed, alpha = project(replace(task, y=y), fit), fit.parameters[0]
    lead = np.arange(task.horizon) + (1 - (1 - alpha) ** y.size) / alpha
    mean = smoothed.mean + fit_line(y)[1] / 2 * lead
    return Forecast(seasons.restore(mean, y.size), smoothed.sd, f"Theta(alpha={alpha:.3f})")


def dotm(task: Task) -> Forecast:
    """The dynamic optimised Theta model, on the seasonally adjusted series (Fiorucci et al. 2016).

    statsforecast has it, but takes 3 s to import, which is all that a short command may take. It
    also takes 1.8 ms on a yearly series, against 0.2 ms here.
    """
    return _optimised_theta(task, dynamic=True)


def otm(task: Task) -> Forecast:
    """The optimised Theta model, whose trend is one line through the whole history."""
    return _optimised_theta(task, dynamic=False)


def _optimised_theta(task: Task, *, dynamic: bool) -> Forecast:
    history, h = task.y[-MOST_POINTS:], task.horizon
    seasons = tested_seasons(history, task.season_length)
    y = seasons.remove(history)
    n, x = y.size, np.array([y[0] / 2, 0.5, 0.5])
    line = np.array(() if dynamic else fit_line(y))
    if n > BURN_IN + x.size:
        fit_theta(y, x, line)
    path = _path(y, x, line, np.zeros(h))
    errors = (y - path[:n])[BURN_IN if n > 2 * BURN_IN else 1 :]
    sd = math.sqrt(errors @ errors / max(errors.size - 1, 1)) * _sd_factors(n, x, line, h)
    path = seasons.restore(path, 0)
    sd = seasons.restore(sd, n) if seasons.multiplicative else sd
    theta = 1 / (1 - x[2]) if x[2] < 1 else math.inf
    name = f"{'D' * dynamic}OTM(alpha={x[1]:.2f}, theta={theta:.2g})"
    return Forecast(path[n:], sd, name, path[1:n])


def _path(y: Floats, x: Floats, line: Floats, future_errors: Floats) -> Floats:
    z = np.concatenate((y, future_errors))
    out = np.empty(z.size)
    run_theta(z, y.size, x, line, out)
    return out


def _sd_factors(n: int, x: Floats, line: Floats, h: int) -> Floats:
    """Standard errors in units of sigma, from the model's response to one error."""
    impulse = np.zeros(h)
    impulse[0] = 1.0
    psi = _path(np.zeros(n), np.array([0.0, x[1], x[2]]), 0 * line, impulse)[n:] + impulse
    return np.sqrt(np.cumsum(psi**2))
