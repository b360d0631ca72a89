"""Writing a frame as an Excel workbook in which text is never a formula."""

import math
from datetime import datetime
from typing import IO, Any

import pandas as pd

from metalearn.errors import InputError
from metalearn.io.formulas import escape

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_576, 16_384, 32_767
_EXACT_DIGITS = 10**15


def write_sheet(frame: pd.DataFrame, file: IO[bytes]) -> None:
    import xlsxwriter

    if len(frame) >= _MOST_ROWS or frame.shape[1] > _MOST_COLUMNS:
        raise InputError(
            f"{len(frame):,} rows by {frame.shape[1]:,} columns do not fit on an Excel sheet. "
            "Write .csv or .parquet instead."
        )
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
