"""The sheets of an Excel or OpenDocument workbook that hold the data, as grids of text."""

import io
import re
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from itertools import chain, islice
from typing import Any

import pyarrow as pa

from metalearn.core.errors import InputError, MetalearnWarning, name_some, note
from metalearn.core.limits import MAX_SHEET_CELLS
from metalearn.io.formats.survey import Survey, surveyed
from metalearn.io.options import Options, Sheets, listed
from metalearn.io.parsing import arrow
from metalearn.io.parsing.numbers import Marks
from metalearn.io.parsing.wording import option, quoted
from metalearn.io.tables.several import periods_named
from metalearn.io.tables.table import Cells, Kind, kind_of

Rows = list[list[Any]]

_FEWEST_FIGURES = 6
_MARKED = re.compile(r"[.,\uff0c\uff0e]\d")


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_workbook(data: bytes, options: Options) -> tuple[dict[str, Cells], bool]:
    """The grids by the names of their sheets, and whether the workbook has several sheets."""
    from python_calamine import CalamineWorkbook

    try:
        data, survey_at = surveyed(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))

        def survey_of(name: str) -> Survey:
            return survey_at(book.sheet_names.index(name))

        names = _choose_sheets(book, survey_of, options.sheet)
        sheets = {name: _rows(book, name, survey_of(name)) for name in names}
    except (InputError, KeyboardInterrupt, MemoryError, MetalearnWarning, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust reader is not an Exception.
        raise InputError(
            f"It cannot be read as a workbook ({error}). Remove any password, and any stray "
            "cells far beyond the data, and save it again."
        ) from error
    for name, rows in sheets.items():
        _clear_formulas(name, rows, survey_of(name))
    marks = _marks([(rows, survey_of(name)) for name, rows in sheets.items()], options.decimal_mark)
    grids = {name: Cells(_columns(rows, marks.stated), marks) for name, rows in sheets.items()}
    return grids, len(book.sheet_names) > 1


def _choose_sheets(book: Any, survey_of: Callable[[str], Survey], wanted: Sheets) -> list[str]:
    if given := list(map(str, listed(wanted))):
        whole = [name.strip().casefold() for name in book.sheet_names]
        parts = [[text] if text.strip().casefold() in whole else text.split(",") for text in given]
        chosen = (_named_sheet(book.sheet_names, part) for part in chain.from_iterable(parts))
        return list(dict.fromkeys(chosen))
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    names = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    if len(names) > 1:
        figures = {name: _count_figures(book, name, survey_of(name)) for name in names}
        if not any(figures.values()):
            raise InputError(
                f"None of the sheets {name_some(names, 20)} has numbers near its top. "
                f"Check that it is the right file, or choose one with {option('sheet')}."
            )
        enough = min(_FEWEST_FIGURES, max(figures.values()))
        full = [name for name in names if figures[name] >= enough]
        # The sheet of a year that has just begun has few figures.
        names = [n for n in names if n in full or (figures[n] and periods_named([full[0], n]))]
    if len(names) != 1 and not periods_named(names):
        raise InputError(
            f"It has data on the sheets {name_some(names or book.sheet_names, 20)}. "
            f"Choose one, or several with commas between, with {option('sheet')}."
        )
    return names


def _named_sheet(names: list[str], wanted: str) -> str:
    for name in names:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    if wanted.strip() in map(str, range(1, len(names) + 1)):
        return names[int(wanted) - 1]
    raise InputError(
        f"There is no sheet {quoted(wanted)}. Choose from {name_some(names, 20)}, "
        "by name or by number from 1."
    )


def _rows(book: Any, name: str, survey: Survey, most: int | None = None) -> Rows:
    _check_extent(name, survey.height, survey.width)
    sheet = book.get_sheet_by_name(name)
    if sheet.end:
        _check_extent(name, sheet.end[0] + 1, sheet.end[1] + 1)
    return sheet.to_python(skip_empty_area=False, nrows=most)


def _check_extent(name: str, height: int, width: int) -> None:
    if height * width > MAX_SHEET_CELLS:
        raise InputError(
            f"Sheet {name!r} reaches to cell {_column_letters(width)}{height}, which is past the "
            f"limit of {MAX_SHEET_CELLS:,} cells. Delete the stray cells beyond the data, or "
            f"choose another with {option('sheet')}."
        )


def _count_figures(book: Any, name: str, survey: Survey) -> int:
    if survey.is_too_large:  # It cannot be opened, so any cell may be one.
        return min(survey.cells, _FEWEST_FIGURES)
    cells = chain.from_iterable(_rows(book, name, survey, most=200))
    kinds = (kind_of(_text(cell, ".")) for cell in cells)
    return len(list(islice((k for k in kinds if k in (Kind.NUMBER, Kind.DATE)), _FEWEST_FIGURES)))


def _clear_formulas(name: str, rows: Rows, survey: Survey) -> None:
    """A program may write a formula, and leave its result for a spreadsheet to work out."""
    for row, column in [*survey.not_available, *survey.uncomputed]:
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = ""
    for row, column in survey.uncomputed[:1]:
        note(
            f"Sheet {name!r} has formulas with no saved result, such as in "
            f"{_column_letters(column + 1)}{row + 1}, which count as empty. Open the workbook in a "
            "spreadsheet, and save it again."
        )


def _marks(sheets: list[tuple[Rows, Survey]], stated: str | None) -> Marks:
    """The mark is a point if only true numbers have one, and is left open if text may differ."""
    cells = {cell for rows, _ in sheets for cell in chain.from_iterable(rows)}
    if not stated and not any(isinstance(cell, str) and _MARKED.search(cell) for cell in cells):
        stated = "."
    numbers = (_number_text(cell, None) for cell in cells if not stated and isinstance(cell, float))
    percentages = (
        _text(rows[row][column], stated)
        for rows, survey in sheets
        for row, column in survey.percentages
        if row < len(rows) and column < len(rows[row]) and not isinstance(rows[row][column], str)
    )
    decimals = frozenset(text for text in numbers if text[-4:-3] == "." and "e" not in text)
    return Marks(stated, None, None, decimals, frozenset(percentages))


def _columns(rows: Rows, mark: str | None) -> list[pa.Array]:
    return [
        arrow.text_array([_text(cell, mark) for cell in cells]) for cells in zip(*rows, strict=True)
    ]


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
    text = str(int(number)) if number.is_integer() and abs(number) < 1e18 else repr(number)
    return text.replace(".", mark or ".")


def _column_letters(number: int) -> str:
    before, last = divmod(number - 1, 26)
    return (_column_letters(before) if before else "") + chr(65 + last)
