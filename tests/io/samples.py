"""Small panels, and the means to spell them as files and to read them back."""

import warnings
from contextlib import contextmanager

import numpy as np
import openpyxl
import pandas as pd

from metalearn.core.errors import MetalearnWarning

MONTHS = pd.date_range("2022-11-01", periods=16, freq="MS")
SALES = {
    "north": [1200.5 + 37 * i for i in range(16)],
    "south": [80.25 - 9 * i for i in range(16)],
}
NORTH, SOUTH = SALES.values()


def panel(series=SALES, dates=MONTHS):
    """What a file of these series must read as."""
    return {
        name: dict(zip(map(stamp, dates), values, strict=True)) for name, values in series.items()
    }


def stamp(time):
    return time if isinstance(time, int) else str(pd.Timestamp(time)).removesuffix(" 00:00:00")


def contents(frame):
    assert list(frame.columns) == ["unique_id", "ds", "y"]
    assert not frame.duplicated(["unique_id", "ds"]).any()
    found = {}
    for name, time, value in zip(*(frame[column].tolist() for column in frame), strict=True):
        found.setdefault(name, {})[stamp(time)] = None if np.isnan(value) else value
    return found


def long_rows(date="%Y-%m-%d", number=str):
    spell = date if callable(date) else lambda month: month.strftime(date)
    return [["shop", "date", "sales"]] + [
        [name, spell(month), number(value)]
        for name, values in SALES.items()
        for month, value in zip(MONTHS, values, strict=True)
    ]


def csv_text(rows, delimiter=","):
    def cell(value):
        text = "" if value is None else str(value)
        return f'"{text}"' if delimiter in text or "\n" in text else text

    return "".join(delimiter.join(map(cell, row)) + "\n" for row in rows)


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name.startswith("hidden") else "visible"
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


def long_frame(dates, name="a", values=None):
    y = np.arange(1.0, len(dates) + 1) if values is None else values
    return pd.DataFrame({"unique_id": name, "ds": dates, "y": y})


@contextmanager
def notes():
    """Collect the notes given in a block. Any other warning is an error."""
    given = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", MetalearnWarning)
        yield given
    given += [str(warning.message) for warning in caught]
