import pytest

from metalearn.io.reading import read_series
from tests.io.samples import contents, csv_text, notes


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
