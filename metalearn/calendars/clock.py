"""Times as whole microseconds since 1970, in UTC or on a zone's wall clock."""

from datetime import tzinfo
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metalearn.core.arrays import Ints

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
YEAR = 31_556_952 * SECOND
MONTH = YEAR // 12
MONDAY = 4 * DAY  # The first one of 1970.

# Time zone rules are known only for the years that nanoseconds can hold.
_RULED = 290 * YEAR


class Axis(NamedTuple):
    """What a column of whole numbers stands for: times, perhaps in a zone, or plain positions."""

    dated: bool
    zone: tzinfo | None = None

    def to_index(self, times: Ints) -> pd.Index:
        """The times as pandas holds them, in nanoseconds where those reach."""
        if not self.dated:
            return pd.Index(times)
        index = pd.DatetimeIndex(times.view("M8[us]"))
        if len(times) == 0 or (times.min() > -_RULED and times.max() < _RULED):
            index = index.as_unit("ns")
        return index.tz_localize("UTC").tz_convert(self.zone) if self.zone else index

    def show(self, time: int) -> str:
        if not self.dated:
            return str(time)
        local = to_wall(np.array([time]), self.zone).view("M8[us]")[0]
        text = str(np.datetime_as_string(local, unit="s"))
        return text.removesuffix("T00:00:00").replace("T", " ")


def split_axis(times: pd.Index) -> tuple[Ints, Axis]:
    """Dates or integers as whole numbers, and what they stand for."""
    if not isinstance(times, pd.DatetimeIndex):
        return times.to_numpy(dtype=np.int64), Axis(dated=False)
    utc = times.tz_convert(None) if times.tz else times
    return utc.to_numpy().astype("M8[us]", copy=False).view(np.int64), Axis(True, times.tz)


def to_wall(times: Ints, zone: tzinfo | None) -> Ints:
    if zone is None:
        return times
    ruled = np.clip(times, -_RULED, _RULED)
    local = pd.DatetimeIndex(ruled.view("M8[us]"), tz="UTC").tz_convert(zone).tz_localize(None)
    return times + (local.asi8 - ruled)


def to_utc(wall: Ints, zone: tzinfo | None, first_pass: NDArray[Any] | None = None) -> Ints:
    """A time that the clocks skip moves forward. One that they repeat is its first, unless told."""
    if zone is None:
        return wall
    ruled = np.clip(wall, -_RULED, _RULED)
    local = pd.DatetimeIndex(ruled.view("M8[us]")).tz_localize(
        zone,
        ambiguous=np.ones(len(wall), dtype=bool) if first_pass is None else first_pass,
        nonexistent="shift_forward",
    )
    return wall + (local.asi8 - ruled)


def month_of(days: Ints) -> Ints:
    """Months since 1970, from days since 1970."""
    return days.view("M8[D]").astype("M8[M]").view(np.int64)


def first_day(months: Ints) -> Ints:
    """Days since 1970, from months since 1970."""
    return months.view("M8[M]").astype("M8[D]").view(np.int64)


def weekday_of(days: Ints) -> Ints:
    """0 for Monday to 6 for Sunday, from days since 1970."""
    return (days + 3) % 7
