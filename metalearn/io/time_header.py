"""Recognising a header that is a run of times, and the time of each column under it."""

import re
from collections import Counter
from typing import NamedTuple

from metalearn.errors import InputError, note
from metalearn.io.cells import Kind, first_reading, is_year, kind_of
from metalearn.io.date_order import not_a_date
from metalearn.io.date_parts import SEASONS, running_season
from metalearn.io.date_spellings import part_of_year
from metalearn.io.labels import counts_up, fill_forward, is_dated_run, step_number
from metalearn.io.table import Column
from metalearn.io.vocabulary import TOTAL, names_id, part_named
from metalearn.io.wording import quoted

_PLAN = re.compile(r"(?i)\b(forecast|fcst|budget|plan|estimate)\b|\d ?[BEF]\b")


class TimeHeader(NamedTuple):
    columns: list[Column]
    labels: list[str]  # Dates; parts of a year such as "Jan"; or positions.
    measures: list[str]  # Such as "units" and "revenue", where a time has several columns.
    years: list[str] | None = None  # For parts of a year, if the row above has them.
    part: str | None = None  # What the labels count: a part of a year, or "step".
    season: int | None = None  # For steps that are called months, weeks and so on.
    plain_dates: bool = False  # Unlike 2001, which may be the name of a series.


def find_time_header(columns: list[Column]) -> TimeHeader | None:
    rows = [list(row) for row in zip(*(column.headings for column in columns), strict=True)]
    for find in (_times_of_day, _parts_of_year, _dates, _positions):
        for level in reversed(range(len(rows))):
            if header := find(columns, rows, level):
                return header
    return None


def note_plans(header: TimeHeader) -> None:
    """Planners keep last year's forecast in the same row as the history."""
    if any(header.measures):
        return
    plans = [c for c in header.columns if _PLAN.search(" ".join(c.headings))]
    if 0 < len(plans) < len(header.columns):
        label = quoted(" ".join(filter(None, plans[0].headings)))
        note(f"Columns such as {label} were read as history. Remove them if they are plans.")


def _times_of_day(columns: list[Column], rows: list[list[str]], level: int) -> TimeHeader | None:
    chosen = [i for i, label in enumerate(rows[level]) if kind_of(label) is Kind.CLOCK]
    if len(chosen) < 3 or not any(column.kind is Kind.DATE for column in columns[: chosen[0]]):
        return None
    labels = [rows[level][i] for i in chosen]
    return TimeHeader([columns[i] for i in chosen], labels, [""] * len(chosen), part="hour")


def _parts_of_year(columns: list[Column], rows: list[list[str]], level: int) -> TimeHeader | None:
    found = [part_of_year(label) for label in rows[level]]
    counts = Counter(part[0] for part in found if part)
    if not counts or counts.total() < 3:
        return None
    part = counts.most_common(1)[0][0]
    chosen = [i for i, each in enumerate(found) if each and each[0] == part]
    above = [fill_forward(row) for row in rows[:level]]
    years = next((row for row in reversed(above) if all(is_year(row[i]) for i in chosen)), None)
    labels = [rows[level][i] for i in chosen]
    named = not any(label[-1].isdigit() for label in labels)
    if not (years or named or part == "q" or (part == "w" and running_season(labels))):
        return None
    measures = [""] * len(chosen)
    return TimeHeader(
        [columns[i] for i in chosen],
        labels,
        measures,
        years and [years[i] for i in chosen],
        part,
        plain_dates=bool(years),
    )


def _dates(columns: list[Column], rows: list[list[str]], level: int) -> TimeHeader | None:
    row = rows[level]
    split = {i: pair for i, label in enumerate(row) if (pair := _date_and_measure(label))}
    if len(split) < 2:
        return None
    grains = {i: _grain(date) for i, (date, _) in split.items()}
    grain = Counter(grains.values()).most_common(1)[0][0]
    # Months may be written as their first days; but quarters and years among them are totals.
    split = {
        i: pair
        for i, pair in split.items()
        if grains[i] == grain or {grains[i], grain} <= {"d", "m", "w"}
    }
    plain = any(kind_of(row[i]) is Kind.DATE for i in split)
    distinct = list(dict.fromkeys(date for date, _ in split.values()))
    if len(distinct) < 2 or not (plain or is_dated_run(distinct, fewest=2)):
        return None
    if level + 1 < len(rows):  # A date may be merged over the measures under it.
        split = _spread(split, row, rows[level + 1])
    _check_slips(columns, row, split)
    labels = [date for date, _ in split.values()]
    others = [[fill_forward(other)[i] for i in split] for other in rows if other is not row]
    measures = _telling_apart(labels, [[word for _, word in split.values()], *reversed(others)])
    return TimeHeader([columns[i] for i in split], labels, measures, plain_dates=plain)


def _grain(date: str) -> str:
    reading = first_reading(date)
    if reading is None or re.fullmatch(r"\d{4}[-/. ]?\d\d", date):
        return "m"  # Or a week or a fiscal year: the whole row decides that later.
    return reading.grain


def _date_and_measure(label: str) -> tuple[str, str] | None:
    """A date alone, or with a word or two on one side, as in "Units Jan 2024"."""
    if not re.search(r"\d", label) or len(label) > 80:
        return None
    if first_reading(label):
        return label, ""
    cuts = [
        match.span() for match in re.finditer(r"[\s_]+|(?<=^X)(?=\d{4})|(?<=\d)(?=[ABEF]$)", label)
    ]
    pairs = [(label[end:], label[:start]) for start, end in cuts]
    pairs += [(label[:start], label[end:]) for start, end in cuts]
    fitting = [
        (date, word) for date, word in pairs if first_reading(date) and not re.search(r"\d", word)
    ]
    return max(fitting, key=lambda pair: len(pair[0]), default=None)


def _spread(
    split: dict[int, tuple[str, str]], row: list[str], below: list[str]
) -> dict[int, tuple[str, str]]:
    spread: dict[int, tuple[str, str]] = {}
    for i, label in enumerate(row):
        if i in split or (not label and below[i] and i - 1 in spread):
            spread[i] = split.get(i) or spread[i - 1]
    return spread


def _telling_apart(labels: list[str], candidates: list[list[str]]) -> list[str]:
    if len(set(labels)) < len(labels):
        for measures in candidates:
            if len(set(zip(labels, measures, strict=True))) == len(labels):
                return measures
    return [""] * len(labels)


def _check_slips(columns: list[Column], row: list[str], split: dict[int, tuple[str, str]]) -> None:
    """A header among the dates that is nearly one is mistyped, and must not pass for a gap."""
    for i in range(min(split), max(split)):
        label = row[i]
        if i in split or columns[i].kind is not Kind.NUMBER or TOTAL.search(label):
            continue
        if re.search(r"\d\d", label) and not first_reading(label) and "%" not in label:
            raise not_a_date(label, columns[i].head)
        if not label:
            raise InputError(
                f"Column {columns[i].position + 1} has numbers but no date. Give it one."
            )


def _positions(columns: list[Column], rows: list[list[str]], level: int) -> TimeHeader | None:
    found = {i: step_number(label) for i, label in enumerate(rows[level])}
    steps = {
        i: step for i, step in found.items() if step and (i or columns[0].kind is not Kind.TEXT)
    }
    prefixes, numbers = {p for p, _ in steps.values()}, [n for _, n in steps.values()]
    if len(prefixes) != 1 or not counts_up(numbers):
        return None
    if not any(c.kind is Kind.TEXT or names_id(c.name) for c in columns[: min(steps)]):
        return None
    first = 1 if prefixes == {"v"} else int(numbers[0])
    labels = [str(first + step) for step in range(len(steps))]
    season = SEASONS.get(part_named(prefixes.pop()) or "")
    return TimeHeader(
        [columns[i] for i in steps], labels, [""] * len(labels), part="step", season=season
    )
