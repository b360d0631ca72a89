"""Autoregressions by Yule-Walker, refitted at every origin. They cannot be explosive."""

import numpy as np

from metalearn.arrays import Floats, Ints
from metalearn.experts.recursion import extend
from metalearn.numerics.autocorrelation import pacf, raise_order
from metalearn.numerics.jit import kernel


@kernel
def autoregressions(x: Floats, origins: Ints, starts: Ints, most: int) -> Floats:
    """A row for each order from 1 to `most`. Every path reverts to zero."""
    out, coefficients = np.zeros((most, starts[-1])), np.zeros(most)
    for i in range(origins.size):
        past = x[: origins[i]]
        partials = pacf(past, most) if past.size else np.zeros(most)
        for k in range(most):
            raise_order(coefficients, k, partials[k])
            extend(past, 0.0, coefficients[: k + 1], out[k, starts[i] : starts[i + 1]])
    return out
