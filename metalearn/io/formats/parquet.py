"""A Parquet file as a table."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from metalearn.core.errors import InputError, name_some, note
from metalearn.core.limits import MAX_CELLS, MAX_FILE_BYTES
from metalearn.io.options import Options
from metalearn.io.parsing import arrow
from metalearn.io.parsing.numbers import Marks
from metalearn.io.tables.table import Column, Table

_TEXTS = ("string", "large_string", "binary", "large_binary")


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1") and b"\0" in data[:4096]


def read_parquet(data: bytes, options: Options) -> Table:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        _check_size(file.metadata)
        texts = [field.name for field in file.schema_arrow if str(field.type) in _TEXTS]
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data), read_dictionary=texts)
        table = _with_range_index(file.read(use_threads=False))
        table.validate(full=True)
        _check_bytes(sum(_text_bytes(cells) for column in table.columns for cells in column.chunks))
        columns = _columns(table)
    except (InputError, MemoryError):  # Arrow's error for memory is an ArrowException too.
        raise
    except (OSError, ValueError, pa.ArrowException) as error:
        raise InputError(f"It cannot be read as Parquet ({error}). Save it again.") from error
    if nested := [field.name for field in table.schema if pa.types.is_nested(field.type)]:
        note(
            f"Left out columns of lists or records: {name_some(nested)}. "
            "To forecast one, give each of its values a row."
        )
    return Table(columns, np.arange(1, len(table) + 1), Marks(options.decimal_mark))


def _check_size(metadata: Any) -> None:
    """Repeated values take almost no room, so a small file can hold any number of cells."""
    if (cells := metadata.num_rows * metadata.num_columns) > MAX_CELLS:
        raise InputError(f"It has {cells:,} cells, past the limit of {MAX_CELLS:,}. Split it up.")
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    _check_bytes(sum(group.total_byte_size for group in groups))


def _check_bytes(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"It unpacks past the limit of {MAX_FILE_BYTES:,} bytes. Split it up.")


def _text_bytes(cells: pa.Array) -> int:
    """The size of text once it is written out in each row. The file states it once for all."""
    if not pa.types.is_dictionary(cells.type) or str(cells.type.value_type) not in _TEXTS:
        return 0
    return pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0


def _with_range_index(table: pa.Table) -> pa.Table:
    """pandas saves an index such as the years 2001 to 2024 by its ends, and not as a column."""
    for index in (table.schema.pandas_metadata or {}).get("index_columns", []):
        if not isinstance(index, dict) or index.get("name") in (None, *table.column_names):
            continue
        numbers = range(index["start"], index["stop"], index["step"])
        if len(numbers) == len(table):  # Or else another program has since cut the table.
            table = table.append_column(str(index["name"]), pa.array(numbers, pa.int64()))
    return table


def _columns(table: pa.Table) -> list[Column]:
    return [
        Column(field.name, position, _cells(table.column(position)), headings=(field.name,))
        for position, field in enumerate(table.schema)
        if not pa.types.is_nested(field.type)
    ]


def _cells(cells: pa.ChunkedArray) -> pa.Array:
    if "pandas.period" in str(cells.type):
        return pa.array(cells.to_pandas().dt.start_time)
    if isinstance(cells.type, pa.BaseExtensionType):
        return arrow.text_array([str(cell or "") for cell in cells.to_pylist()])
    return arrow.plain(cells.cast(arrow.TEXT) if "binary" in str(cells.type) else cells)
