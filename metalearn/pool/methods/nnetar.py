"""Neural autoregression: the mean of 20 small networks on the lags that an AR model would use."""

from functools import lru_cache

import numpy as np

from metalearn.core.arrays import Floats, Ints
from metalearn.numerics.autocorrelation import yule_walker
from metalearn.numerics.perceptron import continue_series, train
from metalearn.pool.task import Forecast, Task

NETWORKS = 20
ITERATIONS = 100
_INITIAL_RANGE = 0.7


def forecast(task: Task) -> Forecast:
    task = task.recent()
    y = task.y
    if not (unit := y.std()) > 0:
        return Forecast(np.full(task.horizon, y[-1]))
    mean = y.mean()
    path = np.concatenate(((y - mean) / unit, np.zeros(task.horizon)))
    lags, order = _lags(task)
    times = np.arange(lags[-1], y.size)
    inputs = np.ones((1 + lags.size, times.size), np.float32)
    inputs[1:] = path[times - lags[:, None]]
    targets = path[times].astype(np.float32)

    hidden = round((lags.size + 1) / 2)
    networks = _first_weights(task.seed, hidden * (lags.size + 2) + 1).copy()
    for weights in networks:
        train(inputs, targets, weights, ITERATIONS)
    continue_series(path, y.size, lags, networks)
    m = task.season_length
    name = f"NNAR({order},1,{hidden})[{m}]" if m > 1 and m in lags else f"NNAR({order},{hidden})"
    return Forecast(mean + unit * path[y.size :], model=name)


@lru_cache(maxsize=64)
def _first_weights(seed: int, size: int) -> Floats:
    return np.random.default_rng(seed).uniform(-_INITIAL_RANGE, _INITIAL_RANGE, (NETWORKS, size))


def _lags(task: Task) -> tuple[Ints, int]:
    """Lags 1 to p, where AIC picks p for the seasonally adjusted series, and the seasonal lag."""
    y, m = task.y, task.season_length
    adjusted = y if task.seasonal is None else y - task.seasonal
    order = max(min(yule_walker(adjusted).size, y.size - 2), 1)
    seasonal = [m] if order < m <= y.size - 2 else []
    return np.array([*range(1, order + 1), *seasonal]), order
