"""Decompose, forecast each component by many experts, and combine them (Gulhane 2005)."""

import math
from typing import Any

import numpy as np

from metalearn.arrays import Floats
from metalearn.experts.choosing import COMBINERS, Record
from metalearn.experts.committee import MEMORY, Committee
from metalearn.experts.decomposition import Components, classical, multiscale
from metalearn.experts.plan import Plan
from metalearn.experts.settings import Settings
from metalearn.experts.uncertainty import standard_errors
from metalearn.numerics.classical import is_seasonal
from metalearn.pool.task import Forecast, Task

# The trend's window where there is no season to set it.
_PLAIN_WINDOW = 2
# The test costs length x season, so a longer season is taken on trust.
_LONGEST_TESTED_SEASON = 2_000
# Below this share of the largest value, a ratio to the moving average is lost in its rounding.
_LEAST_RATIO = 1e-9
# Bounds on the cells that a combiner is judged on, and on those that it combines at a time.
_JUDGED_CELLS = 128
_BLOCK_CELLS = 512


def forecast(task: Task, **settings: Any) -> Forecast:
    """`settings` are those of `Settings`."""
    chosen, task = Settings(**settings), task.recent()
    y, m = task.y, _season(task)
    positive = bool(y.min() > _LEAST_RATIO * y.max())
    parts = _decomposed(y, m, positive, chosen)
    plan = _plan(task, parts.window, chosen.n_origins)
    if chosen.tools:
        lag = m if chosen.decomposition == "none" else 1
        committee = Committee.tools(parts, plan, task.seed, chosen.tools, lag)
    else:
        committee = Committee.thesis(parts, plan, task.seed)

    past, future = np.split(np.arange(plan.starts[-1]), [plan.starts[-2]])
    judged = past[np.linspace(0, past.size - 1, min(past.size, _JUDGED_CELLS)).astype(int)]
    record = Record(committee, plan, y, judged, "mape" if positive else "mad", task.seed)
    combiner = chosen.combiner if past.size else "median"
    rule = COMBINERS[combiner](record)
    blocks = np.array_split(future, math.ceil(future.size / _BLOCK_CELLS))
    mean = np.concatenate([rule(block) for block in blocks])
    name = f"{combiner} of {math.prod(committee.shape)} experts, {parts.model}"
    return Forecast(mean, _standard_errors(record, mean) if past.size else None, name)


def _season(task: Task) -> int:
    """The season's length if the series shows it; otherwise 1."""
    y, m = task.y, task.season_length
    found = y.size > 2 * m if m > _LONGEST_TESTED_SEASON else is_seasonal(y, m)
    return m if found else 1


def _decomposed(y: Floats, m: int, positive: bool, settings: Settings) -> Components:
    if settings.decomposition == "none":
        return Components("additive", y)
    if settings.decomposition == "wavelet":
        return multiscale(y)
    model = settings.decomposition if positive else "additive"
    window = m if m > 1 else _PLAIN_WINDOW if y.size > 2 * _PLAIN_WINDOW else 1
    return classical(y, model, window, seasonal=m > 1, recent=settings.seasons == "recent")


def _plan(task: Task, window: int, count: int) -> Plan:
    """Up to `count` past origins over the last two horizons or so, then the real one."""
    n, h = task.y.size, task.horizon
    first = max(n - min(max(count, 2 * h), MEMORY // 2), n // 2, window)
    origins = np.linspace(first, n, min(count, n - first) + 1).astype(np.int64)
    return Plan.of(origins, np.append(np.minimum(h, n - origins[:-1]), h), task.season_length)


def _standard_errors(record: Record, mean: Floats) -> Floats:
    """From the consensus, as a subset is flattered by the errors that it was chosen on."""
    plan, past = record.plan, slice(record.plan.starts[-2])
    errors = record.y[plan.targets[past]] - record.committee.consensus()[past]
    return standard_errors(errors, plan.steps[past], mean.size)
