"""Networks of one logistic hidden layer and a linear output, trained by L-BFGS.

A network's weights are, for each hidden unit, one for each input row and one to the output; then
the output's bias. The first input row is all ones. Single precision doubles the speed, and is
ample for a fit that stops early.
"""

import math

import numpy as np

from metalearn.core.arrays import Floats, Ints, Singles
from metalearn.numerics.jit import kernel, summing_kernel
from metalearn.numerics.linalg import dot

_MEMORY = 4
_F = np.float32


@kernel
def _logistic(z: np.float32) -> np.float32:
    """(1 + tanh(z / 2)) / 2 by Lambert's continued fraction, which vectorises where exp does not.

    The error is below 5e-5.
    """
    u = min(max(_F(0.5) * z, _F(-4.97)), _F(4.97))
    s = u * u
    above = u * (_F(135135) + s * (_F(17325) + s * (_F(378) + s)))
    below = _F(135135) + s * (_F(62370) + s * (_F(3150) + s * _F(28)))
    return _F(0.5) + _F(0.5) * above / below


@summing_kernel
def squared_error(inputs: Singles, y: Singles, w: Floats, work: Singles, gradient: Floats) -> float:
    """Half the sum of squared errors, and its gradient by back-propagation."""
    rows, n = inputs.shape
    hidden = work.shape[0] - 1
    bias = _F(w[w.size - 1])
    for t in range(n):
        work[hidden, t] = bias - y[t]
    for j in range(hidden):
        first = j * (rows + 1)
        bias, outward = _F(w[first]), _F(w[first + rows])
        for t in range(n):
            work[j, t] = bias
        for i in range(1, rows):
            weight = _F(w[first + i])
            for t in range(n):
                work[j, t] += weight * inputs[i, t]
        for t in range(n):
            work[j, t] = _logistic(work[j, t])
        for t in range(n):
            work[hidden, t] += outward * work[j, t]
    squares = total = _F(0)
    for t in range(n):
        squares += work[hidden, t] * work[hidden, t]
        total += work[hidden, t]
    gradient[w.size - 1] = total
    for j in range(hidden):
        first, total = j * (rows + 1), _F(0)
        for t in range(n):
            total += work[hidden, t] * work[j, t]
        gradient[first + rows] = total
        for t in range(n):
            work[j, t] *= (_F(1) - work[j, t]) * work[hidden, t]
        for i in range(rows):
            total = _F(0)
            for t in range(n):
                total += work[j, t] * inputs[i, t]
            gradient[first + i] = total * w[first + rows]
    return 0.5 * float(squares)


@kernel
def _descent(gradient: Floats, moves: Floats, turns: Floats, stored: int, out: Floats) -> None:
    """The two-loop recursion (Nocedal 1980). Each stored pair has move . turn = 1."""
    size = out.size
    for i in range(size):
        out[i] = -gradient[i]
    for age in range(min(stored, _MEMORY)):
        k, share = (stored - 1 - age) % _MEMORY, 0.0
        for i in range(size):
            share += moves[k, i] * out[i]
        for i in range(size):
            out[i] -= share * turns[k, i]
        moves[k, size] = share
    if stored:
        scale = 1.0 / turns[(stored - 1) % _MEMORY, size]
    else:
        scale = 1.0 / math.sqrt(1.0 + dot(gradient, gradient))
    for i in range(size):
        out[i] *= scale
    for age in range(min(stored, _MEMORY) - 1, -1, -1):
        k = (stored - 1 - age) % _MEMORY
        share = moves[k, size]
        for i in range(size):
            share -= turns[k, i] * out[i]
        for i in range(size):
            out[i] += share * moves[k, i]


@kernel
def train(inputs: Singles, y: Singles, w: Floats, iterations: int) -> None:
    """Improve one network's weights in place, with a backtracking line search."""
    size = w.size
    work = np.empty((size // (inputs.shape[0] + 1) + 1, y.size), np.float32)
    moves, turns = np.empty((_MEMORY, size + 1)), np.empty((_MEMORY, size + 1))
    gradient, new_gradient = np.empty(size), np.empty(size)
    direction, trial = np.empty(size), np.empty(size)
    loss, stored = squared_error(inputs, y, w, work, gradient), 0
    for _ in range(iterations):
        _descent(gradient, moves, turns, stored, direction)
        slope, step = dot(gradient, direction), 1.0
        while True:
            if not -slope * step > 1e-6 * loss + 1e-9:
                return
            for i in range(size):
                trial[i] = w[i] + step * direction[i]
            new_loss = squared_error(inputs, y, trial, work, new_gradient)
            if new_loss <= loss + 1e-4 * step * slope:
                break
            step *= 0.2
        curvature = step * (dot(new_gradient, direction) - slope)
        if curvature > 1e-12:
            k, scale, length = stored % _MEMORY, 1.0 / math.sqrt(curvature), 0.0
            for i in range(size):
                moves[k, i] = scale * step * direction[i]
                turns[k, i] = scale * (new_gradient[i] - gradient[i])
                length += turns[k, i] ** 2
            turns[k, size], stored = length, stored + 1
        else:
            stored = 0
        for i in range(size):
            w[i], gradient[i] = trial[i], new_gradient[i]
        loss = new_loss


@kernel
def continue_series(path: Floats, known: int, lags: Ints, networks: Floats) -> None:
    """Write `path` from `known` on, feeding the networks' mean output back as input."""
    count, size = networks.shape
    for t in range(known, path.size):
        total = 0.0
        for k in range(count):
            total += networks[k, size - 1]
            for first in range(0, size - 1, lags.size + 2):
                z = networks[k, first]
                for i in range(lags.size):
                    z += networks[k, first + 1 + i] * path[t - lags[i]]
                total += networks[k, first + lags.size + 1] * _logistic(_F(z))
        path[t] = total / count
