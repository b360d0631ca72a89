"""The random walk with drift: the line through the first and last points."""

import numpy as np

from metalearn.pool.snaive import root_mean_square
from metalearn.pool.task import Forecast, Task


def forecast(task: Task) -> Forecast:
    y, steps = task.y, np.arange(1, task.horizon + 1)
    changes = max(y.size - 1, 1)
    drift = (y[-1] - y[0]) / changes
    sigma = root_mean_square(y[1:] - y[:-1] - drift, fitted_parameters=1)
    return Forecast(y[-1] + drift * steps, sigma * np.sqrt(steps * (1 + steps / changes)))
