"""What a workbook's own parts say of its sheets, and the workbook reader does not report.

That is: how far a sheet reaches, before room is made for every cell up to there; which formulas
have a saved result that is none; and which numbers are shown as percentages.
"""

import io
import re
import struct
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import product
from xml.etree import ElementTree

import numpy as np

from metalearn.core.limits import MAX_SHEET_CELLS

Place = tuple[int, int]  # A row and a column, from 0.

# Programs differ in the order of attributes, and some write <x:c> for <c>.
_CELL = re.compile(rb'<(?:\w+:)?c ((?:[^>]* )??r="([A-Z]+)(\d+)"[^>/]*)>')
_FORMULA = re.compile(
    rb"\s*<(?:\w+:)?f\b[^>]*?(?:/>|>([^<]*)</(?:\w+:)?f>)\s*(?:<(?:\w+:)?v\b[^>/]*>([^<]*))?"
)
_NOT_AVAILABLE = re.compile(rb"(?i)(?:\w+:)?[=+\s]*(?:NA\(\s*\)|#N/A)\s*")
_ODS_TAG = re.compile(
    rb"<table:(table|table-row|(?:covered-)?table-cell)(\s[^>]*)?>|</table:table>"
)
_PERCENT_FORMATS = (9, 10)

# Records of an .xls file, and the tokens of NA() or #N/A, after any for spacing or recalculation.
_SHEET, _FORMAT, _STYLE, _END = 0x85, 0x41E, 0xE0, 0x0A
_FORMULA_CELL, _NUMBER_CELLS, _NUMBER_RUN = 0x06, (0x06, 0x203, 0x27E), 0xBD
_NOT_AVAILABLE_TOKENS = re.compile(rb"(?s)(?:\x19...)*(?:[!Aa]\n\0|[\"Bb]\0\n\0|\x1c\x2a)")


@dataclass
class Survey:
    """Of one sheet."""

    height: int = 0
    width: int = 0
    cells: int = 0
    not_available: list[Place] = field(default_factory=list)
    uncomputed: list[Place] = field(default_factory=list)
    percentages: list[Place] = field(default_factory=list)

    @property
    def is_too_large(self) -> bool:
        return self.height * self.width > MAX_SHEET_CELLS

    def reach(self, row: int, column: int) -> None:
        self.height, self.width = max(self.height, row + 1), max(self.width, column + 1)
        self.cells += 1


def surveyed(data: bytes) -> tuple[bytes, Callable[[int], Survey]]:
    """The workbook in a state that is safe to open, and the survey of a sheet by its place."""
    if not data.startswith(b"PK"):
        return data, cache(partial(_survey_xls, _workbook_stream(data)))
    archive = zipfile.ZipFile(io.BytesIO(data))
    if "content.xml" not in archive.namelist():
        return data, cache(partial(_survey_xlsx, archive))
    content = archive.read("content.xml")
    surveys, spans = _survey_ods(content)
    if spans:  # The reader makes room for all sheets of OpenDocument at once.
        for start, stop in reversed(spans):
            content = content[:start] + content[stop:]
        emptied = io.BytesIO()
        with zipfile.ZipFile(emptied, "w") as copy:
            for name in archive.namelist():
                copy.writestr(name, content if name == "content.xml" else archive.read(name))
        data = emptied.getvalue()
    return data, lambda index: surveys[index] if index < len(surveys) else Survey()


def _shows_percent(number_format: str) -> bool:
    """A sign in quotation marks is only a label, and 12 is then shown as 12%."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format)


def _elements(archive: zipfile.ZipFile, part: str, path: str) -> list[dict[str, str]]:
    """The attributes, without their namespaces, of the elements at a path in one part."""
    name = next((name for name in archive.namelist() if name.lower() == part), None)
    found = ElementTree.fromstring(archive.read(name)).iterfind(path) if name else ()
    return [{key.rpartition("}")[2]: value for key, value in each.items()} for each in found]


def _sheet_xml(archive: zipfile.ZipFile, index: int) -> bytes:
    sheets = _elements(archive, "xl/workbook.xml", ".//{*}sheet")
    ids = [sheet.get("id") for sheet in sheets[index : index + 1]]
    links = _elements(archive, "xl/_rels/workbook.xml.rels", "{*}Relationship")
    targets = [link["Target"].lower().removeprefix("/") for link in links if link["Id"] in ids]
    parts = [f"xl/{target.removeprefix('xl/')}" for target in targets]
    return b"".join(archive.read(part) for part in archive.namelist() if part.lower() in parts)


def _percent_styles(archive: zipfile.ZipFile) -> set[bytes]:
    formats = _elements(archive, "xl/styles.xml", "{*}numFmts/{*}numFmt")
    percent = {f.get("numFmtId") for f in formats if _shows_percent(f.get("formatCode", ""))}
    percent |= set(map(str, _PERCENT_FORMATS))
    styles = _elements(archive, "xl/styles.xml", "{*}cellXfs/{*}xf")
    return {b"%d" % i for i, style in enumerate(styles) if style.get("numFmtId", "0") in percent}


@cache
def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def _survey_xlsx(archive: zipfile.ZipFile, index: int) -> Survey:
    sheet, percent, survey = _sheet_xml(archive, index), _percent_styles(archive), Survey()
    has_formulas = re.search(rb"[<:]f[ >]", sheet)
    zeros, computed = [], False
    for cell in _CELL.finditer(sheet):
        place = int(cell[3]) - 1, _column_number(cell[2])
        survey.reach(*place)
        if percent and (style := re.search(rb'\bs="(\d+)"', cell[1])) and style[1] in percent:
            survey.percentages.append(place)
        if has_formulas and (formula := _FORMULA.match(sheet, cell.end())):
            if _NOT_AVAILABLE.fullmatch(formula[1] or b""):
                survey.not_available.append(place)
            elif formula[2] == b"0":
                zeros.append(place)
            elif formula[2] or b't="str"' in cell[1]:  # There the result is saved, and is "".
                computed = True
            else:
                survey.uncomputed.append(place)
    # XlsxWriter saves 0 for every formula, and asks the spreadsheet to work them out.
    settings = _elements(archive, "xl/workbook.xml", "{*}calcPr")
    if not computed and any(each.get("fullCalcOnLoad") in ("1", "true") for each in settings):
        survey.uncomputed += zeros
    return survey


def _survey_ods(content: bytes) -> tuple[list[Survey], list[tuple[int, int]]]:
    """Also where in the XML the rows of the sheets that are too large begin and end."""
    surveys, spans, survey = [], [], Survey()
    start, rows, column = 0, range(0), 0
    for tag in _ODS_TAG.finditer(content):
        attributes = dict(re.findall(rb'([\w:-]+)="([^"]*)"', tag[2] or b""))
        if tag[1] is None:
            spans += [(start, tag.start())] * survey.is_too_large
        elif tag[1] == b"table":
            surveys.append(survey := Survey())
            start, rows = tag.end(), range(0)
        elif tag[1] == b"table-row":
            count = int(attributes.get(b"table:number-rows-repeated", 1))
            rows, column = range(rows.stop, rows.stop + count), 0
        else:
            columns = range(
                column, column + int(attributes.get(b"table:number-columns-repeated", 1))
            )
            column = columns.stop
            if b"office:value-type" in attributes:
                survey.reach(rows.stop - 1, column - 1)
                _mark_ods_cells(survey, attributes, rows, columns)
    return surveys, spans


def _mark_ods_cells(
    survey: Survey, attributes: dict[bytes, bytes], rows: range, columns: range
) -> None:
    if survey.is_too_large:
        return
    failed = attributes.get(b"calcext:value-type") == b"error"
    if failed or _NOT_AVAILABLE.fullmatch(attributes.get(b"table:formula", b"")):
        survey.not_available += product(rows, columns)
    elif attributes[b"office:value-type"] == b"percentage":
        survey.percentages += product(rows, columns)


def _workbook_stream(data: bytes) -> bytes:
    """An .xls file is a small file system, in which tables chain the sectors of each stream."""
    shift, directory, cutoff, small_table, more = struct.unpack_from("<H16xI4xII4xI", data, 30)
    size = 4096 if shift == 12 else 512

    def numbers(raw: bytes) -> list[int]:
        return np.frombuffer(raw, "<u4", len(raw) // 4).tolist()

    def chain(first: int, table: list[int], store: bytes, size: int) -> bytes:
        pieces: list[bytes] = []
        while first < len(table) and len(pieces) * size < len(store):
            pieces.append(store[first * size : (first + 1) * size])
            first = table[first]
        return b"".join(pieces)

    sectors, places = data[size:], numbers(data[76:512])
    while more < len(sectors) // size and len(places) < len(sectors) // size:
        *listed, more = numbers(sectors[more * size : (more + 1) * size])
        places += listed
    table = numbers(b"".join(sectors[place * size : (place + 1) * size] for place in places))
    listing = chain(directory, table, sectors, size)
    entries = list(struct.iter_unpack("<64sH50xII4x", listing[: len(listing) // 128 * 128]))
    for name, length, first, count in entries:
        if name[: length - 2].decode("utf-16-le", "ignore").lower() in ("workbook", "book"):
            if count >= cutoff:
                return chain(first, table, sectors, size)
            small = chain(entries[0][2], table, sectors, size)
            return chain(first, numbers(chain(small_table, table, sectors, size)), small, 64)
    raise ValueError("it has no sheets that are open to read")


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Up to the end of the part that begins `at`."""
    while at + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, at)
        if kind == _END:
            return
        yield kind, stream[at + 4 : at + 4 + length]
        at += 4 + length


def _survey_xls(stream: bytes, index: int) -> Survey:
    starts, styles, formats = [], [], set(_PERCENT_FORMATS)
    for kind, body in _records(stream, 0):
        if kind == _SHEET:
            starts.append(int.from_bytes(body[:4], "little"))
        elif kind == _STYLE:
            styles.append(int.from_bytes(body[2:4], "little"))
        elif kind == _FORMAT and _shows_percent(body[4:].replace(b"\0", b"").decode("latin-1")):
            formats.add(int.from_bytes(body[:2], "little"))
    percent, survey = {i for i, style in enumerate(styles) if style in formats}, Survey()
    for kind, body in _records(stream, starts[index]):
        if kind == _NUMBER_RUN or kind in _NUMBER_CELLS:
            row, column = struct.unpack_from("<HH", body)
            for i, at in enumerate(range(4, len(body) - 2, 6) if kind == _NUMBER_RUN else [4]):
                if int.from_bytes(body[at : at + 2], "little") in percent:
                    survey.percentages.append((row, column + i))
            if kind == _FORMULA_CELL:
                tokens = body[22 : 22 + int.from_bytes(body[20:22], "little")]
                if _NOT_AVAILABLE_TOKENS.fullmatch(tokens):
                    survey.not_available.append((row, column))
    return survey
