"""The last season, repeated; the last value where there is less than a season."""

import math

import numpy as np

from metalearn.arrays import Floats
from metalearn.pool.task import Forecast, Task


def forecast(task: Task) -> Forecast:
    y = task.y
    m = task.season_length if y.size >= task.season_length else 1
    seasons, positions = np.divmod(np.arange(task.horizon), m)
    lag = m if y.size > m else 1
    sigma = root_mean_square(y[lag:] - y[:-lag])
    return Forecast(y[y.size - m + positions], sigma * np.sqrt(seasons + 1))


def root_mean_square(errors: Floats, fitted_parameters: int = 0) -> float:
    """It neither overflows nor underflows, as these methods see the data in its own units."""
    freedom = max(errors.size - fitted_parameters, 1)
    return float(np.hypot.reduce(errors, initial=0.0)) / math.sqrt(freedom)
