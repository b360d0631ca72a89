"""Finding the column, or columns, that date each row."""

import numpy as np

from metalearn.errors import InputError
from metalearn.io import arrow
from metalearn.io.cells import Kind, first_reading
from metalearn.io.date_parts import join_parts
from metalearn.io.date_spellings import part_of_year
from metalearn.io.keys import combine, count_distinct, filled_down, first_rows
from metalearn.io.labels import counts_up, is_dated_run
from metalearn.io.table import Column, titles
from metalearn.io.times import Hints, Times, parse_times
from metalearn.io.vocabulary import names_id, names_time, part_named, words_of
from metalearn.io.wording import Where, option

_ORDER = [None, "y", "h", "q", "m", "w", "d", "hour", "minute"]


def find_time_columns(columns: list[Column]) -> list[Column]:
    """No columns if the rows are undated."""
    columns = [column for column in columns if column.kind is not Kind.EMPTY]
    if conventional := [column for column in columns if column.name.lower() == "ds"]:
        return conventional[:1]
    parts = {part_of(column): column for column in reversed(columns)}
    dates = [c for c in columns if c.kind is Kind.DATE and part_of(c) != "y"]
    # The corner of a wide table may say "Series ID" above the dates.
    dates = [c for c in dates if not names_id(c.name)] or [c for c in dates if c is columns[0]]
    if dates:
        return _with_time_of_day(_finest(dates), parts)
    named = [c for c in columns if names_time(c.name) and c.kind is not Kind.CLOCK]
    if whole := [column for column in named if part_of(column) is None and _has_years(column)]:
        return _with_time_of_day(_finest(whole), parts)
    if "y" in parts:
        return _year_and_parts(parts, named)
    numbers = [column for column in columns if column.kind is Kind.NUMBER]
    if len(numbers) > 1 and (unnamed := _dated_by_value(numbers[0])):
        return [*unnamed, *[parts[part] for part in "mq" if part in parts][:1]]
    # "Data" is a date in Italian and Portuguese, and "hours" may be what is forecast.
    named = [c for c in named if c.kind is not Kind.NUMBER or len(numbers) > 1]
    return [_finest(named)] if named else []


def part_of(column: Column) -> str | None:
    """The part of a date that a column holds, by its cells or else by its header."""
    if column.kind is Kind.CLOCK:
        return "hour"
    found = [part_of_year(cell) for cell in column.sample[:12]] if column.kind is Kind.TEXT else []
    labelled = [part[0] for part in found if part]
    by_name = part_named(column.name)
    if len(labelled) > len(found) / 2 and not names_id(column.name):
        spelled_out = not any(cell[-1].isdigit() for cell in column.sample[:12])
        if spelled_out or labelled[0] == "q" or names_time(column.name):
            return labelled[0]  # But H1, M1 and W1 may well be the names of series.
    if by_name == "y":
        return "y" if _has_years(column) or all(len(cell) == 2 for cell in column.sample) else None
    small = sum(
        cell.removesuffix(".0").isdecimal() and len(cell.removesuffix(".0")) <= 2
        for cell in column.sample
    )
    return by_name if small > 0.9 * len(column.sample) else None


def read_times(columns: list[Column], where: Where, dayfirst: bool | None) -> Times:
    if len(columns) == 1:
        name = columns[0].name
        counts = bool({"step", "index", "position", "t"} & set(words_of(name)))
        return parse_times(
            filled_down(columns[0]).cells, where, Hints(dayfirst, part_named(name), not counts)
        )
    parts = _parts_in(columns)
    ordered = sorted(range(len(columns)), key=lambda i: _ORDER.index(parts[i]))
    columns = [filled_down(columns[i]) for i in ordered]
    codes = combine(columns, np.zeros(len(columns[0].cells), dtype=np.int64))
    heads = first_rows(codes)
    cells = [np.array(column.texts(), dtype=object)[column.encoded[0][heads]] for column in columns]
    texts = join_parts([parts[i] for i in ordered], list(zip(*cells, strict=True)))
    times, axis = parse_times(arrow.text_array(texts), lambda i: where(heads[i]), Hints(dayfirst))
    return times[codes], axis


def _parts_in(columns: list[Column]) -> list[str | None]:
    """Columns whose headers say nothing are taken as year, month, day, hour, or as date, hour."""
    parts = [part_of(column) for column in columns]
    dated = any(c.kind is Kind.DATE and part != "y" for c, part in zip(columns, parts, strict=True))
    spare = iter(
        [p for p in (["hour", "minute"] if dated else ["y", "m", "d", "hour"]) if p not in parts]
    )
    return [
        part or (None if column.kind is Kind.DATE else next(spare, "minute"))
        for column, part in zip(columns, parts, strict=True)
    ]


def _has_years(column: Column) -> bool:
    dates = [first_reading(cell.removesuffix(".0")) for cell in column.sample]
    return sum(date is not None for date in dates) > len(dates) / 2


def _year_and_parts(parts: dict[str | None, Column], named: list[Column]) -> list[Column]:
    if "m" in parts and "d" in parts:
        return [parts[part] for part in ("y", "m", "d", "hour", "minute") if part in parts]
    finer = [parts[part] for part in "wmqh" if part in parts]
    periods = [
        c for c in named if part_of(c) is None and set(words_of(c.name)) & {"period", "periode"}
    ]
    return [parts["y"], *(finer or periods)[:1]]


def _with_time_of_day(date: Column, parts: dict[str | None, Column]) -> list[Column]:
    """Hours stand apart only if the dates need them, and have none of their own."""
    timed = any(":" in cell.removesuffix("00:00:00") for cell in date.sample)
    if timed or "hour" not in parts or len(date.encoded[1]) == len(date.cells):
        return [date]
    if parts["hour"].name.lower() == "hours":
        return [date]
    return [date, *(parts[part] for part in ("hour", "minute") if part in parts)]


def _finest(columns: list[Column]) -> Column:
    """The one of several columns of dates from which the others follow, if they only label it."""
    best = max(columns, key=lambda column: len(column.encoded[1]))
    codes, distinct = best.encoded
    for other in (column for column in columns if column is not best):
        count = len(other.encoded[1])
        labels = count == 1 or count == len(distinct) or part_named(other.name)
        if (
            not labels
            or count_distinct([other], codes) > len(distinct)
            or (count == len(distinct) and not _same_span(best, other))
        ):
            raise InputError(
                f"The columns {titles(columns)} could each date the rows. "
                f"Choose one with {option('time_col')}."
            )
    return best


def _same_span(first: Column, second: Column) -> bool:
    """Such as the start and end of a week, or a month and its name."""
    words = set(words_of(f"{first.name} {second.name}"))
    return bool(
        words & {"end", "ending", "to"} or part_named(first.name) or part_named(second.name)
    )


def _dated_by_value(column: Column) -> list[Column]:
    if names_id(column.name) or len(column.encoded[1]) > 200_000:
        return []
    numbers = [text for text in column.texts() if text[:1].isdigit()]
    numbers.sort(key=lambda text: (len(text.partition(".")[0]), text))
    counter = column.position == 0 and not column.name and counts_up(numbers)
    return [column] if counter or is_dated_run(numbers, fewest=3) else []
