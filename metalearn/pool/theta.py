"""The Theta method, as simple smoothing with half the fitted slope (Hyndman and Billah 2003)."""

from dataclasses import replace

import numpy as np

from metalearn.numerics.classical import tested_seasons
from metalearn.numerics.line import fit_line
from metalearn.pool.ets import Form, best_fit, project
from metalearn.pool.task import Forecast, Task


def forecast(task: Task) -> Forecast:
    seasons = tested_seasons(task.y, task.season_length)
    y = seasons.remove(task.y)
    fit = best_fit(y, [Form()])
    smoothed, alpha = project(replace(task, y=y), fit), fit.parameters[0]
    lead = np.arange(task.horizon) + (1 - (1 - alpha) ** y.size) / alpha
    mean = smoothed.mean + fit_line(y)[1] / 2 * lead
    return Forecast(seasons.restore(mean, y.size), smoothed.sd, f"Theta(alpha={alpha:.3f})")
