"""Grids that take a closer look at one series: opening hours, twice a month, dates a little off."""

from datetime import tzinfo
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metalearn.arrays import Ints
from metalearn.io.calendars import LAST_DAY, Fixed, Grid, Monthly, Timetable, day_in_month, times_at
from metalearn.io.clock import (
    DAY,
    HOUR,
    MINUTE,
    MONTH,
    SECOND,
    WEEK,
    month_of,
    to_wall,
    weekday_of,
)
from metalearn.io.exact_grids import ENOUGH_TIMES, open_weekdays, weekdays_in

Placed = tuple[Grid, Ints]

_USUAL_MONTHS = (1, 3, 6, 12)
_USUAL_STEPS = np.array(
    [n * SECOND for n in (1, 5, 10, 15, 30)]
    + [n * MINUTE for n in (1, 2, 5, 10, 15, 20, 30)]
    + [n * HOUR for n in (1, 2, 3, 4, 6, 8, 12)]
    + [DAY, WEEK, 2 * WEEK, 4 * WEEK]
)


def fit_loosely(times: Ints, zone: tzinfo | None) -> Placed | None:
    """A grid that one series keeps to, if only roughly, and the tick nearest each of its times."""
    wall = to_wall(times, zone)
    find = _opening_hours if np.ptp(wall % DAY) else _days_of_month
    if grid := find(wall, zone):
        return grid, grid.ticks(times)
    if not _has_typical_step(np.diff(wall)):
        return None
    return _roughly_monthly(wall, zone) or _roughly_fixed(times, wall, zone)


def _opening_hours(wall: Ints, zone: tzinfo | None) -> Grid | None:
    days, hours = np.unique(wall // DAY), np.unique(wall % DAY)
    if len(days) < 3 or len(hours) < 2 or len(wall) < 0.75 * len(days) * len(hours):
        return None
    seen = np.bitwise_or.reduce(1 << weekday_of(days), keepdims=True)
    weekdays = weekdays_in(open_weekdays(seen, np.array([len(days)]), days[:1], days[-1:])[0])
    never_closed = len(weekdays) == 7 and len(hours) * np.gcd.reduce(np.diff(hours)) == DAY
    if never_closed or (np.diff(wall) <= 0).any():
        return None
    return Timetable(weekdays, tuple(hours.tolist()), zone)


def _days_of_month(wall: Ints, zone: tzinfo | None) -> Grid | None:
    days = wall // DAY
    months = month_of(days)
    numbers = np.unique(_day_numbers(days, months))
    expected = len(numbers) * (months[-1] - months[0])
    if not 2 <= len(numbers) <= 4 or len(days) < max(0.8 * expected, 3 * len(numbers)):
        return None
    if np.diff(numbers).min() < 5:
        return None
    return Monthly(1, 0, tuple(numbers.tolist()), int(wall[0] % DAY), zone)


def _roughly_monthly(wall: Ints, zone: tzinfo | None) -> Placed | None:
    steps = np.diff(wall)
    step = next((n for n in _USUAL_MONTHS if _mostly_near(steps, n * MONTH, 6 * DAY)), None)
    if step is None or np.mean(steps == 4 * WEEK) > 0.75:
        return None
    days = wall // DAY
    months = month_of(days)
    day = _commonest(_day_numbers(days, months))
    # A date belongs to its own month, unless the dates straddle the turn of the month.
    nearest = months + np.rint((days - day_in_month(months, day)) * (DAY / MONTH)).astype(np.int64)
    months = min(months, nearest, key=lambda chosen: np.count_nonzero(np.diff(chosen) != step))
    grid = Monthly(step, _commonest(months % step), (day,), _commonest(wall % DAY), zone)
    return grid, (months - grid.phase + step // 2) // step


def _roughly_fixed(times: Ints, wall: Ints, zone: tzinfo | None) -> Placed | None:
    steps = np.diff(times)
    step = int(_USUAL_STEPS[np.abs(_USUAL_STEPS - np.median(steps)).argmin()])
    if not _mostly_near(steps, step, step // 5):
        return None
    clock, zone = (wall, zone) if step >= DAY else (times, None)
    grid = Fixed(step, _phase(clock, step), zone)
    ticks = grid.ticks(times)
    # Steps of six days are each close to a week, but drift away from any weekly grid.
    close = np.abs(times_at(grid, ticks) - times) <= 0.3 * step
    return (grid, ticks) if close.mean() >= 0.7 else None


def _phase(times: Ints, step: int) -> int:
    """Where in a step most times fall or, if they scatter, a round time near their middle."""
    phase = _commonest(times % step)
    if np.mean(times % step == phase) >= 0.3:
        return phase
    turn = np.angle(np.exp(2j * np.pi * (times % step / step)).mean()) / (2 * np.pi)
    unit = max(size for size in (SECOND // 10, SECOND, MINUTE, HOUR, DAY) if size < step)
    return round(turn * step / unit) * unit % step


def _has_typical_step(steps: Ints) -> bool:
    """A quick test that most scattered series fail."""
    middle = np.sort(steps)[len(steps) // 2]
    return bool(np.mean(np.abs(steps - middle) <= 0.4 * middle) > 0.5)


def _mostly_near(steps: Ints, step: int, tolerance: int) -> bool:
    near = np.abs(steps - step) <= tolerance
    return bool(near.mean() >= (0.6 if len(steps) + 1 >= ENOUGH_TIMES else 1))


def _day_numbers(days: Ints, months: Ints) -> Ints:
    is_last = days == day_in_month(months, LAST_DAY)
    return np.where(is_last, LAST_DAY, days - day_in_month(months, 1) + 1)


def _commonest(values: NDArray[Any]) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])
