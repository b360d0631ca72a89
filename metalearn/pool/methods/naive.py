"""The naive methods, which fit nothing."""

import math
from dataclasses import replace

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.pool.task import Forecast, Task


def naive(task: Task) -> Forecast:
    """The last value, repeated."""
    return snaive(replace(task, season_length=1))


def snaive(task: Task) -> Forecast:
    """The last season, repeated; the last value where there is less than a season."""
    y = task.y
    m = task.season_length if y.size >= task.season_length else 1
    seasons, positions = np.divmod(np.arange(task.horizon), m)
    lag = m if y.size > m else 1
    sigma = root_mean_square(y[lag:] - y[:-lag])
    return Forecast(y[y.size - m + positions], sigma * np.sqrt(seasons + 1))


def naive2(task: Task) -> Forecast:
    """M4's benchmark: the last seasonally adjusted value, with the season put back."""
    # Imported here, which spares the other naive methods the import of numba.
    from metalearn.numerics.classical import NO_SEASONS, tested_seasons

    y, m = task.y, task.season_length
    seasons = tested_seasons(y, m) if y.size >= 3 * m else NO_SEASONS
    flat = naive(replace(task, y=seasons.remove(y)))
    return Forecast(seasons.restore(flat.mean, y.size), flat.sd)


def rw_drift(task: Task) -> Forecast:
    """The random walk with drift: the line through the first and last points."""
    y, steps = task.y, np.arange(1, task.horizon + 1)
    changes = max(y.size - 1, 1)
    drift = (y[-1] - y[0]) / changes
    sigma = root_mean_square(y[1:] - y[:-1] - drift, fitted_parameters=1)
    return Forecast(y[-1] + drift * steps, sigma * np.sqrt(steps * (1 + steps / changes)))


def root_mean_square(errors: Floats, fitted_parameters: int = 0) -> float:
    """It neither overflows nor underflows, as these methods see the data in its own units."""
    freedom = max(errors.size - fitted_parameters, 1)
    return float(np.hypot.reduce(errors, initial=0.0)) / math.sqrt(freedom)
