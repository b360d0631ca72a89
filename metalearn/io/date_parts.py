"""Dates whose year, month and so on stand in separate cells."""

import re
from collections.abc import Sequence

import numpy as np

from metalearn.errors import note
from metalearn.io.date_spellings import part_of_year, readings
from metalearn.io.wording import quoted

_MARKS = {"h": "H", "q": "Q", "m": "M", "w": "W"}
SEASONS = {"h": 2, "q": 4, "m": 12, "w": 52, "d": 7, "hour": 24}


def join_parts(parts: Sequence[str | None], rows: list[tuple[str, ...]]) -> list[str]:
    """One date for each distinct row of cells, given the part of a date that each cell is."""
    if tuple(parts[:2]) == ("y", "m"):
        rows = _in_calendar_years(rows)
    return [_join(parts, row) for row in rows]


def running_season(labels: Sequence[str]) -> int | None:
    """12 for Nov, Dec, Jan and so on without a break or a year, and 4 for such quarters."""
    found = [part_of_year(label) for label in labels]
    parts = [part for part in found if part]
    if len(parts) < max(len(found), 3) or len({name for name, _ in parts}) > 1:
        return None
    season, numbers = SEASONS[parts[0][0]], np.array([number for _, number in parts])
    unbroken = numbers.max() <= season and (np.diff(numbers) % season == 1).all()
    return season if unbroken else None


def _join(parts: Sequence[str | None], row: tuple[str, ...]) -> str:
    text = ""
    for part, cell in zip(parts, row, strict=True):
        cell = re.sub(r"^([0-9]+)\.0$", r"\1", cell)
        if not cell:
            return ""
        if part == "minute":
            text = f"{text.removesuffix(':00')}:{cell:0>2}"
        elif part == "hour" and cell.isdecimal():
            text += f" {cell}:00"
        elif part in _MARKS and (number := _number(cell)):
            text += f" {_MARKS[part]}{number}"
        else:
            text = f"{text.removesuffix(' 00:00:00')} {cell}"
    return text.strip()


def _number(cell: str) -> int | None:
    if re.fullmatch("[0-9]{1,2}", cell):
        return int(cell)
    found = part_of_year(cell)
    return found[1] if found else None


def _in_calendar_years(rows: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Under a fiscal year, January comes after December."""
    pairs = list(dict.fromkeys(row[:2] for row in rows))
    by_year: dict[str, list[int]] = {}
    for year, month in pairs:
        by_year.setdefault(year, []).append(_number(month) or 0)
    turned = [months for months in by_year.values() if months != sorted(months)]
    in_turn = all((np.diff(months) % 12 == 1).all() for months in by_year.values())
    if not turned or not in_turn or max(map(len, turned)) < 3 or not all(map(readings, by_year)):
        return rows
    opening = max(turned, key=len)[0]
    starts = {year: _opening_year(year) for year in by_year}
    dated = [(str(starts[y] + ((_number(m) or 0) < opening)), m, *rest) for y, m, *rest in rows]
    note(
        f"The years begin in month {opening}, so they were taken as fiscal years: "
        f"{quoted(' '.join(rows[0][:2]))} is in {dated[0][0]}."
    )
    return dated


def _opening_year(label: str) -> int:
    """2023 for 2023/24, and also for 2024, since a fiscal year is mostly named for its end."""
    found = readings(label)
    spanning = [reading for reading in found if reading.rule == "fiscal"]
    year = (
        int(np.datetime64((spanning or list(found))[0].day, "D").astype("M8[Y]").astype(int)) + 1970
    )
    return year if spanning else year - 1
