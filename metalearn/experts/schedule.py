"""The forecasts that are wanted of an expert, and the recursions that fill them in step by step."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from metalearn.core.arrays import Floats, Ints
from metalearn.numerics.jit import kernel

_SHORTEST_YEAR = 12


@dataclass(frozen=True)
class Schedule:
    """An expert's answer is a row of cells: the path from one origin, then that from the next.

    Path `i` fills cells `starts[i]:starts[i + 1]` and may draw on `x[:origins[i]]` alone.
    """

    origins: Ints
    starts: Ints
    refits: Ints  # For each path, the path at whose origin "yearly" parameters were last fitted.

    @classmethod
    def of(cls, origins: Ints, horizons: Ints, season_length: int) -> Self:
        """Parameters are fitted at the first origin, once a year after it, and at the last."""
        years = (origins - origins[0]) // max(season_length, _SHORTEST_YEAR)
        refits = np.searchsorted(years, years)
        refits[-1] = origins.size - 1
        return cls(origins, np.concatenate(([0], np.cumsum(horizons))), refits)

    @cached_property
    def paths(self) -> Ints:
        """The path of each cell."""
        return np.repeat(np.arange(self.origins.size), np.diff(self.starts))

    @cached_property
    def steps(self) -> Ints:
        """How far each cell lies past its origin, from 0."""
        return np.arange(self.starts[-1]) - self.starts[self.paths]

    @cached_property
    def targets(self) -> Ints:
        """The position in the series that each cell forecasts."""
        return self.origins[self.paths] + self.steps

    def without(self, points: int) -> Self:
        """The same schedule for the series less its first `points`."""
        return replace(self, origins=self.origins - points) if points else self


@kernel
def extend(x: Floats, centre: float, coefficients: Floats, path: Floats) -> None:
    """Continue `x` by an autoregression about `centre`. `path` holds each step's shock on entry."""
    for k in range(path.size):
        total = centre + path[k]
        for j in range(min(coefficients.size, k + x.size)):
            earlier = path[k - 1 - j] if j < k else x[x.size + k - 1 - j]
            total += coefficients[j] * (earlier - centre)
        path[k] = total


@kernel
def integrate(x: Floats, lag: int, origins: Ints, starts: Ints, changes: Floats) -> Floats:
    """Forecasts of x, from each row's forecasts of x_t - x_(t-lag)."""
    out = np.empty(changes.shape)
    for row in range(changes.shape[0]):
        for i in range(origins.size):
            for cell in range(starts[i], starts[i + 1]):
                back = cell - starts[i] - lag
                earlier = x[origins[i] + back] if back < 0 else out[row, cell - lag]
                out[row, cell] = earlier + changes[row, cell]
    return out
