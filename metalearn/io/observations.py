"""Rows of id, time and value, put in order and made one to a date."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metalearn.arrays import Bools, Floats, Ints
from metalearn.errors import InputError, name_some, note
from metalearn.io.clock import DAY, HOUR, Axis
from metalearn.io.runs import Runs, offsets_of
from metalearn.io.wording import Where, option, quoted


@dataclass(frozen=True)
class Observations:
    """Series in the order of their ids, each in the order of its times, with NaN where empty."""

    ids: NDArray[Any]
    runs: Runs
    values: Floats
    axis: Axis

    def keep(self, rows: Bools) -> "Observations":
        """Only some rows, and only the series that still have one."""
        if rows.all():
            return self
        lengths = self.runs.reduce(np.add, rows)
        runs = Runs(self.runs.times[rows], offsets_of(lengths[lengths > 0]))
        return Observations(self.ids[lengths > 0], runs, self.values[rows], self.axis)

    def to_frame(self) -> pd.DataFrame:
        ids = pd.Index(self.ids).repeat(self.runs.lengths)
        return pd.DataFrame(
            {"unique_id": ids, "ds": self.axis.to_index(self.runs.times), "y": self.values}
        )

    def series_at(self, row: int) -> str:
        return quoted(self.ids[self.runs.owner(row)])

    def time_at(self, row: int) -> str:
        return self.axis.show(self.runs.times[row])


def encode_ids(ids: pd.Series) -> tuple[Ints, NDArray[Any]]:
    """The distinct ids in order, and each row's place among them: -1 where the id is missing."""
    try:
        codes, distinct = pd.factorize(ids)
    except TypeError as error:
        raise InputError(f"Series ids must be text or numbers ({error}).") from error
    names = np.asarray(distinct)
    try:
        order = np.argsort(names, kind="stable")
    except TypeError:
        order = np.argsort([f"{name!s} {type(name)}" for name in names], kind="stable")
    ranks = np.full(len(names) + 1, -1, dtype=np.int64)
    ranks[order] = np.arange(len(names))
    return ranks[codes], names[order]


def arrange(
    ids: NDArray[Any],
    codes: Ints,
    times: Ints,
    values: Floats,
    axis: Axis,
    *,
    aggregate: str | None,
    where: Where,
) -> Observations:
    """Sort rows by series and time, settle repeated dates, and leave out series with no value."""
    if aggregate not in (None, "sum", "mean"):
        raise InputError(f"{option('aggregate')} must be 'sum' or 'mean', not {aggregate!r}.")
    if np.isnan(values).all():
        raise InputError("The data has no values. Give at least one series with a number in it.")
    order = _sorting_order(codes, times)
    if order is not None:
        codes, times, values = codes[order], times[order], values[order]
    repeats = np.flatnonzero((codes[1:] == codes[:-1]) & (times[1:] == times[:-1])) + 1
    if len(repeats) and aggregate is None:
        source = np.arange(len(codes)) if order is None else order
        row = repeats[source[repeats].argmin()]
        places = f"{where(source[row - 1])} and {where(source[row])}"
        raise _repeated(ids[codes[row]], times[row], axis, places)
    if len(repeats):
        heads = np.delete(np.arange(len(codes)), repeats)
        codes, times, values = codes[heads], times[heads], _combine(values, heads, aggregate)
    lengths = np.bincount(codes, minlength=len(ids))
    runs = Runs(times, offsets_of(lengths[lengths > 0]))
    return _without_empty_series(Observations(ids[lengths > 0], runs, values, axis))


def _repeated(name: object, time: int, axis: Axis, places: str) -> InputError:
    at_night = axis == Axis(dated=True) and HOUR <= time % DAY < 4 * HOUR
    clocks = f" If the clocks went back, read the file with {option('timezone')}." * int(at_night)
    return InputError(
        f"Series {quoted(name)} has {axis.show(time)} twice, at {places}.{clocks} Remove one, name "
        f"the columns that tell series apart with {option('id_col')}, or combine such rows with "
        f"{option('aggregate', 'sum')} or mean."
    )


def _sorting_order(codes: Ints, times: Ints) -> Ints | None:
    later_series = codes[1:] > codes[:-1]
    if (later_series | ((codes[1:] == codes[:-1]) & (times[1:] >= times[:-1]))).all():
        return None
    ranks, distinct = pd.factorize(times, sort=True)
    ranks += codes * len(distinct)
    return np.argsort(ranks, kind="stable")


def _combine(values: Floats, heads: Ints, aggregate: str | None) -> Floats:
    known = ~np.isnan(values)
    counts = np.add.reduceat(known, heads)
    with np.errstate(over="ignore", invalid="ignore"):
        totals = np.add.reduceat(np.where(known, values, 0.0), heads)
    if not np.isfinite(totals).all():
        raise InputError("The values of a repeated date are too large to add up. Rescale them.")
    combined = totals / np.maximum(counts, 1) if aggregate == "mean" else totals
    return np.where(counts > 0, combined, np.nan)


def _without_empty_series(data: Observations) -> Observations:
    used = data.runs.reduce(np.logical_or, ~np.isnan(data.values))
    if used.all():
        return data
    empty = data.ids[~used].tolist()
    note(f"Left out {len(empty):,} series with no value at all: {name_some(empty, most=10)}.")
    return data.keep(data.runs.spread(used))
