"""Times as whole microseconds since 1970, in UTC or on a zone's wall clock.

pandas knows the rules of time zones, and is imported only when times have a zone.
"""

from datetime import tzinfo
from typing import Any, NamedTuple

import numpy as np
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

# How far from 1970 pandas' nanoseconds reach. Time zone rules are known only that far.
NANOSECOND_RANGE = 290 * YEAR


class Axis(NamedTuple):
    """What a column of whole numbers stands for: times, perhaps in a zone, or plain positions."""

    dated: bool
    zone: tzinfo | None = None

    def show(self, time: int) -> str:
        if not self.dated:
            return str(time)
        local = to_wall(np.array([time]), self.zone).view("M8[us]")[0]
        text = str(np.datetime_as_string(local, unit="s"))
        return text.removesuffix("T00:00:00").replace("T", " ")


def to_wall(times: Ints, zone: tzinfo | None) -> Ints:
    if zone is None:
        return times
    import pandas as pd

    clipped = np.clip(times, -NANOSECOND_RANGE, NANOSECOND_RANGE)
    local = pd.DatetimeIndex(clipped.view("M8[us]"), tz="UTC").tz_convert(zone).tz_localize(None)
    return times + (local.asi8 - clipped)


def to_utc(wall: Ints, zone: tzinfo | None, first_pass: NDArray[Any] | None = None) -> Ints:
    """A time that the clocks skip moves forward. One that they repeat is its first, unless told."""
    if zone is None:
        return wall
    import pandas as pd

    clipped = np.clip(wall, -NANOSECOND_RANGE, NANOSECOND_RANGE)
    local = pd.DatetimeIndex(clipped.view("M8[us]")).tz_localize(
        zone,
        ambiguous=np.ones(len(wall), dtype=bool) if first_pass is None else first_pass,
        nonexistent="shift_forward",
    )
    return wall + (local.asi8 - clipped)


def month_of(days: Ints) -> Ints:
    """Months since 1970, from days since 1970."""
    return days.view("M8[D]").astype("M8[M]").view(np.int64)


def first_day(months: Ints) -> Ints:
    """Days since 1970, from months since 1970."""
    return months.view("M8[M]").astype("M8[D]").view(np.int64)


def weekday_of(days: Ints) -> Ints:
    """0 for Monday to 6 for Sunday, from days since 1970."""
    return (days + 3) % 7
