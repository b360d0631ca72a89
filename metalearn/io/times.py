"""A column of times, however it is typed or spelled."""

from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta, timezone
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from metalearn.arrays import Floats, Ints
from metalearn.errors import InputError
from metalearn.io import arrow
from metalearn.io.clock import DAY, SECOND, YEAR, Axis, first_day, split_axis
from metalearn.io.date_order import not_a_date, parse_days
from metalearn.io.date_spellings import EXCEL_EPOCH
from metalearn.io.time_of_day import DATE_AND_TIME, since_midnight, utc_offset
from metalearn.io.wording import Where, quoted, where_first

Times = tuple[Ints, Axis]

_UNDATED, _NAIVE = Axis(dated=False), Axis(dated=True)
_LARGEST_POSITION = 2**53


class Hints(NamedTuple):
    """What is known of a column of times besides its cells."""

    dayfirst: bool | None = None
    part: str | None = None  # What its header calls it, such as "w" for weeks.
    numbers_may_be_dates: bool = True  # Years, serial numbers and Unix times, as files have them.


def frame_times(column: pd.Series, where: Where) -> Times:
    """The times of a caller's frame, in which 2024 is an integer like any other."""
    if column.isna().any():
        raise not_a_date("", where(int(column.isna().to_numpy().argmax())))
    if isinstance(column.dtype, pd.PeriodDtype):
        return split_axis(pd.PeriodIndex(column).to_timestamp())
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return split_axis(pd.DatetimeIndex(column))
    if column.dtype == object and isinstance(column.iloc[0], pd.Period):
        column = column.map(lambda cell: getattr(cell, "start_time", cell))
    cells = arrow.from_pandas(column)
    return parse_times(cells, where, Hints(numbers_may_be_dates=arrow.is_text(cells)))


def parse_times(cells: pa.Array, where: Where, hints: Hints) -> Times:
    empty = ~arrow.filled(cells)
    if empty.any():
        raise not_a_date("", where(int(empty.argmax())))
    if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
        return _from_typed(cells, where)
    if not (
        arrow.is_text(cells) or pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)
    ):
        raise not_a_date(str(cells[0]), where(0))
    codes, distinct = arrow.encode(cells)
    times, axis = _from_distinct(distinct, where_first(where, codes), hints)
    return times[codes], axis


def _from_typed(cells: pa.Array, where: Where) -> Times:
    zone = getattr(cells.type, "tz", None)
    times = cells.cast(pa.timestamp("us", zone), safe=False).cast(pa.int64()).to_numpy()
    beyond = (times > 8031 * YEAR) | (times < -1970 * YEAR)
    if beyond.any():
        raise InputError(
            f"The date at {where(int(beyond.argmax()))} is outside the years 1 to 9999. Correct it."
        )
    return times, Axis(True, pd.DatetimeIndex(cells[:1].to_pandas()).tz if zone else None)


def _from_distinct(cells: pa.Array, where: Where, hints: Hints) -> Times:
    if not arrow.is_text(cells) or arrow.matches(cells, r"^-?\d{1,18}([.,]\d*)?$").all():
        return _from_numbers(cells, where, hints)
    if arrow.matches(cells, r"^\d{4}-\d\d-\d\d([T ]\d\d:[\d:.]+)?$").all():
        with suppress(pa.ArrowInvalid):  # The slower way names the fault.
            return cells.cast(pa.timestamp("us")).cast(pa.int64()).to_numpy(), _NAIVE
    return _from_text(cells, where, hints)


def _from_numbers(cells: pa.Array, where: Where, hints: Hints) -> Times:
    dotted = pc.replace_substring(cells, ",", ".") if arrow.is_text(cells) else cells
    numbers = dotted.cast(pa.float64(), safe=False).to_numpy()
    whole = np.isfinite(numbers) & (numbers == np.floor(numbers))
    if hints.numbers_may_be_dates and (times := _as_counted_dates(numbers)) is not None:
        return times, _NAIVE
    if not whole.all() and arrow.is_text(cells):
        return _from_text(cells, where, hints)  # 2024.01 or 01.2024.
    usable = whole & (np.abs(numbers) < _LARGEST_POSITION)
    if not usable.all():
        i = int(usable.argmin())
        raise not_a_date(str(cells[i]), where(i))
    integers = numbers.astype(np.int64)
    if _spell_dates(integers, hints):
        return _from_text(pa.array(integers).cast(arrow.TEXT), where, hints)
    return integers, _UNDATED


def _as_counted_dates(numbers: Floats) -> Ints | None:
    """Excel's days since 1900, years with fractions, or Unix's seconds or milliseconds."""
    if not np.isfinite(numbers).all():
        return None
    low, high, steps = numbers.min(), numbers.max(), np.diff(np.sort(numbers))
    monthly = len(steps) > 1 and low > 365 and 28 <= steps.min() < steps.max() <= 31
    if high < 80_000 and (low >= 10_000 or monthly):
        return np.rint((numbers + EXCEL_EPOCH) * (DAY // SECOND)).astype(np.int64) * SECOND
    months = (numbers - 1970) * 12  # R writes February 2024 as 2024.083.
    if (
        low >= 1600
        and high <= 2200
        and (numbers % 1).any()
        and np.allclose(months, np.rint(months), rtol=0, atol=0.007)
    ):
        return first_day(np.rint(months).astype(np.int64)) * DAY
    for per_second in (1, 1000):
        if 3e8 * per_second <= low and high < 4e9 * per_second:
            return np.rint(numbers * (SECOND // per_second)).astype(np.int64)
    return None


def _spell_dates(integers: Ints, hints: Hints) -> bool:
    """Whether whole numbers are 2024, 202401 or 20240131, but for a slip that is worth an error."""
    if hints.numbers_may_be_dates and integers.min() >= 1600 and integers.max() <= 2200:
        return True
    for scale, most in ((100, 53), (10_000, 1231)):
        years, rest = np.divmod(integers, scale)
        if np.mean((years >= 1900) & (years <= 2100) & (rest >= 1) & (rest <= most)) >= 0.9:
            return True
    return False


def _from_text(cells: pa.Array, where: Where, hints: Hints) -> Times:
    pieces = pc.extract_regex(pc.utf8_normalize(cells, "NFKC"), DATE_AND_TIME)
    codes, dates = arrow.encode(pieces.field("date"))
    days = parse_days(dates.to_pylist(), where_first(where, codes), hints.dayfirst, hints.part)
    wall = days[codes] * DAY + _each(pieces.field("clock"), since_midnight, cells, where)
    zoned = arrow.filled(pieces.field("zone"))
    if not zoned.any():
        return wall, _NAIVE
    offsets = _each(pieces.field("zone"), utc_offset, cells, where)
    if np.ptp(wall % DAY) == 0 and (np.ptp(offsets) > 0 or not zoned.all()):
        return wall, _NAIVE  # Whole days, across a change of the clocks.
    if not zoned.all():
        i = int(zoned.argmin())
        raise InputError(
            f"{quoted(cells[i])} at {where(i)} has no time zone, but other times have one. Add it."
        )
    return wall - offsets, Axis(True, timezone(timedelta(microseconds=int(offsets[wall.argmax()]))))


def _each(
    pieces: pa.Array, parse: Callable[[str], int | None], cells: pa.Array, where: Where
) -> Ints:
    codes, distinct = arrow.encode(pieces)
    parsed = [parse(text) for text in distinct.to_pylist()]
    if None in parsed:
        i = arrow.first_with(codes, parsed.index(None))
        raise not_a_date(str(cells[i]), where(i))
    return np.array(parsed, dtype=np.int64)[codes]
