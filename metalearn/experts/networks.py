"""Networks of one hidden layer whose weights are updated after every point.

A row of `weights` is a hidden unit: a weight for each lag, its bias, its weight in the output and
its last activation. The last row holds the output's bias in the same column as theirs.
"""

import math

import numpy as np

from metalearn.core.arrays import Floats, Ints
from metalearn.numerics.jit import kernel

_BIAS, _OUTWARD, _ACTIVATION = -3, -2, -1
_RATE = 0.02
_LESSONS = 4  # At each new point: some old patterns drawn at random, then the new one.
_CLIP = 4.0  # In root mean squares, so that one spike cannot throw the weights far.


@kernel
def network(
    x: Floats, origins: Ints, starts: Ints, lags: int, hidden: int, draws: Floats
) -> Floats:
    """Forecasts of a series that varies about zero."""
    out, inputs, weights = np.zeros(starts[-1]), np.zeros(lags), _untrained(lags, hidden, draws)
    known, squares = 0, 0.0
    for i in range(origins.size):
        while known < origins[i]:
            squares += x[known] ** 2
            known += 1
            gain = math.sqrt(known / squares) if squares > 0 else 0.0
            for lesson in range(_LESSONS):
                draw = draws[(known * _LESSONS + lesson) % draws.size]
                t = int(draw * known) if lesson < _LESSONS - 1 else known - 1
                _load(x, t, gain, inputs)
                _learn(weights, inputs, min(max(x[t] * gain, -_CLIP), _CLIP))
        if squares > 0:
            unit = math.sqrt(squares / known)
            _load(x, known, 1 / unit, inputs)
            for cell in range(starts[i], starts[i + 1]):
                value = _output(weights, inputs)
                out[cell] = unit * value
                for j in range(lags - 1, 0, -1):
                    inputs[j] = inputs[j - 1]
                inputs[0] = value
    return out


@kernel
def _untrained(lags: int, hidden: int, draws: Floats) -> Floats:
    weights = np.zeros((hidden + 1, lags + 3))
    for unit in range(hidden):
        weights[unit, _OUTWARD] = 1 / math.sqrt(hidden)
        for j in range(lags):
            weights[unit, j] = 0.4 * (draws[unit * lags + j] - 0.5)
    return weights


@kernel
def _load(x: Floats, t: int, gain: float, inputs: Floats) -> None:
    """The scaled values before position `t`, newest first."""
    for j in range(inputs.size):
        inputs[j] = min(max(x[t - 1 - j] * gain, -_CLIP), _CLIP) if j < t else 0.0


@kernel
def _output(weights: Floats, inputs: Floats) -> float:
    """b + sum_u v_u s(b_u + w_u . inputs), where s(z) = z / (1 + |z| / 2) costs less than tanh."""
    total = weights[-1, _BIAS]
    for unit in range(weights.shape[0] - 1):
        z = weights[unit, _BIAS]
        for j in range(inputs.size):
            z += weights[unit, j] * inputs[j]
        weights[unit, _ACTIVATION] = z / (1 + abs(z) / 2)
        total += weights[unit, _OUTWARD] * weights[unit, _ACTIVATION]
    return total


@kernel
def _learn(weights: Floats, inputs: Floats, target: float) -> None:
    """One step of back-propagation on half the squared error."""
    step = _RATE * (target - _output(weights, inputs))
    weights[-1, _BIAS] += step
    for unit in range(weights.shape[0] - 1):
        activation = weights[unit, _ACTIVATION]
        inward = step * weights[unit, _OUTWARD] * (1 - abs(activation) / 2) ** 2
        weights[unit, _OUTWARD] += step * activation
        weights[unit, _BIAS] += inward
        for j in range(inputs.size):
            weights[unit, j] += inward * inputs[j]
