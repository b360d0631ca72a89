"""A backtest's rolling origins, and what may be learned at each."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from metalearn.arrays import Floats, Ints
from metalearn.combiners.timeline import value_times
from metalearn.errors import InputError, name_some, note
from metalearn.panel import Panel

FEWEST_POINTS = 3
_MOST_COHORTS = 4


class Window(NamedTuple):
    rows: Ints  # Which of the data's series take part.
    history: Panel
    actual: Floats


def window_cuts(panel: Panel, count: int, step: int | None) -> list[Ints]:
    """For each window that a series fits, earliest first, how far back from its end each is cut."""
    steps = panel.horizons if step is None else np.full(len(panel), min(step, panel.lengths.max()))
    room = np.maximum((panel.lengths - panel.horizons - FEWEST_POINTS) // steps + 1, 0)
    if not room.any():
        raise InputError(
            f"No series is long enough to backtest: one needs its horizon and {FEWEST_POINTS} "
            f"points before it, and the longest has {panel.lengths.max():,}. Shorten the horizon."
        )
    if (short := room < count).any():
        windows = "the window" if count == 1 else f"some of the {count:,} windows"
        unscored = np.sum(room == 0) if count > 1 else 0
        note(
            f"{short.sum():,} series too short for {windows}, and left out there: "
            f"{name_some(panel.ids[short])}. A window needs {FEWEST_POINTS} points before it."
            + (f" {unscored:,} of them fit in none." if unscored else "")
        )
    return [panel.horizons + back * steps for back in reversed(range(min(count, room.max())))]


def window_at(panel: Panel, cuts: Ints) -> Window:
    rows = np.flatnonzero(panel.lengths - cuts >= FEWEST_POINTS)
    return Window(rows, *panel.take(rows).cut(cuts[rows]))


def cohorts(history: Panel) -> Iterator[tuple[Ints, Panel]]:
    """Groups of series, each with all the data that was known at the earliest of its origins.

    Training on the whole of `history` would show a learner what other series did after a series'
    origin. Training anew for each origin could take a fit for each series.
    """
    times = value_times(history)
    if times is None:
        yield np.arange(len(history)), history
        return
    origins = times[history.offsets[1:] - 1]
    dates = np.unique(origins)
    if dates.size > _MOST_COHORTS:
        dates = np.unique(
            np.sort(origins)[np.arange(_MOST_COHORTS) * origins.size // _MOST_COHORTS]
        )
    numbers = np.searchsorted(dates, origins, side="right") - 1
    for number, date in enumerate(dates):
        later = np.add.reduceat(times > date, history.offsets[:-1], dtype=np.int64)
        begun = later < history.lengths
        yield np.flatnonzero(numbers == number), history.take(begun).cut(later[begun])[0]
