"""Checking the arrays and options that a user hands to a combiner, a distance or a measure."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metalearn.arrays import Floats
from metalearn.checks import checked_choice, checked_count
from metalearn.errors import InputError

MEASURES = ("mape", "mad")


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


def checked_series(values: ArrayLike, name: str) -> Floats:
    return checked_array(values, name, {1: "one series"})


def checked_matrix(forecasts: ArrayLike) -> Floats:
    wanted = "a matrix with a row for each point and a column for each expert"
    return checked_array(forecasts, "forecasts", {2: wanted})


def checked_past(forecasts: ArrayLike, actual: ArrayLike) -> tuple[Floats, Floats]:
    matrix, truth = checked_matrix(forecasts), checked_series(actual, "actual")
    if len(matrix) != truth.size:
        remedy = "Transpose it." if matrix.shape[1] == truth.size else "Give a row for each."
        raise InputError(
            f"forecasts has {len(matrix):,} rows, but actual has {truth.size:,} points. {remedy}"
        )
    return matrix, truth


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


def check_no_zero(actual: Floats, remedy: str) -> None:
    if not actual.all():
        raise InputError(
            f"actual is zero at row {np.abs(actual).argmin()}, where a percentage error has no "
            f"meaning. Use {remedy}."
        )


def checked_size(value: Any, name: str, least: int = 1) -> int:
    return checked_count(value, name, least)
