"""What every combiner shares: what it chooses, how it is scored, and the checks of its input."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from metalearn.core.arrays import Floats, Ints
from metalearn.core.errors import InputError, checked_choice, checked_count

MEASURES = ("mape", "mad")


@dataclass(frozen=True, eq=False)
class Combination:
    """What a combiner chose. Call it on forecasts by the same experts to combine them.

    Args:
        weights: A weight for each expert. They sum to 1.
        by_median: Take the plain median of the experts that have any weight.

    Example:
        >>> from metalearn import experts
        >>> past, actual = [[9, 12, 15], [19, 21, 26], [28, 33, 37]], [10, 20, 30]
        >>> chosen = experts.greedy_elimination(past, actual)
        >>> chosen.weights.tolist()
        [0.5, 0.5, 0.0]
    """

    weights: Floats
    by_median: bool = False

    @classmethod
    def of(cls, members: ArrayLike, experts: int, *, by_median: bool = False) -> Self:
        """Give equal weights to some of the experts.

        Args:
            members: Their columns, counted from 0.
            experts: How many experts there are in all.
            by_median: Take the members' median, and not their mean.

        Returns:
            The combination.

        Example:
            >>> from metalearn import experts
            >>> experts.Combination.of([0, 2], 3).weights.tolist()
            [0.5, 0.0, 0.5]
        """
        counts = np.bincount(members, minlength=experts)
        return cls(counts / counts.sum(), by_median)

    @property
    def members(self) -> Ints:
        """The columns that it uses.

        Example:
            >>> from metalearn import experts
            >>> experts.Combination.of([2, 0], 3).members.tolist()
            [0, 2]
        """
        return np.flatnonzero(self.weights)

    def __call__(self, forecasts: ArrayLike) -> Floats:
        """Combine forecasts.

        Args:
            forecasts: A row for each point, and a column for each expert.

        Returns:
            The combined forecast of each point.

        Example:
            >>> from metalearn import experts
            >>> experts.Combination.of([0, 1], 3)([[48, 53, 60]]).tolist()
            [50.5]
        """
        matrix = matching(forecasts, self.weights.size)
        if not self.by_median:
            return matrix @ self.weights
        return row_medians(matrix if self.weights.all() else matrix[:, self.members])


def mean(forecasts: ArrayLike, actual: ArrayLike | None = None) -> Combination:
    """Combine by the mean of all experts.

    Args:
        forecasts: A row for each point, and a column for each expert.
        actual: Only checked. It is taken so that all combiners can be called alike.

    Returns:
        A `Combination`, to call on new forecasts by the same experts.

    Example:
        >>> from metalearn import experts
        >>> forecasts = [[49, 53, 60]]
        >>> experts.mean(forecasts)(forecasts).round(6).tolist()
        [54.0]
    """
    matrix = checked_matrix(forecasts) if actual is None else checked_past(forecasts, actual)[0]
    return Combination(np.full(matrix.shape[1], 1 / matrix.shape[1]))


def median(forecasts: ArrayLike, actual: ArrayLike | None = None) -> Combination:
    """Combine by the median of all experts.

    Args:
        forecasts: A row for each point, and a column for each expert.
        actual: Only checked. It is taken so that all combiners can be called alike.

    Returns:
        A `Combination`, to call on new forecasts by the same experts.

    Example:
        >>> from metalearn import experts
        >>> forecasts = [[49, 53, 60]]
        >>> experts.median(forecasts)(forecasts).round(6).tolist()
        [53.0]
    """
    return Combination(mean(forecasts, actual).weights, by_median=True)


def rolling(
    combiner: Callable[[Floats, Floats], Combination],
    forecasts: ArrayLike,
    actual: ArrayLike,
    *,
    every: int = 1,
) -> Floats:
    """Score a combiner honestly: combine each one-step forecast by a choice made before it.

    Args:
        combiner: A function of past forecasts and actual values, such as `bayesian`.
        forecasts: Past forecasts, with a row for each point and a column for each expert.
        actual: The value at each of those points.
        every: How many points pass between choices. The first so many have no past, and get the
            mean.

    Returns:
        The combined forecast of each point.

    Example:
        >>> from metalearn import experts
        >>> past, actual = [[9, 12, 15], [19, 21, 26], [28, 33, 37]], [10, 20, 30]
        >>> experts.rolling(experts.bayesian, past, actual).round(6).tolist()
        [12.0, 19.0, 29.25]
    """
    matrix, truth = checked_past(forecasts, actual)
    combined = []
    for first in range(0, truth.size, checked_count(every, "every", 1)):
        combination = combiner(matrix[:first], truth[:first]) if first else mean(matrix)
        combined.append(combination(matrix[first : first + every]))
    return np.concatenate(combined)


def row_medians(matrix: Floats) -> Floats:
    # Sorting is vectorised, and beats the partition of `np.median`.
    ordered, count = np.sort(matrix, axis=1), matrix.shape[1]
    return (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2


def signed_errors(forecasts: ArrayLike, actual: ArrayLike, measure: str) -> Floats:
    """Points by experts, such that a column's mean absolute value is that expert's `measure`.

    The errors of a mean or median of experts are the mean or median of theirs, so a search for a
    subset needs nothing else.
    """
    matrix, truth = checked_past(forecasts, actual)
    errors = np.ascontiguousarray(matrix - truth[:, None])
    if checked_choice(measure, "measure", MEASURES) == "mad":
        return errors
    check_no_zero(truth, "measure='mad'")
    return 100 * (errors / np.abs(truth)[:, None])


def matching(forecasts: ArrayLike, experts: int) -> Floats:
    matrix = checked_matrix(forecasts)
    if matrix.shape[1] != experts:
        raise InputError(
            f"The combination was chosen among {experts:,} experts, but forecasts has "
            f"{matrix.shape[1]:,} columns. Give the same experts, in the same order."
        )
    return matrix


def checked_past(forecasts: ArrayLike, actual: ArrayLike) -> tuple[Floats, Floats]:
    matrix, truth = checked_matrix(forecasts), checked_series(actual, "actual")
    if len(matrix) != truth.size:
        remedy = "Transpose it." if matrix.shape[1] == truth.size else "Give a row for each."
        raise InputError(
            f"forecasts has {len(matrix):,} rows, but actual has {truth.size:,} points. {remedy}"
        )
    return matrix, truth


def checked_matrix(forecasts: ArrayLike) -> Floats:
    wanted = "a matrix with a row for each point and a column for each expert"
    return checked_array(forecasts, "forecasts", {2: wanted})


def checked_series(values: ArrayLike, name: str) -> Floats:
    return checked_array(values, name, {1: "one series"})


def checked_array(values: ArrayLike, name: str, shapes: dict[int, str]) -> Floats:
    """Finite numbers, of one of the dimensions that `shapes` describes."""
    try:
        if np.asarray(values).dtype.kind in "cmM":
            raise TypeError("it holds dates or complex numbers")
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must be real numbers, in rows of one length ({error}). "
            "Leave out any column of ids or dates."
        ) from None
    if array.ndim not in shapes or array.size == 0:
        raise InputError(
            f"{name} must be {' or '.join(shapes.values())}, and not empty. "
            f"Its shape is {array.shape}."
        )
    if not np.isfinite(array).all():
        first = tuple(np.argwhere(~np.isfinite(array))[0])
        place = ", ".join(f"{axis} {i}" for axis, i in zip(("row", "column"), first, strict=False))
        raise InputError(f"{name} has {array[first]} at {place}. Drop or fill it.")
    return array


def check_no_zero(actual: Floats, remedy: str) -> None:
    if not actual.all():
        raise InputError(
            f"actual is zero at row {np.abs(actual).argmin()}, where a percentage error has no "
            f"meaning. Use {remedy}."
        )
