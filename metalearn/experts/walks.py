"""The inner loops of the greedy searches. Each costs points x experts^2 / 2.

Both take signed errors, points by experts, and return the experts in the order moved, with the
summed absolute error after each move. Of equally good moves, that of the first column is made.
"""

import numpy as np

from metalearn.arrays import Bools, Floats, Ints
from metalearn.numerics.jit import kernel


@kernel
def walk_by_mean(errors: Floats, adding: bool) -> tuple[Ints, Floats]:
    """Add experts to an empty set until it is full, or remove them until one is left."""
    points, experts = errors.shape
    moves, sign = (experts, 1.0) if adding else (experts - 1, -1.0)
    waiting, names = errors.copy(), np.arange(experts)
    totals, losses, scores = np.zeros(points), np.zeros(moves), np.zeros(experts)
    for t in range(0 if adding else points):
        for i in range(experts):
            totals[t] += errors[t, i]
    order = np.zeros(moves, np.int64)
    for move in range(moves):
        left = experts - move
        scores[:] = 0.0
        for t in range(points):
            total = sign * totals[t]
            for i in range(left):
                scores[i] += abs(total + waiting[t, i])
        best = _least(scores, names, left)
        order[move], losses[move] = names[best], scores[best] / (move + 1 if adding else left - 1)
        for t in range(points):
            totals[t] += sign * waiting[t, best]
        _drop(waiting, names, best, left)
    return order, losses


@kernel
def walk_by_median(errors: Floats, ordered: Floats, ranks: Ints) -> tuple[Ints, Floats]:
    """Remove experts until one is left. `ordered` has each row sorted, and `ranks` says where to.

    Whoever leaves, the new median at a point is one of three values, as the leaver lies below the
    middle, on it or above it. So no candidate needs a median of its own.
    """
    points, experts = errors.shape
    waiting, names, gone = errors.copy(), np.arange(experts), np.zeros(errors.shape, np.bool_)
    order, losses, scores = (
        np.zeros(experts - 1, np.int64),
        np.zeros(experts - 1),
        np.zeros(experts),
    )
    middles = np.full(points, (experts - 1) // 2)  # Of two middles, the lower.
    for move in range(experts - 1):
        left = experts - move
        scores[:] = 0.0
        for t in range(points):
            middle, above = ordered[t, middles[t]], ordered[t, _beside(gone, t, middles[t], 1)]
            if left % 2:
                below = ordered[t, _beside(gone, t, middles[t], -1)]
                low, on, high = (middle + above) / 2, (below + above) / 2, (below + middle) / 2
            else:
                low, on, high = above, above, middle
            for i in range(left):
                value = waiting[t, i]
                scores[i] += abs(low if value < middle else high if value > middle else on)
        best = _least(scores, names, left)
        order[move], losses[move] = names[best], scores[best]
        for t in range(points):
            rank = ranks[t, names[best]]
            gone[t, rank] = True
            if rank >= middles[t] if left % 2 else rank <= middles[t]:
                middles[t] = _beside(gone, t, middles[t], -1 if left % 2 else 1)
        _drop(waiting, names, best, left)
    return order, losses


@kernel
def _beside(gone: Bools, t: int, rank: int, direction: int) -> int:
    """The next rank in a direction that is still in the set."""
    rank += direction
    while gone[t, rank]:
        rank += direction
    return rank


@kernel
def _least(scores: Floats, names: Ints, left: int) -> int:
    best = 0
    for i in range(left):
        if scores[i] < scores[best] or (scores[i] == scores[best] and names[i] < names[best]):
            best = i
    return best


@kernel
def _drop(waiting: Floats, names: Ints, column: int, left: int) -> None:
    """Overwrite a column with the last in use, so that the rest stay contiguous."""
    names[column] = names[left - 1]
    for t in range(waiting.shape[0]):
        waiting[t, column] = waiting[t, left - 1]
