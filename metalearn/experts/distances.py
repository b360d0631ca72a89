"""The two distances between series, or between experts' forecasts (thesis, section 2.5.1)."""

import numpy as np
from numpy.typing import ArrayLike

from metalearn.arrays import Floats
from metalearn.errors import InputError
from metalearn.experts.haar import haar_details
from metalearn.experts.inputs import checked_array

_SHAPES = {1: "one series", 2: "a matrix with a column for each series"}


def time_distance(x: ArrayLike, y: ArrayLike, *, centred: bool = True) -> Floats:
    """Euclid's distance, by default after each series' mean is removed.

    Either argument may be a matrix of series in columns, which adds an axis to the result.
    """
    from scipy.spatial.distance import cdist

    rows, others, shape = _as_rows(x, y)
    if centred:
        rows, others = (each - each.mean(axis=1, keepdims=True) for each in (rows, others))
    return cdist(rows, others).reshape(shape)[()]


def wavelet_distance(x: ArrayLike, y: ArrayLike) -> Floats:
    """-log |correlation of the Haar details| (Struzik and Siebes 1999). Shapes as `time_distance`.

    A flat series is at 0 from another flat one, and infinitely far from the rest.
    """
    rows, others, shape = _as_rows(x, y)
    correlations = np.abs(_directions(rows) @ _directions(others).T)
    with np.errstate(divide="ignore"):
        return np.abs(np.log(np.minimum(correlations, 1.0))).reshape(shape)[()]


def _directions(rows: Floats) -> Floats:
    """Each row's details at unit length. Flat rows get an axis of their own."""
    details = haar_details(rows)
    details = np.column_stack((details, ~details.any(axis=1)))
    details /= np.abs(details).max(axis=1, keepdims=True)
    return details / np.linalg.norm(details, axis=1, keepdims=True)


def _as_rows(x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats, tuple[int, ...]]:
    a, b = checked_array(x, "x", _SHAPES), checked_array(y, "y", _SHAPES)
    if len(a) != len(b):
        raise InputError(f"x has {len(a):,} points and y has {len(b):,}. Cut them to one length.")
    return np.atleast_2d(a.T), np.atleast_2d(b.T), a.shape[1:] + b.shape[1:]
