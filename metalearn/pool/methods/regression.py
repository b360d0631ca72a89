"""Least squares on functions of time, with a constant for each season."""

import numpy as np

from metalearn.core.arrays import Floats, Ints
from metalearn.pool.task import Forecast, Task

TRENDS = {"none": (), "t": (1,), "log t": (0,), "t + log t": (1, 0)}  # Powers; 0 is the logarithm.


def forecast(task: Task, *, trend: str = "t", seasonal: bool = True) -> Forecast:
    y, n = task.y, task.y.size
    m = task.season_length if seasonal and n >= task.season_length + 3 else 1
    seasons = np.arange(n + task.horizon) % m
    counts = np.bincount(seasons[:n])
    # Taking each season's mean out of both sides spares the m dummies (Frisch and Waugh 1933).
    path, leverage = _season_means(y, seasons), 1 / counts[seasons[n:]]
    powers = TRENDS[trend][: max(n - m - 1, 0)]
    if powers:
        times = np.arange(1.0, seasons.size + 1) / n
        columns = [times if power else np.log(times) for power in powers]
        x = np.array([column - _season_means(column[:n], seasons) for column in columns])
        inverse = np.linalg.inv(x[:, :n] @ x[:, :n].T)
        path = path + (inverse @ (x[:, :n] @ (y - path[:n]))) @ x
        leverage += (x[:, n:] * (inverse @ x[:, n:])).sum(axis=0)
    errors = y - path[:n]
    variance = errors @ errors / max(n - m - len(powers), 1)
    name = f"Regression({trend}{' + season' * (m > 1)})"
    return Forecast(path[n:], np.sqrt(variance * (1 + leverage)), name, path[:n])


def _season_means(values: Floats, seasons: Ints) -> Floats:
    """At every position in `seasons`, the mean of the values in its season."""
    known = seasons[: values.size]
    return (np.bincount(known, values) / np.bincount(known))[seasons]
