"""Writing small OpenDocument workbooks."""

import zipfile
from datetime import date, time
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

_NAMESPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for name in ("office", "style", "table", "text", "manifest")
)
_STYLES = (
    '<office:automatic-styles><style:style style:name="hidden" style:family="table">'
    '<style:table-properties table:display="false"/></style:style></office:automatic-styles>'
)


class Repeated(NamedTuple):
    """A cell or a row that the file gives once, with a count."""

    item: Any
    times: int


def save_ods(path, **sheets):
    tables = "".join(_table(name, rows) for name, rows in sheets.items())
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f"<manifest:manifest {_NAMESPACES}/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {_NAMESPACES}>{_STYLES}<office:body><office:spreadsheet>"
            f"{tables}</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def _table(name, rows):
    style = ' table:style-name="hidden"' if name.startswith("hidden") else ""
    return f'<table:table table:name="{name}"{style}>{"".join(map(_row, rows))}</table:table>'


def _row(row):
    cells, times = row if isinstance(row, Repeated) else (row, 1)
    content = "".join(map(_cell, cells))
    return f'<table:table-row table:number-rows-repeated="{times}">{content}</table:table-row>'


def _cell(cell):
    value, times = cell if isinstance(cell, Repeated) else (cell, 1)
    opening = f'<table:table-cell table:number-columns-repeated="{times}"'
    if value is None:
        return f"{opening}/>"
    return f"{opening} {_typed(value)}><text:p>{escape(str(value))}</text:p></table:table-cell>"


def _typed(value):
    if isinstance(value, str):
        return 'office:value-type="string"'
    if isinstance(value, date):
        return f'office:value-type="date" office:date-value="{value.isoformat()}"'
    if isinstance(value, time):
        return f'office:value-type="time" office:time-value="{value:PT%HH%MM%S.%fS}"'
    return f'office:value-type="float" office:value="{value}"'
