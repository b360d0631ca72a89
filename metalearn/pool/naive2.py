"""M4's benchmark: the last value of the seasonally adjusted series, with the season put back."""

from dataclasses import replace

from metalearn.numerics.classical import NO_SEASONS, tested_seasons
from metalearn.pool import naive
from metalearn.pool.task import Forecast, Task


def forecast(task: Task) -> Forecast:
    y, m = task.y, task.season_length
    seasons = tested_seasons(y, m) if y.size >= 3 * m else NO_SEASONS
    flat = naive.forecast(replace(task, y=seasons.remove(y)))
    return Forecast(seasons.restore(flat.mean, y.size), flat.sd)
