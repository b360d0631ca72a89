"""Decompose, forecast each component by many experts, and combine them (Gulhane 2005)."""

import math
from typing import Any

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.experts.choosing import COMBINERS, Record, Settings
from metalearn.experts.committee import MEMORY, Committee, error_curve, error_sizes, standard_errors
from metalearn.experts.decomposition import Components, classical, multiscale
from metalearn.experts.schedule import Schedule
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
    chosen = Settings(**settings)
    record = _record(task.recent(), chosen)
    committee, starts = record.committee, record.schedule.starts
    combiner = chosen.combiner if record.cells.size else "median"
    rule = COMBINERS[combiner](record)
    future = np.arange(starts[-2], starts[-1])
    blocks = np.array_split(future, math.ceil(future.size / _BLOCK_CELLS))
    mean = np.concatenate([rule(block) for block in blocks])
    spread = np.concatenate([committee.matrix(block).std(axis=1) for block in blocks])
    sd = standard_errors(_past_errors(record, mean), spread) if record.cells.size else None
    return Forecast(mean, sd, f"{combiner} of {math.prod(committee.shape)} experts")


def _record(task: Task, settings: Settings) -> Record:
    y, m = task.y, _season(task)
    positive = bool(y.min() > _LEAST_RATIO * y.max())
    parts = _decomposed(y, m, positive, settings)
    schedule = _schedule(task, parts.window, settings.n_origins)
    if settings.tools:
        lag = m if settings.decomposition == "none" else 1
        committee = Committee.tools(parts, schedule, task.seed, settings.tools, lag)
    else:
        committee = Committee.thesis(parts, schedule, task.seed)
    past = schedule.starts[-2]
    judged = np.linspace(0, past - 1, min(past, _JUDGED_CELLS)).astype(np.int64)
    return Record(committee, schedule, y, judged, positive, task.seed)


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


def _schedule(task: Task, window: int, count: int) -> Schedule:
    """Up to `count` past origins over the last two horizons or so, then the real one."""
    n, h = task.y.size, task.horizon
    first = max(n - min(max(count, 2 * h), MEMORY // 2), n // 2, window)
    origins = np.linspace(first, n, min(count, n - first) + 1).astype(np.int64)
    return Schedule.of(origins, np.append(np.minimum(h, n - origins[:-1]), h), task.season_length)


def _past_errors(record: Record, mean: Floats) -> Floats:
    """The consensus's, by step: a subset is flattered by the errors that it was chosen on."""
    y, schedule, past = record.y, record.schedule, slice(record.schedule.starts[-2])
    forecasts = record.committee.consensus()[past]
    errors = (y[schedule.targets[past]] - forecasts) / error_sizes(forecasts, y, record.positive)
    return error_curve(errors, schedule.steps[past], mean.size) * error_sizes(
        mean, y, record.positive
    )
