"""The best of the ETS forms that have a damped trend."""

from metalearn.numerics.smoothing import DAMPED
from metalearn.pool.ets import Form, best_fit, family, project
from metalearn.pool.task import Forecast, Task

# Five parameters and a variance: on fewer points AICc is undefined, and a level must do.
_FEWEST_POINTS = 8


def forecast(task: Task) -> Forecast:
    task = task.recent()
    forms = family(task, (DAMPED,)) if task.y.size >= _FEWEST_POINTS else [Form()]
    return project(task, best_fit(task.y, forms))
