"""Linear recurrences, which turn an autoregression into its forecasts."""

import numpy as np

from metalearn.arrays import Floats
from metalearn.numerics.jit import kernel


@kernel
def recur(coefficients: Floats, past: Floats, inputs: Floats) -> Floats:
    """Continue `past` by y_t = input_t + sum_j coefficient_j y_(t-j), with zeros before it."""
    out = np.empty(inputs.size)
    for t in range(inputs.size):
        out[t] = inputs[t]
    for t in range(inputs.size):
        for j in range(min(coefficients.size, t + past.size)):
            out[t] += coefficients[j] * (out[t - 1 - j] if j < t else past[past.size + t - 1 - j])
    return out


def padded(values: Floats, size: int) -> Floats:
    """`values` cut, or extended with zeros, to `size`."""
    out = np.zeros(size)
    out[: values.size] = values[:size]
    return out


def spread(ar: Floats, ma: Floats, horizon: int) -> Floats:
    """Each step's standard error over the first's, for (1 - ar(B)) y = (1 - ma(B)) e."""
    psi = recur(ar, ar[:0], padded(np.concatenate(([1.0], -ma)), horizon))
    return np.sqrt(np.cumsum(psi * psi))
