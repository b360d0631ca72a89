"""An autoregression on a few lags round each seasonal cycle, for series with several at once.

Hourly data has a day and a week, which no single season length describes.
"""

import numpy as np

from metalearn.arrays import Ints
from metalearn.numerics.recurrence import recur, spread
from metalearn.pool.task import Forecast, NotApplicable, Task

# Where a season is a day, the week is a second cycle.
_DAYS = (24, 48, 96, 144, 288, 1440)
_POINTS_A_LAG = 5
_CYCLES_KEPT = 12


def forecast(task: Task) -> Forecast:
    lags = _lags(task.season_length, task.y.size)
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


def _lags(m: int, n: int) -> Ints:
    """The first lags, and each cycle with its next lag, for as many cycles as the length bears."""
    cycles = (m, 2 * m, 7 * m, 3 * m, 14 * m) if m in _DAYS else (m, 2 * m, 3 * m, 4 * m)
    lags = {1, 2}
    for cycle in cycles if m > 1 else ():
        more = lags | {cycle, cycle + 1}
        if n - max(more) >= max(_POINTS_A_LAG * len(more), cycle):
            lags = more
    if len(lags) == 2:
        raise NotApplicable
    return np.array(sorted(lags))
