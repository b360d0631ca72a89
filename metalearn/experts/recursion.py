"""Continuing a series step by step, from one origin or from each of a plan's."""

import numpy as np

from metalearn.arrays import Floats, Ints
from metalearn.numerics.jit import kernel


@kernel
def extend(x: Floats, centre: float, coefficients: Floats, path: Floats) -> None:
    """Continue `x` by an autoregression about `centre`. `path` holds each step's shock on entry."""
    for k in range(path.size):
        total = centre + path[k]
        for j in range(min(coefficients.size, k + x.size)):
            earlier = path[k - 1 - j] if j < k else x[x.size + k - 1 - j]
            total += coefficients[j] * (earlier - centre)
        path[k] = total


@kernel
def integrate(x: Floats, lag: int, origins: Ints, starts: Ints, changes: Floats) -> Floats:
    """Forecasts of x, from each row's forecasts of x_t - x_(t-lag)."""
    out = np.empty(changes.shape)
    for row in range(changes.shape[0]):
        for i in range(origins.size):
            for cell in range(starts[i], starts[i + 1]):
                back = cell - starts[i] - lag
                earlier = x[origins[i] + back] if back < 0 else out[row, cell - lag]
                out[row, cell] = earlier + changes[row, cell]
    return out
