"""What a combiner chooses, and the two combiners that choose nothing."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from metalearn.arrays import Floats, Ints
from metalearn.errors import InputError
from metalearn.experts.inputs import checked_matrix, checked_past


@dataclass(frozen=True, eq=False)
class Combination:
    """Call it on forecasts by the same experts, a row for each point, to combine them."""

    weights: Floats  # One for each expert. They sum to 1.
    by_median: bool = False  # If so, it takes the plain median of its members.

    @classmethod
    def of(cls, members: ArrayLike, experts: int, *, by_median: bool = False) -> Self:
        counts = np.bincount(members, minlength=experts)
        return cls(counts / counts.sum(), by_median)

    @property
    def members(self) -> Ints:
        """The columns that it uses."""
        return np.flatnonzero(self.weights)

    def __call__(self, forecasts: ArrayLike) -> Floats:
        matrix = matching(forecasts, self.weights.size)
        if not self.by_median:
            return matrix @ self.weights
        return row_medians(matrix if self.weights.all() else matrix[:, self.members])


def row_medians(matrix: Floats) -> Floats:
    # Sorting is vectorised, and beats the partition of `np.median`.
    ordered, count = np.sort(matrix, axis=1), matrix.shape[1]
    return (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2


def matching(forecasts: ArrayLike, experts: int) -> Floats:
    matrix = checked_matrix(forecasts)
    if matrix.shape[1] != experts:
        raise InputError(
            f"The combination was chosen among {experts:,} experts, but forecasts has "
            f"{matrix.shape[1]:,} columns. Give the same experts, in the same order."
        )
    return matrix


def mean(forecasts: ArrayLike, actual: ArrayLike | None = None) -> Combination:
    """The mean of all. It takes `actual` only so that it can be called like the others."""
    matrix = checked_matrix(forecasts) if actual is None else checked_past(forecasts, actual)[0]
    return Combination(np.full(matrix.shape[1], 1 / matrix.shape[1]))


def median(forecasts: ArrayLike, actual: ArrayLike | None = None) -> Combination:
    """The median of all."""
    return Combination(mean(forecasts, actual).weights, by_median=True)
