"""Checking the arguments that many entry points share."""

import os
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import pandas as pd

from metalearn.core.errors import InputError, checked_count, position_of
from metalearn.io.frames import PerSeries
from metalearn.runner.cache import FolderCache
from metalearn.runner.runner import Runner

Level = float | Iterable[float] | None
Folder = str | os.PathLike[str] | None


def checked_levels(level: Level) -> list[float]:
    """The distinct levels, in rising order."""
    if level is None:
        return []
    levels: list[Any] = (
        list(level) if isinstance(level, Iterable) and not isinstance(level, str) else [level]
    )
    for each in levels:
        if isinstance(each, bool) or not isinstance(each, Real) or not 0 < float(each) < 100:
            raise InputError(
                f"A level is a percentage between 0 and 100, such as 95, not {each!r}."
            )
        if 0.5 < float(each) < 1:
            raise InputError(f"A level is a percentage: write {100 * float(each):g}, not {each}.")
    return sorted({float(each) for each in levels})


def required_horizon(h: PerSeries | None) -> PerSeries:
    if h is None:
        raise InputError("Say how many steps to forecast, with h= (--horizon).")
    return h


def checked_seed(random_state: Any) -> int:
    """None is the seed 0: the same input always gives the same output."""
    return 0 if random_state is None else checked_count(random_state, "random_state") % 2**31


def make_runner(n_jobs: Any, cache_dir: Folder, client: Any, strict: bool = False) -> Runner:
    if client is not None and not hasattr(client, "submit"):
        raise InputError(f"client must be a dask.distributed.Client, not {client!r}.")
    cache = None if cache_dir is None else FolderCache(cache_dir)
    return Runner(_job_count(n_jobs), cache, client, strict)


def _job_count(n_jobs: Any) -> int:
    """None and -1 are all cores, -2 all but one, and so on."""
    from joblib import cpu_count

    if n_jobs is None:
        return cpu_count()
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InputError(f"n_jobs must be a number of processes, or -1 for all, not {n_jobs!r}.")
    return int(n_jobs) if int(n_jobs) > 0 else max(cpu_count() + 1 + int(n_jobs), 1)


def as_pandas(frame: Any, what: str) -> pd.DataFrame:
    """One of our results, handed back as the argument `what`."""
    frame = frame.to_pandas() if hasattr(frame, "to_pandas") else frame
    if not isinstance(frame, pd.DataFrame) or frame.empty or frame.shape[1] < 2:
        raise InputError(f"{what} must be a frame as metalearn gives it, with at least one row.")
    return frame


def numeric_column(frame: pd.DataFrame, name: Any, what: str) -> pd.Series:
    """A numeric column by its name; the first, if none is named."""
    numbers = frame.iloc[:, 1:].select_dtypes("number")
    return numbers.iloc[:, position_of(name, numbers.columns, what)]


def rows_of(frame: pd.DataFrame, series: Any) -> pd.DataFrame:
    """The rows of one series. Results hold the id in their first column."""
    ids = frame.iloc[:, 0]
    distinct = ids.unique()
    return frame[ids == distinct[position_of(series, distinct, "series")]]
