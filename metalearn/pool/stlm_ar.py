"""An autoregression on the STL-adjusted series, with the last season added back."""

import numpy as np

from metalearn.numerics.autocorrelation import yule_walker
from metalearn.numerics.recurrence import recur, spread
from metalearn.pool.arima import auto_arima
from metalearn.pool.task import Forecast, Task


def forecast(task: Task) -> Forecast:
    if task.seasonal is None:
        return auto_arima(task, stepwise=True, stationary=True)
    m, h = task.season_length, task.horizon
    adjusted = task.y - task.seasonal
    mean, ar = adjusted.mean(), yule_walker(adjusted)
    centred = adjusted - mean
    errors = np.convolve(centred, np.concatenate(([1.0], -ar)), "valid")
    return Forecast(
        mean + recur(ar, centred, np.zeros(h)) + task.seasonal[-m:][np.arange(h) % m],
        np.sqrt(errors @ errors / errors.size) * spread(ar, ar[:0], h),
        f"STL + AR({ar.size})",
    )
