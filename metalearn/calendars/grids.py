"""The regular grids on which a series can lie. Each turns times into whole ticks, and back."""

from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metalearn.calendars.clock import (
    DAY,
    HOUR,
    MINUTE,
    MONDAY,
    SECOND,
    WEEK,
    first_day,
    month_of,
    to_utc,
    to_wall,
    weekday_of,
)
from metalearn.core.arrays import Bools, Ints

# Days of the month beyond the plain 1 to 30.
LAST_DAY, FIRST_WORKDAY, LAST_WORKDAY = 31, 32, 33

# The length of each named period, in months or else in microseconds.
PERIOD_MONTHS = {"yearly": 12, "quarterly": 3, "monthly": 1}
PERIOD_STEPS = {"weekly": WEEK, "daily": DAY, "hourly": HOUR}

_SEASONS = {DAY: 7, WEEK: 52, 2 * WEEK: 26, 4 * WEEK: 13, 13 * WEEK: 4}
_UNITS = (
    (WEEK, "week", "weekly"),
    (DAY, "day", "daily"),
    (HOUR, "hour", "hourly"),
    (MINUTE, "minute", "every minute"),
    (SECOND, "second", "every second"),
    (1, "microsecond", "every microsecond"),
)


@dataclass(frozen=True)
class Counted:
    """Whole numbers that stand for no dates."""

    step: int = 1
    phase: int = 0
    name = "undated"
    season_length = 1

    def ticks(self, times: Ints) -> Ints:
        return (times - self.phase) // self.step

    def dates(self, ticks: Ints) -> NDArray[Any]:
        return ticks * self.step + self.phase


@dataclass(frozen=True)
class Fixed:
    """Equal steps of elapsed time or, given a zone, of the time on its wall clock."""

    step: int
    phase: int = 0
    zone: tzinfo | None = field(default=None, hash=False)

    @property
    def name(self) -> str:
        size, unit, name = next(entry for entry in _UNITS if self.step % entry[0] == 0)
        return name if self.step == size else f"every {self.step // size} {unit}s"

    @property
    def season_length(self) -> int:
        cycle = MINUTE if self.step < MINUTE else DAY
        return _SEASONS.get(self.step, 1 if cycle % self.step else cycle // self.step)

    def ticks(self, times: Ints) -> Ints:
        return (to_wall(times, self.zone) - self.phase + self.step // 2) // self.step

    def dates(self, ticks: Ints) -> NDArray[Any]:
        return to_utc(ticks * self.step + self.phase, self.zone).view("M8[us]")


@dataclass(frozen=True)
class Monthly:
    """Some days of every `step`-th month, at one time of day."""

    step: int = 1
    phase: int = 0
    days: tuple[int, ...] = (1,)
    time_of_day: int = 0
    zone: tzinfo | None = field(default=None, hash=False)

    @property
    def name(self) -> str:
        if len(self.days) > 1:
            return f"{len(self.days)} times a month"
        names = {1: "monthly", 3: "quarterly", 6: "half-yearly", 12: "yearly"}
        return names.get(self.step, f"every {self.step} months")

    @property
    def season_length(self) -> int:
        return 1 if 12 % self.step else 12 // self.step * len(self.days)

    def ticks(self, times: Ints) -> Ints:
        days = to_wall(times, self.zone) // DAY
        months = month_of(days)
        ticks = (months - self.phase) // self.step * len(self.days)
        for day in self.days[1:]:
            ticks += days >= day_in_month(months, day)
        return ticks

    def dates(self, ticks: Ints) -> NDArray[Any]:
        cycles, slots = np.divmod(ticks, len(self.days))
        months = cycles * self.step + self.phase
        days = np.choose(slots, [day_in_month(months, day) for day in self.days])
        return to_utc(days * DAY + self.time_of_day, self.zone).view("M8[us]")


@dataclass(frozen=True)
class Timetable:
    """Some times of day on some days of the week: business days, or opening hours.

    If the days differ, `closed` lists the times that some lack, counted as `slots` are.
    """

    weekdays: tuple[int, ...]
    times_of_day: tuple[int, ...] = (0,)
    zone: tzinfo | None = field(default=None, hash=False)
    closed: tuple[int, ...] = ()  # Earlier pickles lack it, and get this default.

    @property
    def name(self) -> str:
        days = f"{len(self.weekdays)} days a week"
        if self.weekdays == (0, 1, 2, 3, 4):
            days = "business days"
        if self.closed:
            return f"{self.season_length} times a week, on {len(self.weekdays)} days"
        count = len(self.times_of_day)
        return days if count == 1 else f"{count} times a day, {days}"

    @property
    def season_length(self) -> int:
        """A day if all days are alike and have several times, and else a week."""
        count = len(self.times_of_day)
        return count if count > 1 and not self.closed else len(self.slots)

    @property
    def slots(self) -> Ints:
        """Each step of a week in order, in microseconds from Monday 00:00 on the wall clock."""
        slots = np.add.outer(np.array(self.weekdays) * DAY, self.times_of_day).ravel()
        return slots[~np.isin(slots, self.closed)] if self.closed else slots

    def holds(self, times: Ints) -> Bools:
        return np.isin((to_wall(times, self.zone) - MONDAY) % WEEK, self.slots)

    def ticks(self, times: Ints) -> Ints:
        slots = self.slots
        weeks, within = np.divmod(to_wall(times, self.zone) - MONDAY, WEEK)
        return weeks * len(slots) + np.searchsorted(slots, within)

    def dates(self, ticks: Ints) -> NDArray[Any]:
        slots = self.slots
        weeks, within = np.divmod(ticks, len(slots))
        return to_utc(MONDAY + weeks * WEEK + slots[within], self.zone).view("M8[us]")


@dataclass(frozen=True)
class FourWeekly:
    """13 periods of four ISO weeks in each year. A 53rd week lengthens the last of them."""

    zone: tzinfo | None = field(default=None, hash=False)
    name = "13 periods a year"
    season_length = 13

    def ticks(self, times: Ints) -> Ints:
        days = to_wall(times, self.zone) // DAY
        years = month_of(days - weekday_of(days) + 3) // 12  # A week is in its Thursday's year.
        return years * 13 + np.minimum((days - _first_monday(years)) // 28, 12)

    def dates(self, ticks: Ints) -> NDArray[Any]:
        years, periods = np.divmod(ticks, 13)
        return to_utc((_first_monday(years) + 28 * periods) * DAY, self.zone).view("M8[us]")


Grid = Counted | Fixed | Monthly | Timetable | FourWeekly


def _first_monday(years: Ints) -> Ints:
    """The day on which ISO week 1 begins, from years since 1970."""
    fourth = first_day(12 * years) + 3
    return fourth - weekday_of(fourth)


def day_in_month(months: Ints, day: int) -> Ints:
    """Days since 1970 of one day in each month. A day that a month lacks is its last."""
    first, last = first_day(months), first_day(months + 1) - 1
    if day == FIRST_WORKDAY:
        return first + np.array([0, 0, 0, 0, 0, 2, 1])[weekday_of(first)]
    if day == LAST_WORKDAY:
        return last - np.array([0, 0, 0, 0, 0, 1, 2])[weekday_of(last)]
    return np.minimum(first + day - 1, last)


def times_at(grid: Any, ticks: Ints) -> Ints:
    """The times of some ticks, as whole numbers."""
    dates = grid.dates(ticks)
    return (dates.astype("M8[us]", copy=False) if dates.dtype.kind == "M" else dates).view(np.int64)
