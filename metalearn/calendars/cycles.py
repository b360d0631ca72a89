"""A series' cycles: the day, the week and the year, from its calendar or its season's length."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from metalearn.calendars.clock import DAY, MINUTE, WEEK, YEAR
from metalearn.calendars.grids import Counted, Fixed, Timetable, times_at
from metalearn.core.arrays import Ints
from metalearn.core.panel import Series

_WEEKS_A_YEAR = YEAR / WEEK


class Cycles(NamedTuple):
    """Lengths in steps. A cycle that is no longer than a step is 1, and an unknown year is 0."""

    day: int = 1
    week: int = 1
    year: float = 0.0


def cycles_of(series: Series) -> Cycles:
    """The calendar's, unless the season's length was given and is none of them."""
    m = series.season_length
    if found := _calendar_cycles(series):
        return found
    if m in (365, 366) or is_daily(m):
        week = m if is_daily(m) else 7
        return Cycles(1, week, week * _WEEKS_A_YEAR)
    if is_intraday(m) and m <= DAY // MINUTE and not is_dated(series):
        day = m // 7 if m % 7 == 0 else m
        return Cycles(day, 7 * day, 7 * day * _WEEKS_A_YEAR)
    return Cycles(year=float(m)) if m in (2, 4, 6, 12, 13, 24, 26, 52, 53) else Cycles(week=m)


def _calendar_cycles(series: Series) -> Cycles | None:
    grid, m = series.calendar, series.season_length
    if isinstance(grid, Timetable):
        day, week = len(grid.times_of_day), len(grid.slots)
        day = day if week == day * len(grid.weekdays) else 1
    elif isinstance(grid, Fixed) and (DAY % grid.step == 0 or grid.step == WEEK):
        day, week = max(DAY // grid.step, 1), WEEK // grid.step
    else:
        return None
    year = week * _WEEKS_A_YEAR
    fits = m > 1 and (m in (day, week, grid.season_length) or abs(m - year) <= 2 * day)
    return Cycles(day, week, year) if fits and day <= DAY // MINUTE else None


def is_dated(series: Series) -> bool:
    return series.calendar is not None and not isinstance(series.calendar, Counted)


def step_dates(series: Series) -> Ints | None:
    """The local date of each point and of each step to forecast, in days since 1970."""
    if not is_dated(series):
        return None
    grid: Any = series.calendar
    ticks = series.start + np.arange(series.values.size + series.horizon)
    return times_at(replace(grid, zone=None), ticks) // DAY


def is_daily(season_length: int) -> bool:
    """A week of days, or of business days."""
    return season_length in (5, 7)


def is_intraday(season_length: int) -> bool:
    """A day of hours, or of equal parts of an hour."""
    return season_length % 24 == 0


def is_long(season_length: int) -> bool:
    return season_length > 12


def week_length(season_length: int) -> int | None:
    """The steps in a week, where the season is a day and the week is a second cycle."""
    return 7 * season_length if is_intraday(season_length) else None
