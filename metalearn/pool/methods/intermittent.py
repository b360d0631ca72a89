"""For demand that is often zero: IMAPA, the mean rate over several levels of aggregation.

Periods are added up in buckets of each size up to the mean interval between demands, each series
of buckets is smoothed, and the rates are averaged (Petropoulos and Kourentzes 2015).
statsforecast has it too, but its import alone takes half the time allowed for a short run.
"""

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.numerics.autocorrelation import recur
from metalearn.pool.methods.naive import root_mean_square
from metalearn.pool.task import Forecast, NotApplicable, Task

_LEAST_ZEROS = 0.1
_LARGEST_BUCKET = 24
_ALPHAS = np.linspace(0.1, 0.3, 11)


def forecast(task: Task) -> Forecast:
    y = task.recent().y
    demands = np.flatnonzero(y)
    if y.min() < 0 or not 0 < demands.size <= (1 - _LEAST_ZEROS) * y.size:
        raise NotApplicable
    interval = min(round((demands[-1] + 1) / demands.size), _LARGEST_BUCKET)
    buckets = (y[y.size % size :].reshape(-1, size).mean(axis=1) for size in range(1, interval + 1))
    rate = float(np.mean([_smoothed(rates) for rates in buckets]))
    sd = root_mean_square(y[demands[0] :] - rate)
    return Forecast(np.full(task.horizon, rate), np.full(task.horizon, sd), f"IMAPA({interval})")


def _smoothed(y: Floats) -> float:
    """The last level of simple smoothing, at the alpha with the least squared error."""
    paths = [recur(np.array([1 - alpha]), y[:1], alpha * y) for alpha in _ALPHAS]
    return float(min(paths, key=lambda levels: np.sum((y[1:] - levels[:-1]) ** 2))[-1])
