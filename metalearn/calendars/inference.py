"""Giving each series its calendar, and each of its rows a tick on that calendar.

Most series lie exactly on a simple grid. The rest get a closer look, one at a time, for opening
hours, several days a month or dates that are a little off, or else borrow another series' grid.
"""

from datetime import tzinfo
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metalearn.calendars.clock import (
    DAY,
    HOUR,
    MINUTE,
    MONTH,
    SECOND,
    WEEK,
    Axis,
    month_of,
    to_wall,
    weekday_of,
)
from metalearn.calendars.exact import (
    ENOUGH_TIMES,
    LATEST_WEEKS,
    MOSTLY,
    SELDOM,
    Guesses,
    guess_grids,
    is_beyond_chance,
    open_weekdays,
    usual_weekdays,
    weekdays_in,
)
from metalearn.calendars.grids import (
    LAST_DAY,
    Fixed,
    FourWeekly,
    Grid,
    Monthly,
    Timetable,
    day_in_month,
    times_at,
)
from metalearn.calendars.runs import Runs, groups
from metalearn.core.arrays import Bools, Ints

_MOST_LENDERS = 10
_MOST_STRAYS = 0.1  # Of the rows of a series with opening hours.
_USUAL_MONTHS = (1, 3, 6, 12)
_USUAL_STEPS = np.array(
    [n * SECOND for n in (1, 5, 10, 15, 30)]
    + [n * MINUTE for n in (1, 2, 5, 10, 15, 20, 30)]
    + [n * HOUR for n in (1, 2, 3, 4, 6, 8, 12)]
    + [DAY, WEEK, 2 * WEEK, 4 * WEEK]
)

Placed = tuple[Grid, Ints]


class Placement(NamedTuple):
    """Series `i` follows `grids[codes[i]]`, and row `j` lies at its tick `ticks[j]`."""

    grids: list[Grid]
    codes: Ints
    ticks: Ints
    moved: Ints  # The rows whose time is only near their tick's.
    irregular: Bools  # The series that have no regular spacing: most of their grid is empty.
    strays: Ints  # The rows at a time that their timetable keeps closed. They have no true tick.


def place(runs: Runs, axis: Axis) -> Placement:
    """Infer each series' calendar from its own times, or from the others' if it cannot tell."""
    guesses = guess_grids(runs, axis)
    loose = _settle(runs, axis, guesses)
    ticks = np.empty_like(runs.times)
    closed = np.zeros(len(ticks), dtype=bool)
    for code, members in groups(guesses.codes):
        rows = slice(None) if len(members) == len(runs) else runs.rows(members)
        grid = guesses.grids[code]
        ticks[rows] = grid.ticks(runs.times[rows])
        if isinstance(grid, Timetable):
            closed[rows] = ~grid.holds(runs.times[rows])
    moved = [np.empty(0, dtype=np.int64)]
    for i, (grid, own_ticks) in loose.items():
        span = runs.span(i)
        ticks[span] = own_ticks
        off_grid = (times_at(grid, own_ticks) != runs.times[span]) & ~closed[span]
        moved.append(span.start + np.flatnonzero(off_grid))
    irregular, strays = _irregular(guesses), np.flatnonzero(closed)
    return Placement(guesses.grids, guesses.codes, ticks, np.concatenate(moved), irregular, strays)


def _settle(runs: Runs, axis: Axis, guesses: Guesses) -> dict[int, Placed]:
    """Decide the doubtful guesses in place, on the best evidence first. Returns the loose fits."""
    if guesses.sure.all():
        return {}
    fits = _fit_each(runs, axis, guesses, runs.lengths >= ENOUGH_TIMES)
    firm = {i: fit for i, fit in fits.items() if _is_firm(fit, runs.times[runs.span(i)])}
    _adopt(guesses, firm)
    _borrow(runs, guesses, ~guesses.sure, lenders=guesses.sure)
    _borrow(runs, guesses, ~guesses.sure & _unusual(guesses), lenders=~_unusual(guesses))
    # Among short or sparse series only, the fuller ones speak for the rest.
    lenders = guesses.sure | (
        ~_irregular(guesses) & (runs.lengths > min(2, runs.lengths.max() - 1))
    )
    _borrow(runs, guesses, ~lenders, lenders)
    doubtful = ~guesses.sure & (runs.lengths > 2)
    doubtful &= (runs.lengths >= ENOUGH_TIMES) | (guesses.density < 0.25)
    rough = _fit_each(runs, axis, guesses, doubtful)
    # Among many scattered series, a few look regular by chance.
    if len(rough) < doubtful.sum() / 2:
        return firm
    _adopt(guesses, rough)
    return firm | rough


def _fit_each(runs: Runs, axis: Axis, guesses: Guesses, among: Bools) -> dict[int, Placed]:
    fitted: dict[int, Placed] = {}
    seen: dict[bytes, Placed | None] = {}
    on_months = np.array([isinstance(grid, Monthly) for grid in guesses.grids])[guesses.codes]
    for i in np.flatnonzero(among & ~guesses.sure & ~on_months & axis.dated).tolist():
        times = runs.times[runs.span(i)]
        key = times.tobytes()
        if key not in seen:
            seen[key] = _fit_loosely(times, axis.zone)
        if placed := seen[key]:
            fitted[i] = placed
    return fitted


def _is_firm(fit: Placed, times: Ints) -> bool:
    """Whether a fit is exact, or else too long and unbroken to be chance."""
    grid, ticks = fit
    steps = np.diff(ticks)
    unbroken = len(ticks) >= 2 * ENOUGH_TIMES and steps.min() == 1 and np.mean(steps == 1) >= 0.9
    return bool(unbroken or isinstance(grid, Timetable) or (times_at(grid, ticks) == times).all())


def _adopt(guesses: Guesses, fits: dict[int, Placed]) -> None:
    code_of = {grid: code for code, grid in enumerate(guesses.grids)}
    for i, (grid, _) in fits.items():
        guesses.codes[i], guesses.sure[i] = code_of.setdefault(grid, len(code_of)), True
    guesses.grids[:] = code_of


def _borrow(runs: Runs, guesses: Guesses, borrowers: Bools, lenders: Bools) -> None:
    """Give each borrower the lenders' commonest grid that holds all its times, in `guesses`."""
    counts = np.bincount(guesses.codes[lenders], minlength=len(guesses.grids))
    needed = np.where(_unusual(guesses), counts.max() / 10, 0)
    confirmed = borrowers & (counts[guesses.codes] > needed) & (runs.lengths > 1)
    guesses.sure[confirmed] = True
    waiting = np.flatnonzero(borrowers & ~confirmed)
    for code in np.argsort(-counts, kind="stable")[:_MOST_LENDERS]:
        if not len(waiting) or not counts[code]:
            break
        grid, theirs = guesses.grids[code], runs.take(waiting)
        on_grid = times_at(grid, grid.ticks(theirs.times)) == theirs.times
        fits = theirs.reduce(np.logical_and, on_grid)
        guesses.codes[waiting[fits]], guesses.sure[waiting[fits]] = code, True
        waiting = waiting[~fits]


def _unusual(guesses: Guesses) -> Bools:
    """Steps such as eleven days, which any two dates have."""
    odd = [isinstance(grid, Fixed) and grid.season_length == 1 for grid in guesses.grids]
    return np.array(odd)[guesses.codes]


def _irregular(guesses: Guesses) -> Bools:
    """Any dates at all lie on a daily grid, and any times on a fine one, so those prove little."""
    proves_little = np.array(
        [isinstance(g, Fixed) and (g.step <= DAY or g.step % WEEK > 0) for g in guesses.grids]
    )
    return proves_little[guesses.codes] & (guesses.density < 0.25) & ~guesses.sure


def _fit_loosely(times: Ints, zone: tzinfo | None) -> Placed | None:
    """A grid that one series keeps to, if only roughly, and the tick nearest each of its times."""
    wall = to_wall(times, zone)
    find = _opening_hours if np.ptp(wall % DAY) else _days_of_month
    if grid := find(wall, zone) or _four_weekly(times, zone):
        return grid, grid.ticks(times)
    steps = np.diff(wall)
    middle = np.sort(steps)[len(steps) // 2]
    if np.mean(np.abs(steps - middle) <= 0.4 * middle) <= 0.5:
        return None  # A quick test for a typical step, which most scattered series fail.
    return _roughly_monthly(wall, zone) or _roughly_fixed(times, wall, zone)


def _opening_hours(wall: Ints, zone: tzinfo | None) -> Grid | None:
    days, hours = np.unique(wall // DAY), np.unique(wall % DAY)
    if len(days) < 3 or len(wall) < 1.5 * len(days) or (np.diff(wall) <= 0).any():
        return None
    seen, counts = usual_weekdays(Runs(days, np.array([0, len(days)])), days)
    weekdays = list(weekdays_in(open_weekdays(seen, counts, days[:1], days[-1:])[0]))
    rows, weeks, is_open = (table[weekdays] for table in _weekly_attendance(wall, days, hours))
    usual = (is_open & (rows > 0)).any(axis=0)
    hours, rows, weeks, is_open = hours[usual], rows[:, usual], weeks[:, usual], is_open[:, usual]
    if len(hours) < 2:
        return None
    present, possible = rows[is_open].sum(), weeks[is_open].sum()
    for day, closed in enumerate(~is_open):
        own, expected = rows[day, closed], weeks[day, closed]
        absence = 1 - (present + own.sum()) / (possible + expected.sum())
        if closed.all() or not is_beyond_chance(own, expected, absence, len(hours)):
            is_open[day] = True
    # Where all days are alike, a first or last day that is cut short counts in full.
    possible = counts[0] * len(hours) if is_open.all() else weeks[is_open].sum()
    if rows[is_open].sum() < max(MOSTLY * possible, (1 - _MOST_STRAYS) * len(wall)):
        return None
    if is_open.all() and len(weekdays) == 7 and len(hours) * np.gcd.reduce(np.diff(hours)) == DAY:
        return None  # It never closes.
    closed = np.add.outer(np.array(weekdays) * DAY, hours)[~is_open]
    return Timetable(tuple(weekdays), tuple(hours.tolist()), zone, tuple(closed.tolist()))


def _weekly_attendance(wall: Ints, days: Ints, hours: Ints) -> tuple[Ints, Ints, Bools]:
    """By weekday and hour: the rows, the weeks that could have had one, and whether it seems open.

    A day with no row at all is a holiday, and says nothing of the hours.
    """
    cells = weekday_of(wall // DAY) * len(hours) + np.searchsorted(hours, wall % DAY)
    latest = cells[wall > wall[-1] - LATEST_WEEKS * WEEK]
    rows, lately = (
        np.bincount(c, minlength=7 * len(hours)).reshape(7, -1) for c in (cells, latest)
    )
    weeks = np.repeat(np.bincount(weekday_of(days), minlength=7)[:, None], len(hours), axis=1)
    weeks[weekday_of(days[:1])] -= hours < wall[0] % DAY
    weeks[weekday_of(days[-1:])] -= hours > wall[-1] % DAY
    return rows, weeks, (rows > SELDOM * weeks) | (weeks < 2) | (lately >= LATEST_WEEKS)


def _four_weekly(times: Ints, zone: tzinfo | None) -> Grid | None:
    if np.diff(times).min() < 3 * WEEK:
        return None
    grid = FourWeekly(zone)
    return grid if (times_at(grid, grid.ticks(times)) == times).all() else None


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


def _mostly_near(steps: Ints, step: int, tolerance: int) -> bool:
    near = np.abs(steps - step) <= tolerance
    return bool(near.mean() >= (0.6 if len(steps) + 1 >= ENOUGH_TIMES else 1))


def _day_numbers(days: Ints, months: Ints) -> Ints:
    is_last = days == day_in_month(months, LAST_DAY)
    return np.where(is_last, LAST_DAY, days - day_in_month(months, 1) + 1)


def _commonest(values: NDArray[Any]) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])
