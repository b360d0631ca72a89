"""One sheet of an Excel or OpenDocument workbook, as a grid of text.

The XML of an .xlsx file is searched first for what the workbook reader would not report: a sheet
too large to hold, and formulas with no saved result.
"""

import io
import re
import zipfile
from datetime import date, datetime, time, timedelta
from itertools import chain, islice
from typing import Any

from metalearn.core.errors import InputError, MetalearnWarning, name_some, note
from metalearn.core.limits import MAX_SHEET_CELLS
from metalearn.io.options import Options
from metalearn.io.parsing import arrow
from metalearn.io.parsing.numbers import Marks
from metalearn.io.parsing.wording import option, quoted
from metalearn.io.tables.table import Cells, Kind, kind_of

Rows = list[list[Any]]

_FEWEST_FIGURES = 6
_MARKED = re.compile(r"[.,\uff0c\uff0e]\d")
# Programs differ in the order of a cell's attributes, and some write <x:c> for <c>.
_CELL = rb'<(?:\w+:)?c (?:[^>]* )??r="([A-Z]+)(\d+)"[^>/]*>'
_NO_RESULT = rb"</(?:\w+:)?f>(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></|</)"


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_workbook(data: bytes, options: Options) -> tuple[Cells, str | None]:
    """The grid, and the sheet's name if the workbook has several."""
    from python_calamine import CalamineWorkbook

    try:
        _check_xlsx(data)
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
    grid = Cells(columns, Marks(mark, usual=None))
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
        _check_extent(sheet.end[0] + 1, sheet.end[1] + 1)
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


def _check_xlsx(data: bytes) -> None:
    """Look at each sheet's XML before the reader makes room for every cell up to the last."""
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                sheet = archive.read(name)
                _check_extent(*_extent(sheet))
                _note_uncomputed(sheet)


def _check_extent(height: int, width: int) -> None:
    if height * width > MAX_SHEET_CELLS:
        raise InputError(
            f"A sheet reaches to cell {_column_letters(width)}{height}, which is past the limit of "
            f"{MAX_SHEET_CELLS:,} cells. Delete the stray cells beyond the data."
        )


def _extent(sheet: bytes) -> tuple[int, int]:
    height, letters = 0, b"A"
    for cell in re.finditer(_CELL, sheet):
        height = max(height, int(cell[2]))
        if (len(cell[1]), cell[1]) > (len(letters), letters):
            letters = cell[1]
    return height, sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _column_letters(number: int) -> str:
    before, last = divmod(number - 1, 26)
    return (_column_letters(before) if before else "") + chr(65 + last)


def _note_uncomputed(sheet: bytes) -> None:
    """A program may write a formula and leave its result for a spreadsheet to work out."""
    for formula in re.finditer(_NO_RESULT, sheet):
        opening = sheet.rfind(b"<", 0, sheet.rfind(b' r="', 0, formula.start()))
        cell = re.match(_CELL, sheet[opening : formula.start()])
        if cell and b't="str"' not in cell[0]:  # There the result is saved, and is "".
            note(
                f"A sheet has formulas with no saved result, such as in {cell[1].decode()}"
                f"{cell[2].decode()}, which count as empty. Open the workbook and save it again."
            )
            return
