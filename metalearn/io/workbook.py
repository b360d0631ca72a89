"""One sheet of an Excel or OpenDocument workbook, as a grid of text."""

import io
import re
import zipfile
from datetime import timedelta
from itertools import chain, islice
from typing import Any

from metalearn.errors import InputError, name_some
from metalearn.io import arrow
from metalearn.io.cells import Kind, kind_of
from metalearn.io.numbers import Marks
from metalearn.io.options import Options
from metalearn.io.table import Grid
from metalearn.io.wording import option, quoted
from metalearn.limits import MAX_SHEET_CELLS

Rows = list[list[Any]]

_FEWEST_FIGURES = 6


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_workbook(data: bytes, options: Options) -> tuple[Grid, str | None]:
    """The grid, and the sheet's name if the workbook has several."""
    from python_calamine import CalamineWorkbook

    try:
        _check_extent(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        name, rows = _choose_sheet(book, options.sheet)
    except (InputError, KeyboardInterrupt, MemoryError, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust reader is not an Exception.
        raise InputError(
            f"It cannot be read as a workbook ({error}). Remove any password, and save it again."
        ) from error
    columns = [arrow.text_array(list(map(_text, cells))) for cells in zip(*rows, strict=True)]
    grid = Grid(columns, Marks(options.decimal_mark, usual=None))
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
    return book.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=most)


def _count_figures(rows: Rows) -> int:
    kinds = (kind_of(_text(cell)) for cell in chain.from_iterable(rows))
    return len(list(islice((k for k in kinds if k in (Kind.NUMBER, Kind.DATE)), _FEWEST_FIGURES)))


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        text = str(int(cell)) if cell.is_integer() and abs(cell) < 1e18 else repr(cell)
        # A true number must not look like text in which the point might mark thousands.
        return (
            text + "0" if text[-4:-3] == "." and "e" not in text and 1 < abs(cell) < 1000 else text
        )
    if isinstance(cell, timedelta):
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    if getattr(cell, "microsecond", 0) and hasattr(cell, "year"):
        # Times made by adding 1/24 again and again fall just short of the hour.
        cell = (cell + timedelta(milliseconds=500)).replace(microsecond=0)
    return str(cell)


def _check_extent(data: bytes) -> None:
    """The reader makes room for every cell up to the last, however few are filled."""
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                _check_corner(archive.read(name))


def _check_corner(sheet: bytes) -> None:
    row, letters = 0, b"A"
    for cell in re.finditer(rb'<c r="([A-Z]+)(\d+)"[^>/]*>', sheet):
        row = max(row, int(cell[2]))
        if (len(cell[1]), cell[1]) > (len(letters), letters):
            letters = cell[1]
    width = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
    if width * row > MAX_SHEET_CELLS:
        raise InputError(
            f"A sheet reaches to cell {letters.decode()}{row}, which is past the limit of "
            f"{MAX_SHEET_CELLS:,} cells. Delete the stray cells beyond the data."
        )
