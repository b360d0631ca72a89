"""The last value, repeated."""

from dataclasses import replace

from metalearn.pool import snaive
from metalearn.pool.task import Forecast, Task


def forecast(task: Task) -> Forecast:
    return snaive.forecast(replace(task, season_length=1))
