import pytest

from metalearn.io.reading import read_series
from tests.io.opendocument import save_ods
from tests.io.samples import contents, csv_text, notes, save_workbook


@pytest.fixture
def save(tmp_path):
    def save(content, name="data.csv"):
        text = csv_text(content) if isinstance(content, list) else content
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return tmp_path / name

    return save


@pytest.fixture
def read(save):
    """Read rows, text, bytes or a path as {id: {date: value}}, keeping notes in `read.notes`."""

    def read(content, **options):
        path = save(content) if isinstance(content, list | str | bytes) else content
        with notes() as read.notes:
            return contents(read_series(path, **options))

    return read


@pytest.fixture(params=[None, save_workbook, save_ods], ids=["csv", "xlsx", "ods"])
def sheet(request, read, tmp_path):
    def sheet(rows, **options):
        save = request.param
        found = read(save(tmp_path / "book", Data=rows) if save else rows, **options)
        sheet.notes = " ".join(read.notes)
        return found

    return sheet


@pytest.fixture(params=[save_workbook, save_ods])
def book(request, tmp_path):
    return lambda **sheets: request.param(tmp_path / "book", **sheets)
