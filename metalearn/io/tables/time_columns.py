"""Finding the column, or columns, that date each row."""

import re

import numpy as np

from metalearn.calendars.clock import Axis
from metalearn.core.arrays import Ints
from metalearn.core.errors import InputError
from metalearn.io.parsing import arrow
from metalearn.io.parsing.labels import counts_up, is_dated_run, step_number
from metalearn.io.parsing.spellings import join_parts, part_of_year
from metalearn.io.parsing.times import Hints, Times, parse_times, with_colons
from metalearn.io.parsing.vocabulary import names_id, names_time, part_named, words_of
from metalearn.io.parsing.wording import Where, option
from metalearn.io.tables.keys import combine, count_distinct, filled_down, first_rows
from metalearn.io.tables.table import Column, Kind, first_reading, is_year, titles

_ORDER = [None, "y", "h", "q", "m", "p", "w", "d", "doy", "hour", "minute"]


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
        return _year_and_parts(parts, named) + _unnamed_days(columns, parts)
    numbers = [column for column in columns if column.kind is Kind.NUMBER]
    # A stamp such as 2024041614 is no quantity, wherever it stands.
    stamps = [c for c in numbers if len(numbers) > 1 and len(c.sample[0].removesuffix(".0")) >= 8]
    for column in filter(_is_dated_by_value, dict.fromkeys([*numbers[:-1][:4], *stamps[:8]])):
        finer = [parts[part] for part in "mq" if part in parts and is_year(column.sample[0])]
        return (
            [column, *finer[:1]] if is_year(column.sample[0]) else _with_time_of_day(column, parts)
        )
    # "Data" is a date in Italian and Portuguese, and "hours" may be what is forecast.
    named = [c for c in named if c.kind is not Kind.NUMBER or len(numbers) > 1]
    if named:
        return [_finest(named)]
    if columns and re.fullmatch("000+", columns[0].sample[0]) and counts_up(columns[0].texts()):
        return columns[:1]  # Steps as analytics tools count them, under a header in any language.
    return [c for c in numbers[:-1][:1] if c.position == 0 and not c.name and counts_up(c.texts())]


def part_of(column: Column) -> str | None:
    """The part of a date that a column holds, by its cells or else by its header."""
    if column.kind is Kind.CLOCK:
        return "hour"
    if part := _labelled_part(column):
        return part
    if _holds_hours_and_minutes(column):
        return "hour"
    part = part_named(column.name)
    if part == "doy" or (part == "d" and not column.name.lower().endswith("s")):
        days = [float(c) for c in column.sample if re.fullmatch(r"[0-9]{1,3}(\.0)?", c)]
        if len(days) > 0.9 * len(column.sample) and (part == "doy" or 31 < max(days) <= 366):
            return "doy"
    if part is None or (part == "y" and _has_years(column)):
        return part
    small = r"[0-9]{2}" if part == "y" else r"[0-9]{1,2}(\.0)?"
    fitting = [cell for cell in column.sample if re.fullmatch(small, cell)]
    return part if len(fitting) > 0.9 * len(column.sample) else None


def _holds_hours_and_minutes(column: Column) -> bool:
    """Such as 0, 30, 100, 130, as loggers write the time of day."""
    if part_named(column.name) != "hour" and not {"time", "hhmm"} & set(words_of(column.name)):
        return False
    clocks = [
        re.fullmatch(r"(?:([01]?[0-9]|2[0-4])[0-5][05]|[0-5]?[05])(\.0)?", c) for c in column.sample
    ]
    return all(clocks) and any(clock and clock[1] for clock in clocks)


def _labelled_part(column: Column) -> str | None:
    cells = column.sample[:12] if column.kind is Kind.TEXT and not names_id(column.name) else []
    parts = [found[0] for found in map(part_of_year, cells) if found]
    if len(parts) <= len(cells) / 2:
        return None
    # H1, M1 and W1 may well be the names of series.
    numbered = parts[0] != "q" and any(cell[-1].isdigit() for cell in cells)
    return None if numbered and not names_time(column.name) else parts[0]


def read_times(columns: list[Column], where: Where, dayfirst: bool | None) -> Times:
    columns = list(map(filled_down, columns))
    if len(columns) > 1:
        return _from_parts(columns, where, dayfirst)
    column = columns[0]
    if column.kind is Kind.TEXT and (positions := _labelled_positions(column)) is not None:
        return positions, Axis(dated=False)
    counts = bool({"step", "index", "position", "t"} & set(words_of(column.name)))
    return parse_times(column.cells, where, Hints(dayfirst, part_named(column.name), not counts))


def _labelled_positions(column: Column) -> Ints | None:
    """Week 1, Week 2 and so on."""
    steps = [step for text in column.texts() if (step := step_number(text))]
    prefixes = {prefix for prefix, _ in steps}
    if len(steps) < len(column.encoded[1]) or len(prefixes) > 1 or "" in prefixes:
        return None
    return np.array([int(number) for _, number in steps])[column.encoded[0]]


def _from_parts(columns: list[Column], where: Where, dayfirst: bool | None) -> Times:
    pairs = sorted(zip(_parts_in(columns), columns, strict=True), key=lambda p: _ORDER.index(p[0]))
    codes = combine(columns, np.zeros(len(columns[0].cells), dtype=np.int64))
    heads = first_rows(codes)
    cells = [_part_texts(column, heads) for _, column in pairs]
    texts = join_parts([part for part, _ in pairs], list(zip(*cells, strict=True)))
    times, axis = parse_times(arrow.text_array(texts), lambda i: where(heads[i]), Hints(dayfirst))
    return times[codes], axis


def _part_texts(column: Column, rows: Ints) -> list[str]:
    texts = column.texts_at(rows).tolist()
    if _holds_hours_and_minutes(column):
        return [f"{text[:-2] or 0}:{text[-2:]:0>2}" if text else "" for text in texts]
    return texts


def _parts_in(columns: list[Column]) -> list[str | None]:
    """Columns whose headers say nothing are taken as year, month, day, hour, or as date, hour."""
    parts = [part_of(column) for column in columns]
    dated = any(c.kind is Kind.DATE and part != "y" for c, part in zip(columns, parts, strict=True))
    if len(columns) == 2 and parts[1] in (None, "d") and is_year(next(iter(columns[0].sample), "")):
        most = max((int(text) for text in columns[1].texts() if text.isdecimal()), default=0)
        if parts[1] or most > 54:
            return ["y", "doy"]
        if most == 13 and names_time(columns[1].name) and not part_named(columns[1].name):
            return ["y", "p"]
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
    finer = [parts[part] for part in "wpmqh" if part in parts]
    days = parts.get("doy")
    if days and len(filled_down(parts["y"]).encoded[1]) < len(days.cells) / 2:
        return [parts[part] for part in ("y", "doy", "hour", "minute") if part in parts]
    periods = [
        c for c in named if part_of(c) is None and set(words_of(c.name)) & {"period", "periode"}
    ]
    return [parts["y"], *(finer or periods)[:1]]


def _unnamed_days(columns: list[Column], parts: dict[str | None, Column]) -> list[Column]:
    """Beside years alone, a column that counts from 1 to 365 holds their days, by any name."""
    numbers = [c for c in columns if c.kind is Kind.NUMBER and c is not parts["y"]]
    if set(parts) - {"y", None} or len(numbers) < 2:
        return []
    whole = [c for c in columns if len(c.encoded[1]) in (365, 366) and not names_id(c.name)]
    days = {str(day) for day in range(1, 367)}
    return [c for c in whole if {text.lstrip("0") for text in c.texts()} <= days][:1]


def _with_time_of_day(date: Column, parts: dict[str | None, Column]) -> list[Column]:
    """Hours stand apart only if the dates need them, and have none of their own."""
    timed = any(":" in with_colons(cell).removesuffix("00:00:00") for cell in date.sample)
    if timed or "hour" not in parts or len(date.encoded[1]) == len(date.cells):
        return [date]
    if parts["hour"].name.lower() == "hours":
        return [date]
    return [date, *(parts[part] for part in ("hour", "minute") if part in parts)]


def _finest(columns: list[Column]) -> Column:
    best = max(columns, key=lambda column: len(column.encoded[1]))
    if not all(_only_labels(other, best) for other in columns if other is not best):
        raise InputError(
            f"The columns {titles(columns)} could each date the rows. "
            f"Choose one with {option('time_col')}."
        )
    return best


def _only_labels(other: Column, dates: Column) -> bool:
    """Such as the day of the export, the month of a day, or the end of a week beside its start."""
    if other.cells.equals(dates.cells):
        return True
    codes, distinct = dates.encoded
    if count_distinct([other], codes) > len(distinct):
        return False
    ends = {"end", "ending", "to"} & set(words_of(f"{other.name} {dates.name}"))
    return len(other.encoded[1]) == 1 or bool(
        ends or part_named(other.name) or part_named(dates.name)
    )


def _is_dated_by_value(column: Column) -> bool:
    if names_id(column.name) or len(column.encoded[1]) > 200_000:
        return False
    numbers = [text for text in column.texts() if text[:1].isdigit()]
    numbers = [re.sub(r"(?<=\d{7})[.,]0$", "", number) for number in numbers]
    if len(numbers) > 5 and all(
        len(n) in (8, 10, 12, 14) and first_reading(n) for n in numbers[:200]
    ):
        return True  # So many are not dates by chance, however they are spaced.
    if all(len(number) >= 6 for number in numbers):
        numbers.sort()  # Unlike 2024, 202401 is hardly a quantity, so its rows need no order.
    return is_dated_run(numbers, fewest=3)
