"""Forecasting partitioned Parquet on a Dask cluster, without gathering it in one process."""

import copy
import os
import shutil
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from metalearn.calendars.inference import Placement
from metalearn.core.atomic import atomic_path, draft_beside
from metalearn.core.errors import InputError, MetalearnWarning, note
from metalearn.core.isolation import caller_state_kept
from metalearn.core.progress import progress
from metalearn.estimators.arguments import Level, checked_levels, checked_quantiles, documented
from metalearn.estimators.base import Forecaster
from metalearn.io.frames import Layout
from metalearn.io.partitions import (
    Partition,
    PartitionSurvey,
    Timeline,
    distinct_times,
    lazy_frame,
    partition_of,
    placements_of,
    timeline_of,
    whole_series_partitions,
)
from metalearn.runner.executors import cluster_job

_PATTERN = "forecast-*.parquet"
_NOTES_SHOWN = 5


@documented
@caller_state_kept()
def forecast_partitions(
    source: str | os.PathLike[str],
    target: str | os.PathLike[str],
    *,
    model: Forecaster,
    client: Any,
    level: Level = None,
    quantiles: Level = None,
) -> None:
    """Forecast a folder of Parquet files into another, on a Dask cluster.

    The workers do the reading and writing, so they must see both folders at the same paths.

    Args:
        source: A folder of Parquet files of long frames. A series may be spread over several.
        target: The folder of forecasts, which appears whole or not at all. It must be new, or hold
            only earlier forecasts, which are replaced.
        model: Any of the five systems, ready to `predict`.
        {client}
        {level}
        {quantiles}

    Example:
        {sample}
        >>> from pathlib import Path
        >>> import pandas as pd
        >>> from dask.distributed import Client
        >>> Path("sales").mkdir()
        >>> df.to_parquet("sales/part-0.parquet")
        >>> local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        >>> with Client(n_workers=1, threads_per_worker=1, **local) as client:
        ...     ml.forecast_partitions("sales", "forecasts", model=ml.SCUM(h=2), client=client)
        >>> pd.read_parquet("forecasts").shape
        (6, 3)
    """
    from distributed import as_completed

    asked = {"level": checked_levels(level), "quantiles": checked_quantiles(quantiles)}
    final = _checked_target(Path(target), Path(source))
    frame = lazy_frame(Path(source), Layout(model.id_col, model.time_col, model.target_col))
    if getattr(model, "look_alike", False):
        note("The search for look-alike series sees only those in the same partition.")
    draft = draft_beside(final)
    notes: set[str] = set()
    try:
        draft.mkdir()
        with cluster_job(client) as futures:
            least = 4 * sum(client.nthreads().values())
            futures += client.compute(_tasks(model, frame, least, draft, asked))
            with progress("Forecasting partitions", len(futures)) as advance:
                for future in as_completed(futures, loop=client.loop):
                    notes.update(future.result())
                    advance(1)
        _publish(draft, final)
    except OSError as error:
        raise InputError(
            f"Cannot forecast {str(source)!r} into {str(target)!r}: {error.strerror or error}."
        ) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    for text in sorted(notes)[:_NOTES_SHOWN]:
        note(f"In a partition: {text}")
    if len(notes) > _NOTES_SHOWN:
        note(f"Other partitions gave {len(notes) - _NOTES_SHOWN:,} more notes.")


def _checked_target(target: Path, source: Path) -> Path:
    final = target.resolve()
    if final.is_relative_to(source.resolve()):
        raise InputError(f"{str(target)!r} is part of the input. Choose another folder.")
    if final.exists() and (final.is_file() or set(final.iterdir()) - set(final.glob(_PATTERN))):
        raise InputError(
            f"{str(target)!r} holds something other than forecasts. Choose a new folder."
        )
    return final


def _tasks(
    model: Forecaster, frame: Any, least: int, folder: Path, asked: dict[str, Any]
) -> list[Any]:
    """Tasks that each give their notes. All but the first write a partition's forecasts."""
    from dask import delayed

    light = copy.copy(model).set_params(client=None, n_jobs=1)
    for kept in ("history_", "training_set_"):
        vars(light).pop(kept, None)
    layout = Layout(model.id_col, model.time_col, model.target_col)
    shared, names = delayed(light, traverse=False), delayed(layout, traverse=False)
    timeline = delayed(_noted)(timeline_of, distinct_times(frame, layout), names)
    partitions = [
        delayed(_noted)(_read_partition, part, names, model.aggregate, timeline[0])
        for part in whole_series_partitions(frame, layout, least)
    ]
    placements = delayed(placements_of)([delayed(_survey)(part[0]) for part in partitions])
    tasks = [timeline[1]]
    for i, part in enumerate(partitions):
        path = folder / _PATTERN.replace("*", f"{i:05}")
        written = delayed(_noted)(_write_forecasts, shared, part[0], placements[i], path, asked)
        tasks.append(part[1] + written[1])
    return tasks


def _noted(function: Callable[..., Any], *arguments: Any) -> tuple[Any, list[str]]:
    """Runs on a worker, and gives the notes beside the result."""
    with warnings.catch_warnings(record=True, action="always", category=MetalearnWarning) as caught:
        result = function(*arguments)
    return result, [str(each.message) for each in caught or () if each.category is MetalearnWarning]


def _read_partition(
    frame: pd.DataFrame, layout: Layout, aggregate: str | None, timeline: Timeline | None
) -> Partition | None:
    if frame[layout.target_col].notna().any():
        return partition_of(frame, layout, aggregate, timeline)
    if not frame.empty:
        note("its series have no values, and are left out.")
    return None


def _survey(partition: Partition | None) -> PartitionSurvey | None:
    return None if partition is None else partition.survey


def _write_forecasts(
    model: Forecaster,
    partition: Partition | None,
    placement: Placement | None,
    path: Path,
    asked: dict[str, Any],
) -> None:
    if partition is not None:
        parts = [model.predict(frame, **asked) for frame in partition.frames(placement)]
        with atomic_path(path) as draft:
            pd.concat(parts).to_parquet(draft, index=False)


def _publish(draft: Path, final: Path) -> None:
    for leftover in set(draft.iterdir()) - set(draft.glob(_PATTERN)):
        leftover.unlink()  # From a worker that was killed while it wrote.
    earlier = draft.with_suffix(".old")
    if final.exists():
        final.rename(earlier)
    draft.rename(final)
    shutil.rmtree(earlier, ignore_errors=True)
