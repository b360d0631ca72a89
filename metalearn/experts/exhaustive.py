"""Brute force: the best of all small subsets (thesis, section 3.2.1)."""

import math
from itertools import combinations, islice

import numpy as np
from numpy.typing import ArrayLike

from metalearn.arrays import Floats
from metalearn.errors import InputError
from metalearn.experts.combination import Combination
from metalearn.experts.inputs import checked_size, signed_errors

MAX_SUBSETS = 5_000_000
_BATCH = 256


def brute_force(
    forecasts: ArrayLike, actual: ArrayLike, *, largest: int = 4, measure: str = "mape"
) -> Combination:
    """The subset of at most `largest` experts whose mean has the least error."""
    errors = np.ascontiguousarray(signed_errors(forecasts, actual, measure).T)
    sizes = range(1, min(checked_size(largest, "largest"), len(errors)) + 1)
    subsets = 0
    for size in sizes:
        subsets += math.comb(len(errors), size)
        if subsets > MAX_SUBSETS:
            raise InputError(
                f"{len(errors):,} experts have over {MAX_SUBSETS:,} subsets of up to {size}. "
                f"Set largest={size - 1}, give fewer experts, or use greedy_elimination."
            )
    _, members = min((_best_of_size(errors, size) for size in sizes), key=lambda found: found[0])
    return Combination.of(members, len(errors))


def _best_of_size(errors: Floats, size: int) -> tuple[float, list[int]]:
    """Each set of one less is tried with every later expert at once."""
    from scipy.spatial.distance import cdist

    stems = combinations(range(len(errors) - 1), size - 1)
    least, members = math.inf, list(range(size))
    while batch := list(islice(stems, _BATCH)):
        chosen = np.array(batch, dtype=np.int64)
        last = chosen.max(axis=1, initial=-1)
        later = np.arange(last.min() + 1, len(errors))
        losses = cdist(-errors[chosen].sum(axis=1), errors[later[0] :], "cityblock") / size
        losses[later <= last[:, None]] = math.inf
        row, column = divmod(int(losses.argmin()), later.size)
        if losses[row, column] < least:
            least, members = losses[row, column], [*batch[row], int(later[column])]
    return least, members
