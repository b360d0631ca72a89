"""What the workbook reader would not report: a sheet too large to hold, and uncomputed formulas."""

import io
import re
import zipfile

from metalearn.errors import InputError, note
from metalearn.limits import MAX_SHEET_CELLS

# Programs differ in the order of a cell's attributes, and some write <x:c> for <c>.
_CELL = rb'<(?:\w+:)?c (?:[^>]* )??r="([A-Z]+)(\d+)"[^>/]*>'
_NO_RESULT = rb"</(?:\w+:)?f>(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></|</)"


def check_xlsx(data: bytes) -> None:
    """Look at each sheet's XML before the reader makes room for every cell up to the last."""
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                sheet = archive.read(name)
                check_extent(*_extent(sheet))
                _note_uncomputed(sheet)


def check_extent(height: int, width: int) -> None:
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
