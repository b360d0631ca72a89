"""Combination weights in [0, 1] by Nelder and Mead's simplex search.

The search runs over u, which is mirrored at 0 and 1 to give w, so it needs no constraints. A smooth
map would bend the penalty's ridge, on which the simplex then stalls. SciPy's search takes longer on
one series than the members do to forecast it.
"""

import math

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.numerics.jit import kernel

# Columns of the table of points. The members' forecasts follow.
ACTUAL, RELATIVE, ABSOLUTE, FORECASTS = range(4)
_MAX_STEPS, _MAX_STARTS = 2_000, 4
_EDGE, _TOLERANCE = 0.2, 1e-6


@kernel
def _loss(points: Floats, penalty: float, u: Floats, w: Floats) -> float:
    """The sum of |e| (relative / (|y| + |f|) + absolute), plus penalty |sum w - 1|. Fills `w`."""
    excess = -1.0
    for k in range(u.size):
        w[k] = 1.0 - abs(abs(u[k]) % 2.0 - 1.0)
        excess += w[k]
    total = penalty * abs(excess)
    for t in range(points.shape[0]):
        y, f = points[t, ACTUAL], 0.0
        for k in range(u.size):
            f += w[k] * points[t, FORECASTS + k]
        if y != f:
            total += abs(y - f) * (points[t, RELATIVE] / (abs(y) + abs(f)) + points[t, ABSOLUTE])
    return total


@kernel
def _stride(simplex: Floats, worst: int, length: float, out: Floats) -> None:
    """Reflect the worst vertex through the others' centre, to `length` times its distance."""
    for k in range(out.size):
        centre = -simplex[worst, k]
        for j in range(out.size + 1):
            centre += simplex[j, k]
        centre /= out.size
        out[k] = centre + length * (centre - simplex[worst, k])


@kernel
def _rank(losses: Floats) -> tuple[int, float, int]:
    """The best vertex, the second greatest loss, and the worst vertex."""
    best, second, worst = 0, -math.inf, 0
    for j in range(1, losses.size):
        best = j if losses[j] < losses[best] else best
        second = max(second, min(losses[j], losses[worst]))
        worst = j if losses[j] > losses[worst] else worst
    return best, second, worst


@kernel
def _step(
    points: Floats, penalty: float, simplex: Floats, losses: Floats, trial: Floats, w: Floats
) -> None:
    """Reflect the worst vertex, then expand or contract; failing those, shrink to the best."""
    best, second, worst = _rank(losses)
    _stride(simplex, worst, 1.0, trial)
    length, least = 1.0, _loss(points, penalty, trial, w)
    if least < losses[best] or least >= second:
        other = 2.0 if least < losses[best] else 0.5 if least < losses[worst] else -0.5
        _stride(simplex, worst, other, trial)
        loss = _loss(points, penalty, trial, w)
        if loss < min(least, losses[worst]):
            length, least = other, loss
        elif other != 2.0:
            for j in range(losses.size):
                for k in range(w.size):
                    simplex[j, k] = (simplex[j, k] + simplex[best, k]) / 2
                losses[j] = _loss(points, penalty, simplex[j], w)
            return
    _stride(simplex, worst, length, simplex[worst])
    losses[worst] = least


@kernel
def _descend(points: Floats, penalty: float, u: Floats, w: Floats) -> float:
    """Search from a fresh simplex at `u`. Leaves the best weights in `w`; returns their loss."""
    size = u.size
    simplex, losses = np.empty((size + 1, size)), np.empty(size + 1)
    for j in range(size + 1):
        for k in range(size):
            # All edges but the last move weight between members, along the ridge.
            simplex[j, k] = u[k] + (_EDGE * ((j == k + 1) - (j == k)) if j else 0.0)
        losses[j] = _loss(points, penalty, simplex[j], w)
    best, _, worst = _rank(losses)
    for _ in range(_MAX_STEPS):
        if not losses[worst] - losses[best] > _TOLERANCE:
            break
        _step(points, penalty, simplex, losses, u, w)
        best, _, worst = _rank(losses)
    return _loss(points, penalty, simplex[best], w)


def search_weights(points: Floats, penalty: float) -> Floats:
    """Search from equal weights. A simplex can collapse on the penalty's ridge, so it restarts."""
    size = points.shape[1] - FORECASTS
    w, least = np.full(size, 1 / size), math.inf
    for _ in range(_MAX_STARTS):
        least, previous = _descend(points, penalty, w.copy(), w), least
        if not previous - least > 10 * _TOLERANCE:
            break
    return w
