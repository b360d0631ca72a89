"""Arithmetic on many sorted runs of times at once, laid end to end."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metalearn.core.arrays import Ints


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


def offsets_of(lengths: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def positions_within(lengths: Ints) -> Ints:
    """0, 1, 2, ... starting again for each run."""
    offsets = offsets_of(lengths)
    return np.arange(offsets[-1]) - np.repeat(offsets[:-1], lengths)


def groups(codes: Ints) -> Iterator[tuple[int, Ints]]:
    """Each code that occurs, with the positions that hold it."""
    order = np.argsort(codes, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        if len(members):
            yield int(codes[members[0]]), members


def distinct(numbers: Ints) -> tuple[Ints, Ints]:
    """The distinct numbers in order, and each number's place among them.

    Days repeat from series to series within a short span, so a lookup table spares sorting them.
    """
    low = numbers.min()
    shifted = numbers - low
    span = shifted.max() + 1
    if span > 10 * len(numbers):
        return np.unique(numbers, return_inverse=True)
    seen = np.zeros(span, dtype=bool)
    seen[shifted] = True
    return np.flatnonzero(seen) + low, (np.cumsum(seen) - 1)[shifted]
