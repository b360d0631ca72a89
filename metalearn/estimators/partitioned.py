"""Forecasting partitioned Parquet on a Dask cluster, without gathering it in one process."""

import copy
import os
import shutil
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from metalearn.core.atomic import atomic_path, draft_beside
from metalearn.core.errors import InputError, MetalearnWarning, note
from metalearn.core.isolation import caller_state_kept
from metalearn.core.progress import progress
from metalearn.estimators.arguments import Level, checked_levels, documented
from metalearn.estimators.base import Forecaster
from metalearn.io.partitions import whole_series_partitions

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

    levels, final = checked_levels(level), _checked_target(Path(target), Path(source))
    columns = model.id_col, model.time_col, model.target_col
    partitions = whole_series_partitions(Path(source), columns, 4 * sum(client.nthreads().values()))
    draft = draft_beside(final)
    futures = []
    try:
        draft.mkdir()
        futures = client.compute(_tasks(model, partitions, draft, levels))
        notes: Counter[str] = Counter()
        with progress("Forecasting partitions", len(futures)) as advance:
            for future in as_completed(futures, loop=client.loop):
                notes.update(future.result())
                advance(1)
        _publish(draft, final)
    except OSError as error:
        raise InputError(f"Cannot write {str(target)!r}: {error.strerror or error}.") from error
    finally:
        client.cancel(futures)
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
    model: Forecaster, partitions: list[Any], folder: Path, levels: list[float]
) -> list[Any]:
    from dask import delayed

    light = copy.copy(model).set_params(client=None, n_jobs=1)
    for kept in ("history_", "training_set_"):
        vars(light).pop(kept, None)
    shared = delayed(light, traverse=False)
    paths = (folder / _PATTERN.replace("*", f"{i:05}") for i in range(len(partitions)))
    pairs = zip(partitions, paths, strict=True)
    return [delayed(_forecast_partition)(shared, part, path, levels) for part, path in pairs]


def _forecast_partition(
    model: Forecaster, frame: pd.DataFrame, path: Path, levels: list[float]
) -> list[str]:
    """Runs on a worker, and returns its notes."""
    if frame[model.target_col].isna().all():
        return [] if frame.empty else ["its series have no values, and are left out."]
    with warnings.catch_warnings(record=True, action="always", category=MetalearnWarning) as caught:
        forecasts = model.predict(frame, level=levels)
    with atomic_path(path) as draft:
        forecasts.to_parquet(draft, index=False)
    return [str(each.message) for each in caught or () if each.category is MetalearnWarning]


def _publish(draft: Path, final: Path) -> None:
    for leftover in set(draft.iterdir()) - set(draft.glob(_PATTERN)):
        leftover.unlink()  # From a worker that was killed while it wrote.
    earlier = draft.with_suffix(".old")
    if final.exists():
        final.rename(earlier)
    draft.rename(final)
    shutil.rmtree(earlier, ignore_errors=True)
