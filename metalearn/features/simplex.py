"""The Nelder-Mead search for a smoothing model.

With a season the search seldom converges, so the features are where it stops. It therefore follows
the variant that R uses (Nash, 1990, "Compact Numerical Methods", algorithm 19), with R's settings.
"""

import math

import numpy as np

from metalearn.arrays import Floats
from metalearn.features.holt_winters import GAMMA, PHI, SEASONS, loss
from metalearn.features.scaling import NOISE
from metalearn.numerics.jit import kernel

_MAX_EVALUATIONS = 2000
_TOLERANCE = 1.49e-8


def simplex_search(x: Floats, start: Floats, damped: bool) -> tuple[Floats, float]:
    """The best model found from `start`, and its sum of squared errors."""
    free = np.ones(start.size, dtype=bool)
    free[GAMMA], free[PHI] = start.size > SEASONS, damped
    edge = 0.1 * np.abs(start[free]).max()
    vertices = start + edge * np.eye(start.size + 1, start.size, -1)[np.append(True, free)]
    best, least = _search(x, vertices, damped, edge * (len(vertices) - 1))
    return vertices[best], least


@kernel
def _search(x: Floats, vertices: Floats, damped: bool, size: float) -> tuple[int, float]:
    """Move the worst vertex along its line through the others' centre; failing that, shrink.

    It stops when the values of n log SSE agree, the evaluations run out, or shrinking leaves the
    simplex no smaller than `size`. Returns the best vertex and its loss.
    """
    count, width = vertices.shape
    work, losses = np.empty(x.size + width), np.empty(count)
    total, away, trial = np.empty(width), np.empty(width), np.empty(width)
    _survey(x, vertices, damped, work, losses, total)
    exact = NOISE * NOISE * x.size
    agreement = math.exp(_TOLERANCE * abs(math.log(losses[0] + exact)))
    evaluations, best = count, 0
    while evaluations <= _MAX_EVALUATIONS:
        worst = best
        for j in range(count):
            best = j if losses[j] < losses[best] else best
            worst = j if losses[j] > losses[worst] else worst
        if losses[worst] <= losses[best] * agreement or losses[best] <= exact:
            break
        for i in range(width):
            away[i] = (total[i] - vertices[worst, i]) / (count - 1) - vertices[worst, i]
            trial[i] = vertices[worst, i] + 2.0 * away[i]
        reflected = loss(x, trial, damped, work)
        stride, least = (2.0, reflected) if reflected < losses[worst] else (0.0, losses[worst])
        second = 3.0 if reflected < losses[best] else 0.5 * (1.0 + stride)
        for i in range(width):
            trial[i] = vertices[worst, i] + second * away[i]
        other = loss(x, trial, damped, work)
        evaluations += 2
        if other < least:
            stride, least = second, other
        if stride > 0.0:
            losses[worst] = least
            for i in range(width):
                vertices[worst, i] += stride * away[i]
                total[i] += stride * away[i]
            continue
        size, previous = _shrink(vertices, best), size
        if size >= previous:
            break
        _survey(x, vertices, damped, work, losses, total)
        evaluations += count - 1
    return best, losses[best]


@kernel
def _survey(
    x: Floats, vertices: Floats, damped: bool, work: Floats, losses: Floats, total: Floats
) -> None:
    """Fill in the loss of each vertex and the sum of the vertices."""
    for j in range(losses.size):
        losses[j] = loss(x, vertices[j], damped, work)
        for i in range(total.size):
            total[i] = total[i] + vertices[j, i] if j > 0 else vertices[j, i]


@kernel
def _shrink(vertices: Floats, best: int) -> float:
    """Move each vertex halfway to the best, and return their summed distance from it."""
    size = 0.0
    for j in range(vertices.shape[0]):
        for i in range(vertices.shape[1]):
            offset = 0.5 * (vertices[j, i] - vertices[best, i])
            vertices[j, i] = vertices[best, i] + offset
            size += abs(offset)
    return size
