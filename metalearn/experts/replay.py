"""Scoring a combiner honestly: each point is combined by a choice made before it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from metalearn.arrays import Floats
from metalearn.experts.combination import Combination, mean
from metalearn.experts.inputs import checked_past, checked_size


def rolling(
    combiner: Callable[[Floats, Floats], Combination],
    forecasts: ArrayLike,
    actual: ArrayLike,
    *,
    every: int = 1,
) -> Floats:
    """Combine one-step forecasts, choosing anew after each `every` points from all before them.

    The first `every` points have no past, and get the mean.
    """
    matrix, truth = checked_past(forecasts, actual)
    combined = []
    for first in range(0, truth.size, checked_size(every, "every")):
        combination = combiner(matrix[:first], truth[:first]) if first else mean(matrix)
        combined.append(combination(matrix[first : first + every]))
    return np.concatenate(combined)
