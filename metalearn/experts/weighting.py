"""Combiners that weight every expert by its record (thesis, section 4.3.1.1)."""

import numpy as np
from numpy.typing import ArrayLike

from metalearn.experts.combination import Combination
from metalearn.experts.distances import wavelet_distance
from metalearn.experts.inputs import checked_past, signed_errors

# Nearer and farther than these, rounding decides a distance.
_DISTANCE_LIMITS = 1e-12, 30.0


def bayesian(forecasts: ArrayLike, actual: ArrayLike) -> Combination:
    """Weights are the share of points at which each expert was the best. Ties split a point."""
    errors = np.abs(signed_errors(forecasts, actual, "mad"))
    best = errors == errors.min(axis=1, keepdims=True)
    return Combination((best / best.sum(axis=1, keepdims=True)).mean(axis=0))


def wavelet(forecasts: ArrayLike, actual: ArrayLike) -> Combination:
    """Weights are inverse to each expert's wavelet distance from the actual values.

    For two experts that is the thesis's w_g = S_f / (S_f + S_g).
    """
    nearness = 1 / np.clip(wavelet_distance(*checked_past(forecasts, actual)), *_DISTANCE_LIMITS)
    return Combination(nearness / nearness.sum())
