"""One sheet of an Excel or OpenDocument workbook, as a grid of text."""

import io
import re
from datetime import date, datetime, time, timedelta
from itertools import chain, islice
from typing import Any

from metalearn.errors import InputError, MetalearnWarning, name_some
from metalearn.io import arrow
from metalearn.io.cells import Kind, kind_of
from metalearn.io.numbers import Marks
from metalearn.io.options import Options
from metalearn.io.sheet_checks import check_extent, check_xlsx
from metalearn.io.table import Grid
from metalearn.io.wording import option, quoted

Rows = list[list[Any]]

_FEWEST_FIGURES = 6
_MARKED = re.compile(r"[.,\uff0c\uff0e]\d")


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_workbook(data: bytes, options: Options) -> tuple[Grid, str | None]:
    """The grid, and the sheet's name if the workbook has several."""
    from python_calamine import CalamineWorkbook

    try:
        check_xlsx(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        name, rows = _choose_sheet(book, options.sheet)
    except (InputError, KeyboardInterrupt, MemoryError, MetalearnWarning, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust reader is not an Exception.
        raise InputError(
            f"It cannot be read as a workbook ({error}). Remove any password, and any stray "
            "cells far beyond the data, and save it again."
        ) from error
    mark = options.decimal_mark or _decimal_mark(rows)
    columns = [
        arrow.text_array([_text(cell, mark) for cell in cells]) for cells in zip(*rows, strict=True)
    ]
    grid = Grid(columns, Marks(mark, usual=None))
    return grid, name if len(book.sheet_names) > 1 else None


def _choose_sheet(book: Any, wanted: str | int | None) -> tuple[str, Rows]:
    if wanted is not None:
        name = _named_sheet(book.sheet_names, wanted)
        return name, _rows(book, name)
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    names = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    if len(names) > 1:
        figures = {name: _count_figures(_rows(book, name, most=200)) for name in names}
        if not any(figures.values()):
            raise InputError(
                f"None of the sheets {name_some(names, 20)} has numbers near its top. "
                f"Check that it is the right file, or choose one with {option('sheet')}."
            )
        enough = min(_FEWEST_FIGURES, max(figures.values()))
        names = [name for name in names if figures[name] >= enough]
    if len(names) != 1:
        raise InputError(
            f"It has data on the sheets {name_some(names or book.sheet_names, 20)}. "
            f"Choose one with {option('sheet')}."
        )
    return names[0], _rows(book, names[0])


def _named_sheet(names: list[str], wanted: str | int) -> str:
    for name in names:
        if name.strip().casefold() == str(wanted).strip().casefold():
            return name
    if str(wanted) in map(str, range(1, len(names) + 1)):
        return names[int(wanted) - 1]
    raise InputError(
        f"There is no sheet {quoted(wanted)}. Choose from {name_some(names, 20)}, "
        "by name or by number from 1."
    )


def _rows(book: Any, name: str, most: int | None = None) -> Rows:
    sheet = book.get_sheet_by_name(name)
    if sheet.end:
        check_extent(sheet.end[0] + 1, sheet.end[1] + 1)
    return sheet.to_python(skip_empty_area=False, nrows=most)


def _count_figures(rows: Rows) -> int:
    kinds = (kind_of(_text(cell, ".")) for cell in chain.from_iterable(rows))
    return len(list(islice((k for k in kinds if k in (Kind.NUMBER, Kind.DATE)), _FEWEST_FIGURES)))


def _decimal_mark(rows: Rows) -> str | None:
    """A point if only true numbers have a mark, and None if text may have another."""
    texts = {cell for cell in chain.from_iterable(rows) if isinstance(cell, str)}
    return None if any(map(_MARKED.search, texts)) else "."


def _text(cell: Any, mark: str | None) -> str:
    if isinstance(cell, float):
        return _number_text(cell, mark)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return "{}:{:02}".format(*divmod(minutes, 60)) + (f":{seconds:02}" if seconds else "")
    # Times made by adding 1/24 again and again fall just short of the hour.
    if isinstance(cell, datetime) and cell.microsecond:
        return str((cell + timedelta(milliseconds=500)).replace(microsecond=0))
    if isinstance(cell, time) and cell.microsecond:
        return _text(datetime.combine(date.min, cell) - datetime.min, mark)
    return str(cell)


def _number_text(number: float, mark: str | None) -> str:
    """A true number, spelled so that its decimal mark cannot be taken for thousands."""
    text = str(int(number)) if number.is_integer() and abs(number) < 1e18 else repr(number)
    if mark:
        return text.replace(".", mark)
    doubtful = text[-4:-3] == "." and "e" not in text and 1 < abs(number) < 1000
    return text + "0" if doubtful else text
