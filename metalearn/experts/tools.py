"""The thesis's four tools, each one expert for a whole series or for any component of it.

`lag` says how `x` moves: 0 if it varies about zero, 1 if it wanders, or else its season's length.
"""

from collections.abc import Callable

import numpy as np

from metalearn.arrays import Floats
from metalearn.experts.genetic import genetic
from metalearn.experts.networks import network
from metalearn.experts.plan import Plan
from metalearn.experts.recursion import integrate
from metalearn.experts.roster import means_so_far, uniform_draws
from metalearn.experts.smoothing import HOLT_WINTERS, smoothed
from metalearn.pool.arima import auto_arima
from metalearn.pool.task import Task

_LAGS, _HIDDEN = 12, 3


def _arima(x: Floats, lag: int, plan: Plan, seed: int) -> Floats:
    """In place of SAS's automatic choice of model."""
    paths = []
    for origin, steps in zip(plan.origins.tolist(), np.diff(plan.starts).tolist(), strict=True):
        task = Task(x[:origin], max(lag, 1), steps)
        paths.append(auto_arima(task, stepwise=True, stationary=lag == 0).mean)
    return np.concatenate(paths)


def _holt_winters(x: Floats, lag: int, plan: Plan, seed: int) -> Floats:
    """Its constants are chosen anew at every origin. Seasons are ratios if `x` is positive."""
    ratios, refits = lag > 1 and bool(x.min() > 0), np.arange(plan.origins.size)
    return smoothed(x, max(lag, 1), ratios, HOLT_WINTERS, 1.0, plan.origins, plan.starts, refits)


def _network(x: Floats, lag: int, plan: Plan, seed: int) -> Floats:
    changes, earlier = _differenced(x, lag), plan.without(lag)
    draws = uniform_draws(seed)[0]
    row = network(changes, earlier.origins, earlier.starts, _LAGS, _HIDDEN, draws)
    return _restored(x, lag, plan, row)


def _genetic(x: Floats, lag: int, plan: Plan, seed: int) -> Floats:
    changes, earlier = _differenced(x, lag), plan.without(lag)
    centres, draws = means_so_far(changes, earlier), uniform_draws(seed)[0]
    row = genetic(changes, centres, earlier.origins, earlier.starts, _LAGS, draws)
    return _restored(x, lag, plan, row)


def _differenced(x: Floats, lag: int) -> Floats:
    return x[lag:] - x[:-lag] if lag else x


def _restored(x: Floats, lag: int, plan: Plan, changes: Floats) -> Floats:
    return integrate(x, lag, plan.origins, plan.starts, changes[None])[0] if lag else changes


TOOLS: dict[str, Callable[[Floats, int, Plan, int], Floats]] = {
    "arima": _arima,
    "holt_winters": _holt_winters,
    "network": _network,
    "genetic": _genetic,
}
