"""Giving each series its calendar, and each of its rows a tick on that calendar."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from metalearn.arrays import Bools, Ints
from metalearn.io.calendars import Fixed, Grid, Monthly, times_at
from metalearn.io.clock import DAY, WEEK, Axis
from metalearn.io.exact_grids import ENOUGH_TIMES, Guesses, guess_grids
from metalearn.io.loose_grids import Placed, fit_loosely
from metalearn.io.runs import Runs

_MOST_LENDERS = 10


class Placement(NamedTuple):
    """Series `i` follows `grids[codes[i]]`, and row `j` lies at its tick `ticks[j]`."""

    grids: list[Grid]
    codes: Ints
    ticks: Ints
    moved: Ints  # The rows whose time is only near their tick's.
    irregular: Bools  # The series that show no rhythm: most of their grid is empty.


def place(runs: Runs, axis: Axis) -> Placement:
    """Infer each series' calendar from its own times, or from the others' if it cannot tell."""
    guesses = guess_grids(runs, axis)
    loose = _settle(runs, axis, guesses)
    ticks = np.empty_like(runs.times)
    for code, members in groups(guesses.codes):
        rows = slice(None) if len(members) == len(runs) else runs.rows(members)
        ticks[rows] = guesses.grids[code].ticks(runs.times[rows])
    moved = [np.empty(0, dtype=np.int64)]
    for i, (grid, own_ticks) in loose.items():
        ticks[runs.span(i)] = own_ticks
        off_grid = times_at(grid, own_ticks) != runs.times[runs.span(i)]
        moved.append(runs.offsets[i] + np.flatnonzero(off_grid))
    return Placement(
        guesses.grids, guesses.codes, ticks, np.concatenate(moved), _irregular(guesses)
    )


def groups(codes: Ints) -> Iterator[tuple[int, Ints]]:
    """Each code that occurs, with the positions that hold it."""
    order = np.argsort(codes, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        if len(members):
            yield int(codes[members[0]]), members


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
            seen[key] = fit_loosely(times, axis.zone)
        if placed := seen[key]:
            fitted[i] = placed
    return fitted


def _is_firm(fit: Placed, times: Ints) -> bool:
    """Whether a fit is exact, or else too long and unbroken to be chance."""
    grid, ticks = fit
    steps = np.diff(ticks)
    unbroken = len(ticks) >= 2 * ENOUGH_TIMES and steps.min() == 1 and np.mean(steps == 1) >= 0.9
    return bool(unbroken or (times_at(grid, ticks) == times).all())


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
