"""Simple exponential smoothing: a level, with neither trend nor season."""

from metalearn.pool.ets import Form, best_fit, project
from metalearn.pool.task import Forecast, Task


def forecast(task: Task) -> Forecast:
    task = task.recent()
    return project(task, best_fit(task.y, [Form()]))
