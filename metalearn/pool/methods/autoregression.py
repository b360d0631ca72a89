"""Autoregressions for seasonal series."""

import numpy as np

from metalearn.core.arrays import Ints
from metalearn.numerics.autocorrelation import recur, spread, yule_walker
from metalearn.pool.methods.arima import auto_arima
from metalearn.pool.task import Forecast, NotApplicable, Task

# The lengths of a day at which the week's lags are used.
_DAYS = (24, 48, 96, 144, 288, 1440)
_POINTS_A_LAG = 5
_CYCLES_KEPT = 12


def stlm_ar(task: Task) -> Forecast:
    """An autoregression on the STL-adjusted series, with the last season added back."""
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


def sparse_ar(task: Task) -> Forecast:
    """An autoregression on a few lags round each seasonal cycle, for series with several at once.

    Hourly data has a day and a week, which no single season length describes.
    """
    lags = _lags(task)
    y = task.y[-max(1000, _CYCLES_KEPT * int(lags[-1])) :]
    # The shift keeps the smallest values from dominating the logarithms.
    shift = 0.1 * y.mean()
    logged = bool(y.min() >= 0 and shift > 0)
    z = np.log(y + shift) if logged else y
    centre, times = z.mean(), np.arange(lags[-1], y.size)
    design = np.column_stack((z[times[:, None] - lags] - centre, np.ones(times.size)))
    coefficients = np.linalg.lstsq(design, z[times] - centre, rcond=1e-8)[0]
    errors = z[times] - centre - design @ coefficients

    ar = np.zeros(lags[-1])
    ar[lags - 1] = coefficients[:-1]
    mean = centre + recur(ar, z - centre, np.full(task.horizon, coefficients[-1]))
    sd = np.sqrt(errors @ errors / (times.size - coefficients.size)) * spread(ar, ar[:0], mean.size)
    name = f"AR on lags {', '.join(map(str, lags))}"
    if logged:
        return Forecast(np.exp(mean) - shift, sd * np.exp(mean), name)
    return Forecast(mean, sd, name)


def _lags(task: Task) -> Ints:
    """The first lags, and each cycle with its next lag, for as many cycles as the length bears."""
    m, n, week = task.season_length, task.y.size, task.week
    cycles = (m, 2 * m, week, 3 * m, 2 * week) if week and m in _DAYS else (m, 2 * m, 3 * m, 4 * m)
    lags = {1, 2}
    for cycle in cycles if m > 1 else ():
        more = lags | {cycle, cycle + 1}
        if n - max(more) >= max(_POINTS_A_LAG * len(more), cycle):
            lags = more
    if len(lags) == 2:
        raise NotApplicable
    return np.array(sorted(lags))
