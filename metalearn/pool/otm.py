"""The optimised Theta model, whose trend is one line through the whole history."""

from metalearn.pool.dotm import optimised_theta
from metalearn.pool.task import Forecast, Task


def forecast(task: Task) -> Forecast:
    return optimised_theta(task, dynamic=False)
