"""Levenberg-Marquardt within bounds, for kernels.

A cached kernel cannot take a function, so the caller keeps the loop:

    search = begin(start, lower, upper, n, target)
    while True:
        ...  # write the residuals at search.trial into search.residuals
        if not advance(search):
            break

SciPy's solvers spend more on one iteration than this spends on a whole fit of a short series.
"""

import math
from typing import NamedTuple

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.numerics.jit import kernel
from metalearn.numerics.linalg import dot, solve_positive

_NUDGE = 1e-6
_MAX_STEPS = 60
# In units of deviance, n log(sum of squares), on which information criteria are compared.
_TOLERANCE = 2e-3
_PATIENCE = 25.0

_COLUMN, _SQUARES, _DAMPING, _STEPS, _TARGET = range(5)


class Search(NamedTuple):
    trial: Floats
    residuals: Floats
    best: Floats
    lower: Floats
    upper: Floats
    jacobian: Floats  # A row for each parameter, then the residuals at `best`.
    gram: Floats  # Products of those rows, so its last row is the gradient.
    factor: Floats
    step: Floats
    status: Floats


@kernel
def begin(start: Floats, lower: Floats, upper: Floats, n: int, target: float) -> Search:
    """Start a search that improves `start` in place.

    `target` is the deviance that the fit must reach to be of use. A fit whose progress is slow
    beside its distance from there ends early. Infinity asks for full precision.
    """
    size = start.size
    trial = np.empty(size)
    for i in range(size):
        trial[i] = start[i] = min(max(start[i], lower[i]), upper[i])
    status = np.empty(5)
    status[_COLUMN], status[_SQUARES], status[_DAMPING] = -1.0, math.inf, 0.01
    status[_STEPS], status[_TARGET] = 0.0, target
    jacobian, gram = np.empty((size + 1, n)), np.empty((size + 1, size + 1))
    factor, step = np.empty((size, size)), np.empty(size)
    return Search(trial, np.empty(n), start, lower, upper, jacobian, gram, factor, step, status)


@kernel
def deviance(search: Search) -> float:
    """n log(sum of squares) at the best point so far."""
    return search.residuals.size * math.log(search.status[_SQUARES] + 1e-300)


@kernel
def advance(search: Search) -> bool:
    """Take in the residuals at `trial`, and move `trial` on. False means the search is over."""
    trial, best, status = search.trial, search.best, search.status
    residuals, jacobian = search.residuals, search.jacobian
    size, column = best.size, int(status[_COLUMN])
    if column >= 0:
        slope = 1.0 / (trial[column] - best[column])
        for t in range(residuals.size):
            jacobian[column, t] = (residuals[t] - jacobian[size, t]) * slope
        trial[column] = best[column]
    else:
        squares = dot(residuals, residuals)
        status[_STEPS] += 1
        if not squares < status[_SQUARES]:
            status[_DAMPING] = max(6.0 * status[_DAMPING], 0.05)
            return status[_SQUARES] < math.inf and _propose(search)
        gain = residuals.size * math.log(status[_SQUARES] / squares)
        status[_SQUARES] = squares
        status[_DAMPING] *= 0.3
        for i in range(size):
            best[i] = trial[i]
        if size == 0 or (gain < _negligible(search) and status[_DAMPING] < 0.1):
            return False
        for t in range(residuals.size):
            jacobian[size, t] = residuals[t]
    column += 1
    if column < size:
        status[_COLUMN] = column
        trial[column] += _NUDGE if best[column] + _NUDGE <= search.upper[column] else -_NUDGE
        return True
    for i in range(size + 1):
        for j in range(i + 1):
            product = 0.0
            for t in range(residuals.size):
                product += jacobian[i, t] * jacobian[j, t]
            search.gram[i, j] = product
    return _propose(search)


@kernel
def _negligible(search: Search) -> float:
    return max(_TOLERANCE, (deviance(search) - search.status[_TARGET]) / _PATIENCE)


@kernel
def _propose(search: Search) -> bool:
    """Solve (J'J + damping D) step = -J'r, holding still whatever presses against a bound."""
    best, gram, factor, step = search.best, search.gram, search.factor, search.step
    size, squares, damping = best.size, search.status[_SQUARES], search.status[_DAMPING]
    for i in range(size):
        step[i] = -gram[size, i]
        for j in range(i):
            factor[i, j] = gram[i, j]
        # The second term keeps a parameter with almost no effect from leaping.
        factor[i, i] = gram[i, i] + damping * (gram[i, i] + 0.1 * squares)
        if best[i] >= search.upper[i] if step[i] > 0 else best[i] <= search.lower[i]:
            factor[i, i] = 0.0
    solve_positive(factor, step, size)
    hoped = 0.0
    for i in range(size):
        hoped -= step[i] * gram[size, i]
        search.trial[i] = min(max(best[i] + step[i], search.lower[i]), search.upper[i])
    search.status[_COLUMN] = -1.0
    worthwhile = search.residuals.size * hoped / squares > 0.1 * _negligible(search)
    return worthwhile and search.status[_STEPS] < _MAX_STEPS
