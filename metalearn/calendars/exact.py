"""For many series at once, the coarsest simple grid on which all of a series' times lie."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import tzinfo
from math import comb
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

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
from metalearn.core.arrays import Bools, Floats, Ints

# Arithmetic on many sorted runs of times at once, laid end to end.


def offsets_of(lengths: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def positions_within(lengths: Ints) -> Ints:
    """0, 1, 2, ... starting again for each run."""
    offsets = offsets_of(lengths)
    return np.arange(offsets[-1]) - np.repeat(offsets[:-1], lengths)


@dataclass(frozen=True)
class Runs:
    """Run `i` is `times[offsets[i]:offsets[i + 1]]`, which rises and is never empty."""

    times: Ints
    offsets: Ints

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def firsts(self) -> Ints:
        return self.offsets[:-1]

    @property
    def lasts(self) -> Ints:
        return self.offsets[1:] - 1

    @property
    def lengths(self) -> Ints:
        return np.diff(self.offsets)

    def span(self, i: int) -> slice:
        return slice(self.offsets[i], self.offsets[i + 1])

    def owner(self, row: int) -> int:
        """The run that holds a row."""
        return int(np.searchsorted(self.offsets, row, side="right")) - 1

    def reduce(self, operation: np.ufunc, by_row: NDArray[Any]) -> NDArray[Any]:
        return operation.reduceat(by_row, self.firsts)

    def spread(self, by_run: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(by_run, self.lengths)

    def steps(self, by_row: Ints) -> Ints:
        """Each row less the one before it, and 0 at the head of a run."""
        steps = np.empty_like(by_row)
        np.subtract(by_row[1:], by_row[:-1], out=steps[1:])
        steps[self.firsts] = 0
        return steps

    def rows(self, members: Ints) -> Ints:
        """The rows of some runs."""
        lengths = self.offsets[members + 1] - self.offsets[members]
        return np.repeat(self.offsets[members], lengths) + positions_within(lengths)

    def take(self, members: Ints) -> "Runs":
        return Runs(self.times[self.rows(members)], offsets_of(self.lengths[members]))

    def blocks(self, rows: int = 500_000) -> Iterator["Runs"]:
        """Whole runs, about `rows` rows at a time, so that temporary arrays stay small."""
        first = 0
        while first < len(self):
            stop = min(self.owner(self.offsets[first] + rows) + 1, len(self))
            offsets = self.offsets[first : stop + 1]
            yield Runs(self.times[offsets[0] : offsets[-1]], offsets - offsets[0])
            first = stop


_COUNTED, _ELAPSED, _WALL, _MONTHLY, _WEEKDAYS = range(5)
_KEY = ["kind", "step", "phase", "days", "time_of_day"]
_BUSINESS_DAYS, _ALL_DAYS = 0b0011111, 0b1111111

# Fewer times than this can fall on an unusual grid by chance.
ENOUGH_TIMES = 6


class Guesses(NamedTuple):
    """Series `i` lies on `grids[codes[i]]`. It is `sure` if its own times leave no doubt."""

    grids: list[Grid]
    codes: Ints
    sure: Bools
    density: Floats


class _Spacing(NamedTuple):
    step: Ints  # The greatest common divisor of a series' steps; 0 for a lone time.
    regular: Floats  # The share of steps that are just that long.
    density: Floats  # The share of the grid's points that the series has.


def guess_grids(runs: Runs, axis: Axis) -> Guesses:
    table = pd.concat([_guess(block, axis) for block in runs.blocks()], ignore_index=True)
    codes = table.groupby(_KEY, sort=False).ngroup().to_numpy(dtype=np.int64, copy=True)
    keys = table[_KEY].iloc[np.unique(codes, return_index=True)[1]].to_numpy().tolist()
    grids = [_grid(axis.zone, *key) for key in keys]
    return Guesses(grids, codes, table["sure"].to_numpy(copy=True), table["density"].to_numpy())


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


def _guess(runs: Runs, axis: Axis) -> pd.DataFrame:
    if not axis.dated:
        return _counted(runs)
    wall = to_wall(runs.times, axis.zone)
    spacing = _spacing(runs, wall)
    table = _fixed(runs, wall, spacing, _WALL)
    if axis.zone:
        elapsed = _spacing(runs, runs.times)
        better = (elapsed.step > spacing.step) | (
            (elapsed.step == spacing.step) & (table["step"] < DAY)
        )
        table = _overlay(table, _fixed(runs, runs.times, elapsed, _ELAPSED), better)
    whole_days = spacing.step % DAY == 0
    if whole_days.any():
        table = _overlay(table, *_weekdays(runs, wall, spacing))
        monthly, fits = _monthly(runs, wall)
        # A few dates can all be the first or last workday of their months by chance.
        chance = (monthly["days"] > LAST_DAY) & (table["sure"] | (runs.lengths < 3))
        table = _overlay(table, monthly, fits & whole_days & ~chance)
    return table


def _table(kind: int, sure: Bools, density: Floats, **key: Ints) -> pd.DataFrame:
    return pd.DataFrame(
        dict.fromkeys(_KEY, 0) | key | {"kind": kind, "sure": sure, "density": density}
    )


def _overlay(table: pd.DataFrame, other: pd.DataFrame, where: Bools) -> pd.DataFrame:
    return pd.DataFrame({name: np.where(where, other[name], table[name]) for name in table})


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


def _counted(runs: Runs) -> pd.DataFrame:
    spacing = _spacing(runs, runs.times)
    step = np.maximum(spacing.step, 1)
    sure = (spacing.step == 1) | _convincing(runs, spacing, step == 1)
    return _table(_COUNTED, sure, spacing.density, step=step, phase=runs.times[runs.firsts] % step)


def _fixed(runs: Runs, times: Ints, spacing: _Spacing, kind: int) -> pd.DataFrame:
    first = times[runs.firsts]
    step = np.where(spacing.step > 0, spacing.step, np.where(first % DAY, HOUR, DAY))
    sure = _convincing(runs, spacing, np.isin(step, [WEEK, HOUR, 30 * MINUTE, 15 * MINUTE, MINUTE]))
    sure &= (step >= DAY) | (spacing.density > 0.95)  # Else it may keep opening hours.
    sure &= (step != DAY) | (spacing.density < 1) | (runs.lengths >= 7)  # Or close on Sundays.
    return _table(kind, sure, spacing.density, step=step, phase=first % step)


def _weekdays(runs: Runs, wall: Ints, spacing: _Spacing) -> tuple[pd.DataFrame, Bools]:
    days, counts = wall // DAY, runs.lengths
    seen = runs.reduce(np.bitwise_or, 1 << weekday_of(days))
    first, last = days[runs.firsts], days[runs.lasts]
    kept = open_weekdays(seen, counts, first, last)
    density = counts / ((last - first + 1) * np.bitwise_count(kept) / 7)
    sure = (counts >= ENOUGH_TIMES) & (density > 0.6)
    table = _table(_WEEKDAYS, sure, density, days=kept, time_of_day=wall[runs.firsts] % DAY)
    # Weekly dates that a holiday has moved now and then also keep to a few weekdays.
    weekly = (last - first >= 6 * (counts - 1)) & (np.bitwise_count(seen) < 5)
    return table, (spacing.step == DAY) & (kept != _ALL_DAYS) & ~weekly


def _monthly(runs: Runs, wall: Ints) -> tuple[pd.DataFrame, Bools]:
    codes, days = pd.factorize(wall // DAY)
    months = month_of(days)
    shared = runs.reduce(np.bitwise_and, _places_in_month(days, months)[codes])
    day = np.zeros(len(runs), dtype=np.int64)
    for candidate in (LAST_WORKDAY, FIRST_WORKDAY, *range(1, LAST_DAY + 1)):  # The later wins.
        day[shared >> candidate & 1 == 1] = candidate
    months = months[codes]
    spacing = _spacing(runs, months)
    step = np.maximum(spacing.step, 1)
    sure = _convincing(runs, spacing, np.isin(step, [3, 12])) | ((step == 1) & (runs.lengths >= 3))
    table = _table(
        _MONTHLY,
        sure,
        spacing.density,
        step=step,
        phase=months[runs.firsts] % step,
        days=day,
        time_of_day=wall[runs.firsts] % DAY,
    )
    return table, np.where(runs.lengths > 1, day > 0, np.isin(day, [1, LAST_DAY]))


def _places_in_month(days: Ints, months: Ints) -> Ints:
    """A bit for each way to name a date: 30 April is the 30th, the last day, perhaps a workday."""
    number = days - day_in_month(months, 1) + 1
    is_last = days == day_in_month(months, LAST_DAY)
    bits = np.where(is_last, (1 << LAST_DAY + 1) - (1 << number), 1 << number)
    for place in (FIRST_WORKDAY, LAST_WORKDAY):
        bits |= (days == day_in_month(months, place)).astype(np.int64) << place
    return bits
