"""Combiners that weight every expert by its record, or trust one for each kind of pattern."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from metalearn.core.arrays import Floats, Ints
from metalearn.core.errors import InputError, checked_count
from metalearn.experts.combination import (
    Combination,
    checked_array,
    checked_past,
    matching,
    signed_errors,
)
from metalearn.experts.decomposition import haar_details
from metalearn.experts.measures import wavelet_distance

# Nearer and farther than these, rounding decides a distance.
_DISTANCE_LIMITS = 1e-12, 30.0


def bayesian(forecasts: ArrayLike, actual: ArrayLike) -> Combination:
    """Weight each expert by the share of points at which it was best (thesis, section 4.3.1.1).

    Ties split a point.

    Args:
        forecasts: Past forecasts, with a row for each point and a column for each expert.
        actual: The value at each of those points.

    Returns:
        A `Combination`, to call on new forecasts by the same experts.

    Example:
        >>> from metalearn import experts
        >>> past, actual = [[9, 12, 15], [19, 21, 26], [28, 33, 37]], [10, 20, 30]
        >>> experts.bayesian(past, actual).weights.round(2).tolist()
        [0.83, 0.17, 0.0]
    """
    errors = np.abs(signed_errors(forecasts, actual, "mad"))
    best = errors == errors.min(axis=1, keepdims=True)
    return Combination((best / best.sum(axis=1, keepdims=True)).mean(axis=0))


def wavelet(forecasts: ArrayLike, actual: ArrayLike) -> Combination:
    """Weight each expert inversely to its `wavelet_distance` from the actual values.

    For two experts that is the thesis's w_g = S_f / (S_f + S_g), of section 4.3.1.1.

    Args:
        forecasts: Past forecasts, with a row for each point and a column for each expert.
        actual: The value at each of those points.

    Returns:
        A `Combination`, to call on new forecasts by the same experts.

    Example:
        >>> from metalearn import experts
        >>> past, actual = [[2, 1], [5, 2], [2, 4], [6, 3]], [1, 4, 2, 5]
        >>> experts.wavelet(past, actual).weights.round(1).tolist()
        [1.0, 0.0]
    """
    nearness = 1 / np.clip(wavelet_distance(*checked_past(forecasts, actual)), *_DISTANCE_LIMITS)
    return Combination(nearness / nearness.sum())


@dataclass(frozen=True, eq=False)
class Gate:
    """Call it on forecasts and their patterns: each point gets its nearest cluster's expert."""

    centres: Floats  # Of the patterns' Haar details.
    winners: Ints  # The expert of each cluster.
    experts: int
    width: int  # Of a pattern.

    @property
    def members(self) -> Ints:
        return np.unique(self.winners)

    def __call__(self, forecasts: ArrayLike, patterns: ArrayLike) -> Floats:
        matrix = matching(forecasts, self.experts)
        windows = _checked_patterns(patterns, len(matrix))
        if windows.shape[1] != self.width:
            raise InputError(
                f"The gate knows patterns of {self.width} values, not of {windows.shape[1]}."
            )
        clusters = _nearest(haar_details(windows), self.centres)
        return matrix[np.arange(len(matrix)), self.winners[clusters]]


def cluster_gated(
    forecasts: ArrayLike,
    actual: ArrayLike,
    patterns: ArrayLike,
    *,
    clusters: int = 3,
    measure: str = "mape",
    random_state: int = 0,
) -> Gate:
    """Cluster the input patterns, and trust one expert in each cluster (thesis, section 2.5.2).

    Patterns are clustered by k-means on their Haar details, and so by shape and not by level.

    Args:
        forecasts: Past forecasts, with a row for each point and a column for each expert.
        actual: The value at each of those points.
        patterns: A row for each point: the last values known when it was forecast, two or more.
        clusters: The most clusters to form.
        measure: The error to minimise: "mape", or "mad" for the mean absolute error.
        random_state: The seed of k-means.

    Returns:
        A function from new forecasts and their patterns to the forecast of each point's expert.

    Example:
        >>> from metalearn import experts
        >>> past, actual = [[10, 14], [25, 20]], [10, 20]
        >>> gate = experts.cluster_gated(past, actual, patterns=[[1, 5], [5, 1]], clusters=2)
        >>> gate([[30, 40], [30, 40]], patterns=[[2, 7], [9, 3]]).tolist()
        [30.0, 40.0]
    """
    errors = np.abs(signed_errors(forecasts, actual, measure))
    windows = _checked_patterns(patterns, len(errors))
    shapes = haar_details(windows)
    seed = checked_count(random_state, "random_state") % 2**31
    centres = _centres(shapes, checked_count(clusters, "clusters", 1), seed)
    labels = _nearest(shapes, centres)
    used = np.unique(labels)
    winners = np.array([errors[labels == label].sum(axis=0).argmin() for label in used])
    return Gate(centres[used], winners, errors.shape[1], windows.shape[1])


def _centres(shapes: Floats, count: int, seed: int) -> Floats:
    from sklearn.cluster import KMeans

    unit = np.abs(shapes).max() or 1.0
    # Shapes that differ by rounding alone would leave a cluster empty.
    scaled = np.round(shapes / unit, 6)
    count = min(count, len(np.unique(scaled, axis=0)))
    return unit * KMeans(count, n_init=3, random_state=seed).fit(scaled).cluster_centers_


def _nearest(shapes: Floats, centres: Floats) -> Ints:
    return np.argmin([np.sum((shapes - centre) ** 2, axis=1) for centre in centres], axis=0)


def _checked_patterns(patterns: ArrayLike, points: int) -> Floats:
    windows = checked_array(patterns, "patterns", {2: "a matrix with a row for each point"})
    if len(windows) != points or windows.shape[1] < 2:
        raise InputError(
            f"patterns must have {points:,} rows, as forecasts has, of two values or more. "
            f"Its shape is {windows.shape}."
        )
    return windows
