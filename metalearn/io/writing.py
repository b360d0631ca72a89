"""Writing results as CSV, Parquet or Excel, in which text is never taken for a formula."""

import gzip
import math
import os
import sys
import tempfile
from collections.abc import Callable, Iterable
from datetime import datetime
from pathlib import Path
from typing import IO, Any

import pandas as pd

from metalearn.core.atomic import atomic_path
from metalearn.core.errors import InputError
from metalearn.io.parsing.wording import escape

PathLike = str | os.PathLike[str]

_UNWRITTEN = (".xls", ".xlsm", ".xlsb", ".ods", ".json", ".tsf", ".zip", ".bz2", ".xz", ".feather")
_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_576, 16_384, 32_767
_EXACT_DIGITS = 10**15


def check_output(
    path: PathLike | None, inputs: Iterable[PathLike | None] = (), *, table: bool = True
) -> None:
    """Fail now if `path` could not be written later, or is one of the inputs.

    With `table=False` it is a model or a report, whose name need not end like a table's.
    """
    if _is_standard_output(path):
        return
    target = Path(path or "").expanduser()
    try:
        _check_target(target, str(path), [Path(each).expanduser() for each in inputs if each])
    except OSError as error:
        raise InputError(
            f"Cannot write {str(path)!r}: {error.strerror or error}. Choose another place."
        ) from error
    if table:
        _writer_for(target)


def check_row_count(path: PathLike | None, rows: int, columns: int = 1) -> None:
    """Fail now if a table of this size, besides its header, could not be written to `path`."""
    if path is not None and os.fspath(path).lower().endswith(".xlsx"):
        _check_sheet_size(rows, columns)


def write_frame(frame: pd.DataFrame, path: PathLike | None = None) -> None:
    """Write in the format that the name's ending asks for, or CSV to standard output."""
    if _is_standard_output(path):
        sys.stdout.flush()
        _write_text(frame, getattr(sys.stdout, "buffer", sys.stdout), ",")
        sys.stdout.flush()
        return
    target = Path(path or "").expanduser()
    write = _writer_for(target)
    with atomic_path(target) as draft, draft.open("wb") as file:
        write(frame, file)


def _is_standard_output(path: PathLike | None) -> bool:
    return path is None or os.fspath(path) in ("-", "/dev/stdout")


def _check_target(target: Path, name: str, inputs: list[Path]) -> None:
    if target.is_dir() or name.endswith(("/", os.sep)):
        raise InputError(f"{name!r} is a folder. Give the name of a file in it.")
    if target.is_file() and any(_is_same(target, source) for source in inputs):
        raise InputError(f"{name!r} is an input, and would be overwritten. Choose another name.")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"{name!r} is read-only. Choose another name.")
    if target.is_file() or not target.exists():
        tempfile.TemporaryFile(dir=target.resolve().parent).close()


def _is_same(target: Path, source: Path) -> bool:
    try:
        status = os.fstat(sys.stdin.fileno()) if str(source) == "-" else source.stat()
    except (AttributeError, OSError, ValueError):
        return False
    return os.path.samestat(target.stat(), status)


def _writer_for(target: Path) -> Callable[[pd.DataFrame, IO[bytes]], None]:
    name = target.name.lower()
    if name.endswith((*_UNWRITTEN, ".xlsx.gz", ".parquet.gz")):
        raise InputError(
            f"Cannot write {target.suffix} files. "
            "End the name in .csv, .tsv, .csv.gz, .parquet or .xlsx."
        )
    if name.endswith((".parquet", ".pq")):
        return lambda frame, file: frame.to_parquet(file, index=False)
    if name.endswith(".xlsx"):
        return _write_sheet
    delimiter = "\t" if name.removesuffix(".gz").endswith(".tsv") else ","
    if name.endswith(".gz"):
        return lambda frame, file: _write_gzipped(frame, file, delimiter)
    return lambda frame, file: _write_text(frame, file, delimiter)


def _write_gzipped(frame: pd.DataFrame, file: IO[bytes], delimiter: str) -> None:
    # With no name or time in its header, the same results give the same bytes.
    with gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0) as packed:
        _write_text(frame, packed, delimiter)


def _write_text(frame: pd.DataFrame, file: Any, delimiter: str) -> None:
    safe = pd.DataFrame({i: _escaped(column) for i, (_, column) in enumerate(frame.items())})
    header = [escape(str(name)) for name in frame.columns]
    safe.to_csv(file, sep=delimiter, header=header, index=False, lineterminator="\n")


def _escaped(column: pd.Series) -> pd.Series:
    if column.dtype.kind not in "OU":
        return column
    distinct = (cell for cell in column.unique() if isinstance(cell, str))
    changes = {cell: escape(cell) for cell in distinct if escape(cell) != cell}
    return column.astype(object).map(lambda cell: changes.get(cell, cell)) if changes else column


def _check_sheet_size(rows: int, columns: int) -> None:
    if rows >= _MOST_ROWS or columns > _MOST_COLUMNS:
        size = f"{rows:,} rows" if rows >= _MOST_ROWS else f"{columns:,} columns"
        raise InputError(
            f"{size} do not fit on an Excel sheet, which holds {_MOST_ROWS - 1:,} rows by "
            f"{_MOST_COLUMNS:,} columns. Write .csv or .parquet instead."
        )


def _write_sheet(frame: pd.DataFrame, file: IO[bytes]) -> None:
    import xlsxwriter

    _check_sheet_size(*frame.shape)
    columns = [_cells(column) for _, column in frame.items()]
    timed = any(
        isinstance(c, datetime) and c.time() != datetime.min.time()
        for cells in columns
        for c in cells
    )
    style = "yyyy-mm-dd hh:mm:ss" if timed else "yyyy-mm-dd"
    with xlsxwriter.Workbook(file, {"constant_memory": True, "default_date_format": style}) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, max(len(columns) - 1, 0), 20)
        rows = zip(
            *([str(name), *cells] for name, cells in zip(frame, columns, strict=True)), strict=True
        )
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                _write_cell(sheet, i, j, cell)


def _cells(column: pd.Series) -> list[Any]:
    """Excel has no time zones and no dates outside 1900 to 9999, so those are written as text."""
    if column.dtype.kind == "M" and (
        column.dt.tz or not column.dt.year.dropna().between(1901, 9999).all()
    ):
        column = column.astype(str).where(column.notna())
    return column.astype(object).where(column.notna(), None).tolist()


def _write_cell(sheet: Any, row: int, column: int, cell: Any) -> None:
    if cell is None:
        return
    if isinstance(cell, datetime):
        sheet.write_datetime(row, column, cell)
    elif isinstance(cell, bool):
        sheet.write_boolean(row, column, cell)
    elif (isinstance(cell, float) and math.isfinite(cell)) or (
        isinstance(cell, int) and abs(cell) < _EXACT_DIGITS
    ):
        sheet.write_number(row, column, cell)
    else:
        # A text cell needs no escape, except where the reader would take an apostrophe for one.
        text = str(cell)[:_LONGEST_TEXT]
        sheet.write_string(row, column, escape(text) if text.startswith("'") else text)
