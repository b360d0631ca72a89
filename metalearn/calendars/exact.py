"""For many series at once, the coarsest simple grid on which all of a series' times lie."""

from datetime import tzinfo
from math import comb, lgamma, log
from typing import Any, NamedTuple

import numpy as np

from metalearn.calendars.clock import DAY, HOUR, MINUTE, WEEK, Axis, month_of, to_wall, weekday_of
from metalearn.calendars.grids import (
    FIRST_WORKDAY,
    LAST_DAY,
    LAST_WORKDAY,
    Counted,
    Fixed,
    Grid,
    Monthly,
    Timetable,
    day_in_month,
)
from metalearn.calendars.runs import Runs, distinct
from metalearn.core.arrays import Bools, Floats, Ints

_COUNTED, _ELAPSED, _WALL, _MONTHLY, _WEEKDAYS = range(5)
_STEP, _DAYS = 1, 3  # Rows of `_Fits.keys`.
_BUSINESS_DAYS, _ALL_DAYS = 0b0011111, 0b1111111

# Fewer times than this can fall on an unusual grid by chance.
ENOUGH_TIMES = 6
# A time of the week is closed if it has a row in at most this share of the weeks, unless it has
# one in each of the latest. The other times must have rows in most weeks.
SELDOM, LATEST_WEEKS, MOSTLY = 0.25, 3, 0.75


class Guesses(NamedTuple):
    """Series `i` lies on `grids[codes[i]]`. It is `sure` if its own times leave no doubt."""

    grids: list[Grid]
    codes: Ints
    sure: Bools
    density: Floats


class _Fits(NamedTuple):
    """One grid for each series, as a column of `keys` that holds the arguments of `_grid`."""

    keys: Ints
    sure: Bools
    density: Floats


class _Spacing(NamedTuple):
    step: Ints  # The greatest common divisor of a series' steps; 0 for a lone time.
    regular: Floats  # The share of steps that are just that long.
    density: Floats  # The share of the grid's points that the series has.


def guess_grids(runs: Runs, axis: Axis) -> Guesses:
    """The grids are numbered in the order in which the series first show them."""
    blocks = [_guess(block, axis) for block in runs.blocks()]
    keys, sure, density = (np.concatenate(parts, axis=-1) for parts in zip(*blocks, strict=True))
    order = np.lexsort(keys)
    is_new = np.append(True, np.diff(keys[:, order]).any(axis=0))
    firsts, ranks = np.unique(order[is_new], return_inverse=True)
    codes = np.empty_like(order)
    codes[order] = ranks[np.cumsum(is_new) - 1]
    grids = [_grid(axis.zone, *key) for key in keys[:, firsts].T.tolist()]
    return Guesses(grids, codes, sure, density)


def open_weekdays(seen: Ints, counts: Ints, first: Ints, last: Ints) -> Ints:
    """The weekdays that series keep, as bits, from those seen on `counts` days in a span of days.

    A weekday counts as closed only if the series passes over it, and chance does not explain that.
    """
    width = np.bitwise_count(seen).astype(np.int64)
    chance = np.array([comb(7, k) for k in range(8)])[width] * (width / 7) ** counts
    workdays = np.busday_count(first.view("M8[D]"), (last + 1).view("M8[D]"))
    business = (seen & ~_BUSINESS_DAYS == 0) & (last - first >= workdays)
    business &= (counts >= 0.8 * workdays) | ((5 / 7) ** counts < 0.001)
    full_weeks = (last - first >= 14) & (counts >= (last - first + 1) * width // 7)
    own = (width > 1) & ((chance < 0.001) | (full_weeks & (counts >= 2 * ENOUGH_TIMES)))
    return np.where(own, seen, np.where(business, _BUSINESS_DAYS, _ALL_DAYS))


def usual_weekdays(runs: Runs, days: Ints) -> tuple[Ints, Ints]:
    """Each series' weekdays as bits, and its count of rows on them, leaving out stray rows.

    `days` has the day of each row. Three Saturdays in four years do not make a sixth day.
    """
    first, last = days[runs.firsts], days[runs.lasts]
    cells = runs.spread(7 * np.arange(len(runs))) + weekday_of(days)
    latest = cells[days > runs.spread(last - 7 * LATEST_WEEKS)]
    rows, lately = (np.bincount(c, minlength=7 * len(runs)).reshape(-1, 7) for c in (cells, latest))
    weeks = (last[:, None] - first[:, None] - (np.arange(7) - weekday_of(first)[:, None]) % 7) // 7
    weeks += 1
    closed = (rows <= SELDOM * weeks) & (lately < LATEST_WEEKS)
    dense = (rows * ~closed).sum(axis=1) >= MOSTLY * (weeks * ~closed).sum(axis=1)
    for i in np.flatnonzero(dense & (rows * closed).any(axis=1) & (closed.sum(axis=1) < 6)):
        among = 0 if closed[i].tolist() == [False] * 5 + [True] * 2 else 7
        absence = 1 - rows[i].sum() / weeks[i].sum()
        if is_beyond_chance(rows[i, closed[i]], weeks[i, closed[i]], absence, among):
            rows[i, closed[i]] = 0
    return (rows > 0) @ (1 << np.arange(7)), rows.sum(axis=1)


def is_beyond_chance(rows: Ints, weeks: Ints, absence: float, among: int) -> bool:
    """Whether some times of the week have too few `rows` in their `weeks` for gaps at random.

    `absence` is the share of all rows that are missing. The times were picked `among` so many.
    """

    def ways(n: int, k: int) -> float:
        return lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1)

    present, possible = int(rows.sum()), int(weeks.sum())
    if present >= possible or absence <= 0:
        return False
    picks = ways(among, len(rows)) if among else 0
    return picks + ways(possible, present) + (possible - present) * log(absence) < log(0.001)


def weekdays_in(bits: int) -> tuple[int, ...]:
    return tuple(day for day in range(7) if bits >> day & 1)


def _grid(zone: tzinfo | None, kind: int, step: int, phase: int, days: int, time: int) -> Grid:
    if kind == _COUNTED:
        return Counted(step, phase)
    if kind == _MONTHLY:
        return Monthly(step, phase, (days,), time, zone)
    if kind == _WEEKDAYS:
        return Timetable(weekdays_in(days), (time,), zone)
    return Fixed(step, phase, zone if kind == _WALL else None)


def _guess(runs: Runs, axis: Axis) -> _Fits:
    if not axis.dated:
        return _counted(runs)
    wall = to_wall(runs.times, axis.zone)
    spacing = _spacing(runs, wall)
    best = _fixed(runs, wall, spacing, _WALL)
    if axis.zone:
        elapsed = _spacing(runs, runs.times)
        intraday = best.keys[_STEP] < DAY
        better = (elapsed.step > spacing.step) | ((elapsed.step == spacing.step) & intraday)
        best = _overlay(best, _fixed(runs, runs.times, elapsed, _ELAPSED), better)
    whole_days = spacing.step % DAY == 0
    if whole_days.any():
        best = _overlay(best, *_weekdays(runs, wall, spacing))
        monthly, holds = _monthly(runs, wall)
        # A few dates can all be the first or last workday of their months by chance.
        chance = (monthly.keys[_DAYS] > LAST_DAY) & (best.sure | (runs.lengths < 3))
        best = _overlay(best, monthly, holds & whole_days & ~chance)
    return best


def _keys(kind: int, step: Any = 0, phase: Any = 0, days: Any = 0, time: Any = 0) -> Ints:
    return np.stack(np.broadcast_arrays(kind, step, phase, days, time))


def _overlay(fits: _Fits, other: _Fits, where: Bools) -> _Fits:
    return _Fits(*(np.where(where, new, old) for new, old in zip(other, fits, strict=True)))


def _spacing(runs: Runs, times: Ints) -> _Spacing:
    steps = runs.steps(times)
    step = np.abs(runs.reduce(np.gcd, steps))
    unit = np.maximum(step, 1)
    regular = runs.reduce(np.add, steps == runs.spread(unit)) / np.maximum(runs.lengths - 1, 1)
    points = np.abs(times[runs.lasts] - times[runs.firsts]) // unit + 1
    return _Spacing(step, regular, runs.lengths / points)


def _convincing(runs: Runs, spacing: _Spacing, usual: Bools) -> Bools:
    unbroken = usual & (runs.lengths >= 3) & (spacing.regular == 1)
    return unbroken | ((runs.lengths >= ENOUGH_TIMES) & (spacing.regular >= 0.5))


def _counted(runs: Runs) -> _Fits:
    spacing = _spacing(runs, runs.times)
    step = np.maximum(spacing.step, 1)
    sure = (spacing.step == 1) | _convincing(runs, spacing, step == 1)
    return _Fits(_keys(_COUNTED, step, runs.times[runs.firsts] % step), sure, spacing.density)


def _fixed(runs: Runs, times: Ints, spacing: _Spacing, kind: int) -> _Fits:
    first = times[runs.firsts]
    step = np.where(spacing.step > 0, spacing.step, np.where(first % DAY, HOUR, DAY))
    sure = _convincing(runs, spacing, np.isin(step, [WEEK, HOUR, 30 * MINUTE, 15 * MINUTE, MINUTE]))
    sure &= (step >= DAY) | (spacing.density > 0.95)  # Else it may keep opening hours.
    sure &= (step != DAY) | (spacing.density < 1) | (runs.lengths >= 7)  # Or close on Sundays.
    return _Fits(_keys(kind, step, first % step), sure, spacing.density)


def _weekdays(runs: Runs, wall: Ints, spacing: _Spacing) -> tuple[_Fits, Bools]:
    days = wall // DAY
    seen, counts = usual_weekdays(runs, days)
    first, last = days[runs.firsts], days[runs.lasts]
    kept = open_weekdays(seen, counts, first, last)
    density = counts / ((last - first + 1) * np.bitwise_count(kept) / 7)
    sure = (counts >= ENOUGH_TIMES) & (density > 0.6)
    fits = _Fits(_keys(_WEEKDAYS, days=kept, time=wall[runs.firsts] % DAY), sure, density)
    # Weekly dates that a holiday has moved now and then also keep to a few weekdays.
    weekly = (last - first >= 6 * (counts - 1)) & (np.bitwise_count(seen) < 5)
    return fits, (spacing.step == DAY) & (kept != _ALL_DAYS) & ~weekly


def _monthly(runs: Runs, wall: Ints) -> tuple[_Fits, Bools]:
    days, codes = distinct(wall // DAY)
    months = month_of(days)
    shared = runs.reduce(np.bitwise_and, _places_in_month(days, months)[codes])
    day = np.zeros(len(runs), dtype=np.int64)
    for candidate in (LAST_WORKDAY, FIRST_WORKDAY, *range(1, LAST_DAY + 1)):  # The later wins.
        day[shared >> candidate & 1 == 1] = candidate
    months = months[codes]
    spacing = _spacing(runs, months)
    step = np.maximum(spacing.step, 1)
    sure = _convincing(runs, spacing, np.isin(step, [3, 12])) | ((step == 1) & (runs.lengths >= 3))
    keys = _keys(_MONTHLY, step, months[runs.firsts] % step, day, wall[runs.firsts] % DAY)
    holds = np.where(runs.lengths > 1, day > 0, np.isin(day, [1, LAST_DAY]))
    return _Fits(keys, sure, spacing.density), holds


def _places_in_month(days: Ints, months: Ints) -> Ints:
    """A bit for each way to name a date: 30 April is the 30th, the last day, perhaps a workday."""
    number = days - day_in_month(months, 1) + 1
    is_last = days == day_in_month(months, LAST_DAY)
    bits = np.where(is_last, (1 << LAST_DAY + 1) - (1 << number), 1 << number)
    for place in (FIRST_WORKDAY, LAST_WORKDAY):
        bits |= (days == day_in_month(months, place)).astype(np.int64) << place
    return bits
