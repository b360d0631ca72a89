"""A Parquet file as a table."""

import numpy as np
import pyarrow as pa

from metalearn.errors import InputError
from metalearn.io import arrow
from metalearn.io.numbers import Marks
from metalearn.io.options import Options
from metalearn.io.table import Column, Table


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1") and b"\0" in data[:4096]


def read_parquet(data: bytes, options: Options) -> Table:
    import pyarrow.parquet

    try:
        table = pyarrow.parquet.ParquetFile(pa.BufferReader(data)).read(use_threads=False)
        table.validate(full=True)
        columns = [
            Column(name, position, _cells(cells), headings=(name,))
            for position, (name, cells) in enumerate(
                zip(table.column_names, table.columns, strict=True)
            )
            if not pa.types.is_nested(cells.type)
        ]
    except (OSError, ValueError, pa.ArrowException) as error:
        raise InputError(f"It cannot be read as Parquet ({error}). Save it again.") from error
    return Table(columns, np.arange(1, len(table) + 1), Marks(options.decimal_mark))


def _cells(cells: pa.ChunkedArray) -> pa.Array:
    if "pandas.period" in str(cells.type):
        return pa.array(cells.to_pandas().dt.start_time)
    if isinstance(cells.type, pa.BaseExtensionType):
        return arrow.text_array([str(cell or "") for cell in cells.to_pylist()])
    return arrow.plain(cells.cast(arrow.TEXT) if "binary" in str(cells.type) else cells)
