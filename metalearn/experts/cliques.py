"""The two clique searches (thesis, sections 3.2.2 and 3.2.3).

Both grow cliques by one expert at a time, the best cliques first, and form about `limit` of each
size at most. They differ in which experts are joined by an edge.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from metalearn.arrays import Bools, Floats, Ints
from metalearn.experts.combination import Combination
from metalearn.experts.inputs import checked_size, signed_errors

_BATCH = 256
# Sizes in a row that may bring nothing before the search ends.
_PATIENCE = 3


def strict_clique(
    forecasts: ArrayLike, actual: ArrayLike, *, limit: int = 100_000, measure: str = "mape"
) -> Combination:
    """Approach 1: the best clique, where an edge joins two whose mean is no worse than either."""
    from scipy.spatial.distance import cdist

    errors = np.ascontiguousarray(signed_errors(forecasts, actual, measure).T)
    pairs = cdist(errors, -errors, "cityblock")
    return _best_clique(errors, pairs <= np.minimum.outer(np.diag(pairs), np.diag(pairs)), limit)


def pruned_clique(
    forecasts: ArrayLike, actual: ArrayLike, *, limit: int = 100_000, measure: str = "mape"
) -> Combination:
    """Approach 2: all experts are joined, so `limit` alone prunes the search."""
    errors = np.ascontiguousarray(signed_errors(forecasts, actual, measure).T)
    return _best_clique(errors, np.ones((len(errors), len(errors)), dtype=bool), limit)


def _best_clique(errors: Floats, edges: Bools, limit: int) -> Combination:
    limit = checked_size(limit, "limit")
    np.fill_diagonal(edges, False)
    cliques = np.arange(len(errors))[:, None]
    least, best = math.inf, cliques[0]
    while len(cliques) and cliques.shape[1] <= best.size + _PATIENCE:
        losses = np.concatenate(
            [np.abs(errors[batch].mean(axis=1)).sum(axis=1) for batch in _batches(cliques)]
        )
        cliques = cliques[np.argsort(losses, kind="stable")]
        if losses.min() < least:
            least, best = losses.min(), cliques[0]
        cliques = _grown(cliques, edges, limit)
    return Combination.of(best, len(errors))


def _grown(cliques: Ints, edges: Bools, limit: int) -> Ints:
    """The distinct cliques among the first `limit` ways to add an expert to one of `cliques`."""
    larger, room = [], limit
    for batch in _batches(cliques):
        rows, joining = np.nonzero(edges[batch].all(axis=1))
        larger.append(np.column_stack((batch[rows[:room]], joining[:room])))
        room -= rows.size
        if room <= 0:
            break
    found = np.sort(np.concatenate(larger), axis=1)
    found = found[np.lexsort(found.T)]
    return found[np.diff(found, axis=0, prepend=-1).any(axis=1)]


def _batches(cliques: Ints) -> Iterator[Ints]:
    return (cliques[first : first + _BATCH] for first in range(0, len(cliques), _BATCH))
