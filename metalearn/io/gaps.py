"""Laying observations on their calendars, within limits, with NaN in every gap."""

from typing import NamedTuple

import numpy as np

from metalearn.arrays import Bools, Floats, Ints
from metalearn.errors import InputError, name_some, note
from metalearn.io.calendars import Counted, Fixed, times_at
from metalearn.io.clock import DAY, YEAR
from metalearn.io.frequency import Placement
from metalearn.io.observations import Observations
from metalearn.io.runs import offsets_of
from metalearn.io.wording import counted, option, quoted
from metalearn.limits import MAX_GAP_STEPS, MAX_GAP_YEARS, MAX_MISSING_ROWS, MAX_SERIES_LENGTH
from metalearn.panel import Fill

_REGROUP = (
    f"total the rows by period: read the file with {option('frequency', 'monthly')}, weekly, "
    f"daily or hourly, and {option('aggregate', 'sum')}"
)


class Laid(NamedTuple):
    values: Floats
    offsets: Ints
    starts: Ints


def lay_out(data: Observations, placement: Placement, fill: Fill) -> Laid:
    """Each series from its first value to its last, or to its last row if empty means zero."""
    _check_rhythm(data, placement, fill)
    known, ticks = ~np.isnan(data.values), placement.ticks
    used = _rows_in_use(data, known, fill)
    if used is not None:
        data, ticks = data.keep(used), ticks[used]
    runs = data.runs
    starts = ticks[runs.firsts]
    lengths = ticks[runs.lasts] - starts + 1
    _check_limits(data, ticks, lengths)
    offsets = offsets_of(lengths)
    if offsets[-1] == len(ticks):
        values = data.values.copy()  # It may still be the caller's own column.
    else:
        values = np.full(offsets[-1], np.nan)
        values[ticks + runs.spread(offsets[:-1] - starts)] = data.values
    laid = Laid(values, offsets, starts)
    _note_gaps(data, placement, laid, fill)
    return laid


def _rows_in_use(data: Observations, known: Bools, fill: Fill) -> Bools | None:
    if known.all():
        return None
    runs, rows = data.runs, np.arange(len(known))
    used = rows >= runs.spread(runs.reduce(np.minimum, np.where(known, rows, len(rows))))
    if fill == "zero":
        return used
    last = runs.reduce(np.maximum, np.where(known, rows, -1))
    if early := data.ids[last < runs.lasts].tolist():
        note(
            f"The last values are empty in {len(early):,} series, each of which is taken to end "
            f"at its last number: {name_some(early)}."
        )
    return used & (rows <= runs.spread(last))


def _check_rhythm(data: Observations, placement: Placement, fill: Fill) -> None:
    for i in np.flatnonzero(placement.irregular).tolist():
        grid = placement.grids[placement.codes[i]]
        daily = isinstance(grid, Fixed) and grid.step % DAY == 0
        if daily and fill == "zero":
            continue
        some = ", ".join(map(data.axis.show, data.runs.times[data.runs.span(i)][:4]))
        zeros = f"If days with no row are zeros, use {option('fill', 'zero')}; or else " * daily
        remedy = f"{zeros}{_REGROUP}." if zeros else f"Correct them, or {_REGROUP}."
        raise InputError(
            f"The dates of series {quoted(data.ids[i])} have no regular spacing ({some}, ...). "
            + remedy
        )
    if len(placement.moved):
        _check_moves(data, placement)


def _check_moves(data: Observations, placement: Placement) -> None:
    runs, moved = data.runs, placement.moved
    clashes = runs.steps(placement.ticks) <= 0
    clashes[runs.firsts] = False
    row = int(clashes.argmax() if clashes.any() else moved[0])
    grid = placement.grids[placement.codes[runs.owner(row)]]
    if clashes.any():
        raise InputError(
            f"Series {data.series_at(row)} is {grid.name}, but {data.time_at(row - 1)} and "
            f"{data.time_at(row)} fall in the same period. Correct the stray date, or {_REGROUP}."
        )
    regular = data.axis.show(times_at(grid, placement.ticks[row : row + 1])[0])
    note(
        f"Took {counted(len(moved), 'date')} as the nearest on a regular calendar, such as "
        f"{data.time_at(row)} as {regular} in series {data.series_at(row)} ({grid.name})."
    )


def _check_limits(data: Observations, ticks: Ints, lengths: Ints) -> None:
    runs = data.runs
    missing = float(lengths.sum(dtype=np.float64)) - len(ticks)
    if missing:
        _check_mistyped_dates(data, runs.steps(ticks), lengths)
    i = int(lengths.argmax())
    span = f"from {data.time_at(runs.firsts[i])} to {data.time_at(runs.lasts[i])}"
    if lengths[i] > MAX_SERIES_LENGTH:
        raise InputError(
            f"Series {quoted(data.ids[i])} would have {lengths[i]:,} points {span}, and the limit "
            f"is {MAX_SERIES_LENGTH:,}. Check its dates, keep its recent part, or {_REGROUP}."
        )
    if missing > MAX_MISSING_ROWS:
        raise InputError(
            f"The series lack {missing:,.0f} rows in all, and the limit is {MAX_MISSING_ROWS:,}. "
            f"The longest, {quoted(data.ids[i])}, runs {span}. Check its dates, or {_REGROUP}."
        )


def _check_mistyped_dates(data: Observations, steps: Ints, lengths: Ints) -> None:
    huge = steps > MAX_GAP_STEPS
    if data.axis.dated:
        huge |= (steps > 1) & (data.runs.steps(data.runs.times) > MAX_GAP_YEARS * YEAR)
    rows = np.flatnonzero(huge)
    owners = np.searchsorted(data.runs.offsets, rows, side="right") - 1
    lost = np.bincount(owners, weights=steps[rows], minlength=len(lengths))
    rows = rows[(lost > 0.75 * lengths)[owners]]
    if len(rows):
        row = rows[0]
        raise InputError(
            f"Series {data.series_at(row)} jumps from {data.time_at(row - 1)} to "
            f"{data.time_at(row)}, a gap of {steps[row] - 1:,} points, which is past the limit on "
            "gap filling. Correct the date if it is mistyped, or remove the rows on one side."
        )


def _note_gaps(data: Observations, placement: Placement, laid: Laid, fill: Fill) -> None:
    empty = np.isnan(laid.values)
    if not empty.any():
        return
    counts = np.add.reduceat(empty, laid.offsets[:-1])
    worst = int(counts.argmax())
    grid = placement.grids[placement.codes[worst]]
    rhythm = "" if isinstance(grid, Counted) else f" ({grid.name})"
    how = "with zeros" if fill == "zero" else "with regard to the season"
    other = "" if fill == "zero" else f" If they are zeros, use {option('fill', 'zero')}."
    note(
        f"Filled {counted(int(counts.sum()), 'gap')} in {np.count_nonzero(counts):,} series {how}. "
        f"Series {quoted(data.ids[worst])}{rhythm} has the most: {counts[worst]:,} of its "
        f"{laid.offsets[worst + 1] - laid.offsets[worst]:,} points.{other}"
    )
