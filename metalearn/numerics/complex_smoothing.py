"""The recursions of complex exponential smoothing (Svetunkov and Kourentzes 2016).

A model is a sum of parts, each with a lag and a complex weight a0 + i a1. A part keeps a level l
and a potential c for each step of its lag, so its state is `state[part, position] = l, c`.
"""

import numpy as np

from metalearn.core.arrays import Floats, Ints
from metalearn.numerics.jit import kernel
from metalearn.numerics.least_squares import advance, begin, deviance


@kernel
def _update(state: Floats, part: int, position: int, x: Floats, error: float) -> None:
    """l <- l - (1 - a1) c + (a0 - a1) e, and c <- l + (1 - a0) c + (a0 + a1) e."""
    a0, a1 = x[2 * part], x[2 * part + 1]
    level, potential = state[part, position, 0], state[part, position, 1]
    state[part, position, 0] = level - (1.0 - a1) * potential + (a0 - a1) * error
    state[part, position, 1] = level + (1.0 - a0) * potential + (a0 + a1) * error


@kernel
def sweep(z: Floats, n: int, x: Floats, lags: Ints, state: Floats, way: int, out: Floats) -> None:
    """Write one-step forecasts to `out`, forward if `way` is 1 and backward if it is -1.

    `z` holds `n` values, and then the errors that follow. The last part alone may be seasonal.
    """
    last = lags.size - 1
    t = 0 if way > 0 else z.size - 1
    m = lags[last]
    position = t % m
    for _ in range(z.size):
        out[t] = state[last, position, 0] + (state[0, 0, 0] if last else 0.0)
        error = z[t] - out[t] if t < n else z[t]
        _update(state, last, position, x, error)
        if last:
            _update(state, 0, 0, x, error)
        t, position = t + way, position + way
        position = 0 if position == m else m - 1 if position < 0 else position


@kernel
def backcast(y: Floats, x: Floats, lags: Ints, guess: Floats, state: Floats, out: Floats) -> None:
    """Turn a `guess` into the initial `state`, by running to the end of the series and back."""
    for part in range(lags.size):
        for position in range(lags[part]):
            state[part, position, 0] = guess[part, position, 0]
            state[part, position, 1] = guess[part, position, 1]
    for way in (1, -1):
        sweep(y, y.size, x, lags, state, way, out)
        for part in range(lags.size):
            for position in range(lags[part]):
                _update(state, part, position, x, 0.0)


@kernel
def fit_complex(
    y: Floats, x: Floats, lags: Ints, guess: Floats, state: Floats, target: float
) -> float:
    """Improve `x` in place, and return the deviance. `state` is room to work in.

    At a1 = 1 a part is simple smoothing with alpha = a0 - 1, whence the bounds on a0.
    """
    lower, upper = np.empty(x.size), np.empty(x.size)
    for i in range(x.size):
        lower[i], upper[i] = (0.01, 1.9) if i % 2 else (1.0, 2.0)
    search = begin(x, lower, upper, y.size, target)
    trial, residuals = search.trial, search.residuals
    while True:
        backcast(y, trial, lags, guess, state, residuals)
        sweep(y, y.size, trial, lags, state, 1, residuals)
        for t in range(y.size):
            residuals[t] = y[t] - residuals[t]
        if not advance(search):
            return deviance(search)
