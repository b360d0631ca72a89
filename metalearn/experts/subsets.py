"""Combiners that search for a subset of the experts (thesis, section 3.2)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metalearn.core.arrays import Bools, Floats, Ints
from metalearn.core.errors import InputError, checked_choice, checked_count
from metalearn.experts.combination import Combination, signed_errors
from metalearn.experts.decomposition import MODELS, compose, neutral_irregular, neutral_season
from metalearn.numerics.jit import kernel

Parts = Sequence[ArrayLike | None]

MAX_SUBSETS = 5_000_000
_BATCH = 256
# Sizes in a row that may bring nothing before a clique search ends.
_PATIENCE = 3
_PART_NAMES = ("trend", "season", "irregular part")


def brute_force(
    forecasts: ArrayLike, actual: ArrayLike, *, largest: int = 4, measure: str = "mape"
) -> Combination:
    """Choose the small subset of experts whose mean has the least error (thesis, section 3.2.1).

    Args:
        forecasts: Past forecasts, with a row for each point and a column for each expert.
        actual: The value at each of those points.
        largest: The most experts in a subset. There may be at most five million subsets.
        measure: The error to minimise: "mape", or "mad" for the mean absolute error.

    Returns:
        A `Combination`, to call on new forecasts by the same experts.

    Example:
        >>> from metalearn import experts
        >>> past, actual = [[9, 12, 15], [19, 21, 26], [28, 33, 37]], [10, 20, 30]
        >>> experts.brute_force(past, actual).members.tolist()
        [0, 1]
    """
    errors = np.ascontiguousarray(signed_errors(forecasts, actual, measure).T)
    sizes = range(1, min(checked_count(largest, "largest", 1), len(errors)) + 1)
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


def strict_clique(
    forecasts: ArrayLike, actual: ArrayLike, *, limit: int = 100_000, measure: str = "mape"
) -> Combination:
    """Choose the clique of experts whose mean has the least error (thesis, section 3.2.2).

    An edge joins two experts if their mean is no worse than either.

    Args:
        forecasts: Past forecasts, with a row for each point and a column for each expert.
        actual: The value at each of those points.
        limit: About the most cliques of each size to form.
        measure: The error to minimise: "mape", or "mad" for the mean absolute error.

    Returns:
        A `Combination`, to call on new forecasts by the same experts.

    Example:
        >>> from metalearn import experts
        >>> past, actual = [[9, 12, 15], [19, 21, 26], [28, 33, 37]], [10, 20, 30]
        >>> experts.strict_clique(past, actual).members.tolist()
        [0, 1]
    """
    from scipy.spatial.distance import cdist

    errors = np.ascontiguousarray(signed_errors(forecasts, actual, measure).T)
    pairs = cdist(errors, -errors, "cityblock")
    return _best_clique(errors, pairs <= np.minimum.outer(np.diag(pairs), np.diag(pairs)), limit)


def pruned_clique(
    forecasts: ArrayLike, actual: ArrayLike, *, limit: int = 100_000, measure: str = "mape"
) -> Combination:
    """Choose a subset by growing the best of each size (thesis, section 3.2.3).

    It is `strict_clique` with all experts joined, so that `limit` alone prunes the search.

    Args:
        forecasts: Past forecasts, with a row for each point and a column for each expert.
        actual: The value at each of those points.
        limit: About the most cliques of each size to form.
        measure: The error to minimise: "mape", or "mad" for the mean absolute error.

    Returns:
        A `Combination`, to call on new forecasts by the same experts.

    Example:
        >>> from metalearn import experts
        >>> past, actual = [[9, 12, 15], [19, 21, 26], [28, 33, 37]], [10, 20, 30]
        >>> experts.pruned_clique(past, actual).members.tolist()
        [0, 1]
    """
    errors = np.ascontiguousarray(signed_errors(forecasts, actual, measure).T)
    return _best_clique(errors, np.ones((len(errors), len(errors)), dtype=bool), limit)


def _best_clique(errors: Floats, edges: Bools, limit: int) -> Combination:
    """Grow cliques by one expert at a time, the best first, to about `limit` of each size."""
    limit = checked_count(limit, "limit", 1)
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


def greedy_elimination(
    forecasts: ArrayLike, actual: ArrayLike, *, by: str = "mean", measure: str = "mape"
) -> Combination:
    """Start from all, and drop the expert who is least missed, in turn (thesis, section 3.2.4).

    The best set that it met is kept.

    Args:
        forecasts: Past forecasts, with a row for each point and a column for each expert.
        actual: The value at each of those points.
        by: How a set is combined: "mean" or "median".
        measure: The error to minimise: "mape", or "mad" for the mean absolute error.

    Returns:
        A `Combination`, to call on new forecasts by the same experts.

    Example:
        >>> from metalearn import experts
        >>> past, actual = [[9, 12, 15], [19, 21, 26], [28, 33, 37]], [10, 20, 30]
        >>> experts.greedy_elimination(past, actual).members.tolist()
        [0, 1]
    """
    by_median = checked_choice(by, "average", ("mean", "median")) == "median"
    errors = signed_errors(forecasts, actual, measure)
    if by_median:
        places = np.argsort(errors, axis=1)
        ordered = np.take_along_axis(errors, places, axis=1)
        dropped, losses = walk_by_median(errors, ordered, np.argsort(places, axis=1))
    else:
        dropped, losses = walk_by_mean(errors, False)
    whole = np.abs(np.median(errors, axis=1) if by_median else errors.mean(axis=1)).sum()
    moves, experts = np.argmin(np.append(whole, losses)), errors.shape[1]
    members = np.delete(np.arange(experts), dropped[:moves])
    return Combination.of(members, experts, by_median=by_median)


def greedy_accretion(
    forecasts: ArrayLike, actual: ArrayLike, *, measure: str = "mape"
) -> Combination:
    """Start from none, and add the expert who helps the mean most (thesis, section 3.2.4).

    It goes on until all are in, and the best set that it met is kept.

    Args:
        forecasts: Past forecasts, with a row for each point and a column for each expert.
        actual: The value at each of those points.
        measure: The error to minimise: "mape", or "mad" for the mean absolute error.

    Returns:
        A `Combination`, to call on new forecasts by the same experts.

    Example:
        >>> from metalearn import experts
        >>> past, actual = [[9, 12, 15], [19, 21, 26], [28, 33, 37]], [10, 20, 30]
        >>> experts.greedy_accretion(past, actual).members.tolist()
        [0, 1]
    """
    added, losses = walk_by_mean(signed_errors(forecasts, actual, measure), True)
    return Combination.of(added[: np.argmin(losses) + 1], added.size)


@kernel
def walk_by_mean(errors: Floats, adding: bool) -> tuple[Ints, Floats]:
    """Add experts to an empty set until it is full, or remove them until one is left.

    Both walks take signed errors, points by experts, and return the experts in the order moved,
    with the summed absolute error after each move. Of equally good moves, that of the first column
    is made. A walk costs points x experts^2 / 2.
    """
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
    order, losses = np.zeros(experts - 1, np.int64), np.zeros(experts - 1)
    scores = np.zeros(experts)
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


@dataclass(frozen=True)
class Horizontal:
    """Call it on the three components' forecasts to combine and compose them."""

    parts: tuple[Combination | None, ...]
    model: str

    def __call__(self, forecasts: Parts) -> Floats:
        values: list[Any] = [1.0, neutral_season(self.model), neutral_irregular(self.model)]
        lengths = set()
        for i, (part, matrix) in enumerate(zip(self.parts, _three(forecasts), strict=True)):
            if (part is None) != (matrix is None):
                raise InputError(f"Give forecasts of the {_PART_NAMES[i]} both times, or neither.")
            if part is not None and matrix is not None:
                values[i] = part(matrix)
                lengths.add(values[i].size)
        if len(lengths) > 1:
            raise InputError(f"Give each component as many rows, not {sorted(lengths)}.")
        return compose(self.model, *values)


def horizontal(
    forecasts: Parts, actual: Parts, *, model: str = "multiplicative", measure: str = "mape"
) -> Horizontal:
    """Choose by greedy elimination within each component, then compose (thesis, section 4.3.5).

    Args:
        forecasts: A matrix of past forecasts, points by experts, for each of the trend, the season
            and the irregular part. A season or irregular part that the series lacks is None.
        actual: The values of the same three, with None likewise.
        model: How they compose: "multiplicative" (T x S x I), "mixed" (T x (S + I)) or "additive".
        measure: The error to minimise: "mape", or "mad" for the mean absolute error.
            Components that vary about zero are always judged by "mad".

    Returns:
        A function from three such matrices of new forecasts to the forecast of the series.

    Example:
        >>> from metalearn import experts
        >>> trends, seasons = [[9, 15], [19, 26]], [[1.0, 1.5], [0.8, 0.5]]
        >>> chosen = experts.horizontal([trends, seasons, None], [[10, 20], [1.5, 0.5], None])
        >>> chosen([[[30, 38]], [[1.0, 1.5]], None]).tolist()
        [45.0]
    """
    checked_choice(model, "model", MODELS)
    ratios = (True, neutral_season(model), neutral_irregular(model))
    parts: list[Combination | None] = []
    for name, matrix, truth, ratio in zip(
        _PART_NAMES, _three(forecasts), _three(actual, "actual"), ratios, strict=True
    ):
        if matrix is not None and truth is not None:
            parts.append(_eliminated(name, matrix, truth, measure if ratio else "mad"))
        elif matrix is None and truth is None and name != "trend":
            parts.append(None)
        else:
            raise InputError(f"Give both forecasts and actual values of the {name}.")
    return Horizontal(tuple(parts), model)


def _eliminated(name: str, matrix: ArrayLike, truth: ArrayLike, measure: str) -> Combination:
    try:
        return greedy_elimination(matrix, truth, measure=measure)
    except InputError as error:
        raise InputError(f"In the {name}: {error}") from None


def _three(parts: Parts, name: str = "forecasts") -> Parts:
    if not isinstance(parts, list | tuple) or len(parts) != len(_PART_NAMES):
        raise InputError(f"{name} must be a list of three: trend, season and irregular part.")
    return parts
