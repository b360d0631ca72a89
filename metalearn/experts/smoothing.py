"""Holt-Winters and its special cases, with the constants that have done best so far."""

import math
from itertools import product

import numpy as np

from metalearn.core.arrays import Floats, Ints
from metalearn.numerics.jit import kernel

# A row is alpha, beta and gamma.
_ALPHAS = (0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0)
HOLT = np.array(list(product(_ALPHAS, (0.0, 0.03, 0.1, 0.3, 0.6), [0.0])))
# Brown's double smoothing with constant a is Holt's with a (2 - a) and a / (2 - a).
BROWN = np.array([(a * (2 - a), a / (2 - a), 0.0) for a in (0.03, *_ALPHAS[:-1])])
WINTER = np.array(list(product([0.0], [0.0], (0.0, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0))))
HOLT_WINTERS = np.array(list(product(_ALPHAS, (0.0, 0.03, 0.1), (0.0, 0.2, 0.35, 0.5, 0.75))))

_LEVEL, _SLOPE = -2, -1


@kernel
def smoothed(
    x: Floats,
    m: int,
    ratios: bool,
    grid: Floats,
    damping: float,
    origins: Ints,
    starts: Ints,
    refits: Ints,
) -> Floats:
    """Path `i` uses the row of `grid` with the least squared error up to origin `refits[i]`.

    The first season sets the state, so no origin may fall within it.
    """
    out, state = np.zeros(starts[-1]), np.zeros(m + 2)
    losses, least = np.zeros(origins.size), np.zeros(origins.size)
    for row in range(grid.shape[0]):
        _begin(x, m, ratios, state)
        loss = 0.0
        for i in range(origins.size):
            loss += _update(x, origins[i - 1] if i else m, origins[i], ratios, grid[row], state)
            losses[i] = loss if loss == loss else math.inf
            if row == 0 or losses[refits[i]] < least[i]:
                least[i] = losses[refits[i]]
                _project(state, origins[i], ratios, damping, out[starts[i] : starts[i + 1]])
    return out


@kernel
def _begin(x: Floats, m: int, ratios: bool, state: Floats) -> None:
    """The state is the seasonal indices, then the level and the slope."""
    state[_LEVEL] = state[_SLOPE] = 0.0
    for t in range(m):
        state[_LEVEL] += x[t] / m
    for t in range(m):
        state[t] = x[t] / state[_LEVEL] if ratios else x[t] - state[_LEVEL]


@kernel
def _update(x: Floats, first: int, end: int, ratios: bool, row: Floats, state: Floats) -> float:
    """Take in `x[first:end]` (the thesis's section 2.1.2.2), and return the squared errors.

    While the slope or an index rests on k figures, the newest has a weight of at least 1 / k.
    """
    m, level, slope, loss = state.size - 2, state[_LEVEL], state[_SLOPE], 0.0
    for t in range(first, end):
        index, expected = state[t % m], level + slope
        loss += (x[t] - (expected * index if ratios else expected + index)) ** 2
        move = row[0] * ((x[t] / index if ratios else x[t] - index) - expected)
        level, slope = expected + move, slope + max(row[1], 1 / (t + 1)) * move
        if m > 1:
            figure = x[t] / level if ratios else x[t] - level
            state[t % m] = index + max(row[2], 1 / (t // m + 1)) * (figure - index)
    state[_LEVEL], state[_SLOPE] = level, slope
    return loss


@kernel
def _project(state: Floats, origin: int, ratios: bool, damping: float, path: Floats) -> None:
    level, slope = state[_LEVEL], state[_SLOPE]
    for k in range(path.size):
        level, slope = level + slope, slope * damping
        index = state[(origin + k) % (state.size - 2)]
        path[k] = level * index if ratios else level + index
