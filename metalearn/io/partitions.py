"""A folder of Parquet files as lazy partitions that each hold whole series."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from metalearn.core.errors import InputError, name_some


def whole_series_partitions(source: Path, columns: Sequence[str], least: int) -> list[Any]:
    """At least `least` delayed frames of the id, time and target `columns`. Nothing is read yet."""
    import dask.dataframe

    try:
        frame = dask.dataframe.read_parquet(
            source.resolve(), index=False, **_folder_keys(source, columns[0])
        )
    except (OSError, ValueError, pa.ArrowException) as error:
        raise InputError(f"Cannot read {str(source)!r} as Parquet: {error}") from None
    if absent := [name for name in columns if name not in frame.columns]:
        raise InputError(
            f"{str(source)!r} has no column {name_some(absent)}; it has "
            f"{name_some(list(frame.columns), 10) or 'none'}. Name the right ones with id_col=, "
            "time_col= and target_col= (--id, --time, --target)."
        )
    frame = frame[list(columns)]
    if frame[columns[0]].dtype == "category":  # Each file has categories of its own.
        frame = frame.astype({columns[0]: frame[columns[0]].dtype.categories.dtype})
    # A shuffle by tasks survives the loss of a worker like any other task.
    count = max(least, frame.npartitions)
    return frame.shuffle(columns[0], npartitions=count, shuffle_method="tasks").to_delayed()


def _folder_keys(source: Path, id_col: str) -> dict[str, Any]:
    """Ids in folder names stay text, where Arrow would read `007` as a number."""
    if not any(path.name.startswith(f"{id_col}=") for path in source.rglob("*=*")):
        return {}
    schema = pa.schema([(id_col, pa.string())])
    return {"dataset": {"partitioning": {"flavor": "hive", "schema": schema}}}
