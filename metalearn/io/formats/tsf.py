"""The `.tsf` format of the Monash forecasting archive."""

import re
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from metalearn.calendars.clock import DAY, HOUR, MINUTE, SECOND, Axis
from metalearn.calendars.grids import (
    LAST_DAY,
    PERIOD_MONTHS,
    PERIOD_STEPS,
    Fixed,
    Grid,
    Monthly,
    times_at,
)
from metalearn.calendars.runs import positions_within
from metalearn.core.arrays import Ints
from metalearn.core.errors import InputError
from metalearn.core.limits import MAX_HORIZON
from metalearn.io.observations import Entries
from metalearn.io.parsing import arrow
from metalearn.io.parsing.numbers import Marks, parse_numbers
from metalearn.io.parsing.wording import in_series, quoted
from metalearn.io.tables.keys import JOINER

_STEPS = PERIOD_STEPS | {"half_hourly": 30 * MINUTE, "minutely": MINUTE}
_UNITS = {"second": SECOND, "minute": MINUTE, "hour": HOUR, "day": DAY}


class _Header(NamedTuple):
    types: list[str]  # Of the attributes that open each line.
    frequency: str | None
    horizon: int | None


def is_tsf(data: bytes, name: str) -> bool:
    opening = re.match(
        rb"(?i)(?:\s*#[^\r\n]*+)*+\s*@(relation|attribute|frequency)\s", data[:100_000]
    )
    return bool(opening) or name.lower().endswith(".tsf")


def read_tsf(text: str) -> Entries:
    lines = [(n, line.strip()) for n, line in enumerate(re.split("\r\n?|\n", text), start=1)]
    lines = [(n, line) for n, line in lines if line and not line.startswith("#")]
    start = next((i for i, (_, line) in enumerate(lines) if line.lower() == "@data"), len(lines))
    if start + 1 >= len(lines):
        raise InputError("It has no series after an @data line. Check that it is complete.")
    header, lines = _read_header(lines[:start]), lines[start + 1 :]
    records = [_split(number, line, len(header.types)) for number, line in lines]
    ids = np.array(_ids(header, records), dtype=object)
    cells = pc.split_pattern(arrow.text_array([record[-1] for record in records]), ",")
    lengths = pc.list_value_length(cells).to_numpy()
    codes, steps = np.repeat(np.arange(len(ids)), lengths), positions_within(lengths)

    def where(i: int) -> str:
        return f"line {lines[codes[i]][0]}"

    values = parse_numbers(
        arrow.plain(cells.flatten()), in_series(where, ids, codes), Marks(stated=".")
    )
    times, axis = steps + 1, Axis(dated=False)
    if header.frequency and "date" in header.types:
        column = header.types.index("date")
        starts = [_start(record[column], n) for record, (n, _) in zip(records, lines, strict=True)]
        times, axis = _dates(header.frequency, starts, lengths), Axis(dated=True)
    season = (
        _grid(header.frequency, datetime(2000, 1, 1)).season_length if header.frequency else None
    )
    return Entries(ids, codes, times, values, axis, where, "", False, season, header.horizon)


def _read_header(lines: list[tuple[int, str]]) -> _Header:
    types, frequency, horizon = [], None, None
    for number, line in lines:
        tag, *words = line.lower().split()
        if tag == "@attribute" and len(words) == 2:
            types.append(words[1])
        elif tag == "@frequency" and len(words) == 1:
            frequency = None if words[0] == "other" else words[0]
        elif (
            tag == "@horizon"
            and re.fullmatch("[0-9]{1,9}", " ".join(words))
            and 0 < int(words[0]) <= MAX_HORIZON
        ):
            horizon = int(words[0])
        elif tag in ("@attribute", "@frequency", "@horizon") or not tag.startswith("@"):
            raise InputError(
                f"{quoted(line)} at line {number} is not a valid .tsf header. Correct it."
            )
    return _Header(types, frequency, horizon)


def _split(number: int, line: str, attributes: int) -> list[str]:
    fields = [field.strip() for field in line.split(":")]
    if len(fields) != attributes + 1:
        raise InputError(
            f"Line {number} has {len(fields) - 1} attributes before its values, but the header "
            f"declares {attributes}. Correct the line."
        )
    return fields


def _ids(header: _Header, records: list[list[str]]) -> list[str]:
    """The first attribute that is not a date, or all of them if that one repeats."""
    named = [i for i, kind in enumerate(header.types) if kind != "date"]
    if not named:
        return [f"T{i + 1}" for i in range(len(records))]
    if len({record[named[0]] for record in records}) == len(records):
        named = named[:1]
    return [JOINER.join(record[i] for i in named) for record in records]


def _start(text: str, number: int) -> datetime:
    try:
        day, _, time = text.partition(" ")
        start = datetime.fromisoformat(f"{day} {time.replace('-', ':') or '00'}")
    except ValueError as error:
        raise InputError(
            f"{quoted(text)} at line {number} is not a date. Write it like 2024-01-31 00-00-00."
        ) from error
    return start.replace(tzinfo=None)


def _grid(frequency: str, start: datetime) -> Grid:
    time = int(np.datetime64(start, "us").astype(np.int64))
    if step := PERIOD_MONTHS.get(frequency):
        tomorrow = np.datetime64(start, "D") + np.timedelta64(1, "D")
        is_last = np.datetime64(start, "M") != tomorrow.astype("M8[M]")
        return Monthly(
            step, (start.month - 1) % step, (LAST_DAY if is_last else start.day,), time % DAY
        )
    counted = re.fullmatch(r"([1-9][0-9]{0,2})_(second|minute|hour|day)s?", frequency)
    step = int(counted[1]) * _UNITS[counted[2]] if counted else _STEPS.get(frequency)
    if step is None:
        known = ", ".join([*PERIOD_MONTHS, *_STEPS, "10_minutes"])
        raise InputError(f"The @frequency {quoted(frequency)} is not known. Use one of {known}.")
    return Fixed(step, time % step)


def _dates(frequency: str, starts: list[datetime], lengths: Ints) -> Ints:
    longest: dict[datetime, int] = {}
    for start, length in zip(starts, lengths.tolist(), strict=True):
        longest[start] = max(length, longest.get(start, 0))
    runs = {}
    for start, length in longest.items():
        grid = _grid(frequency, start)
        first = grid.ticks(np.array([start], dtype="M8[us]").view(np.int64))
        runs[start] = times_at(grid, first + np.arange(length))
    return np.concatenate([runs[start][:n] for start, n in zip(starts, lengths, strict=True)])
