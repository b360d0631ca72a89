"""Bringing a series to unit scale, and telling variation from rounding noise at that scale."""

import math

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.numerics.autocorrelation import centred
from metalearn.numerics.jit import kernel
from metalearn.numerics.linalg import dot

# Scaled values are rounded to this grid, so that a change of units breaks no tie differently.
_GRID = 2.0**-32
# Anything derived from a scaled series that varies by less than this is rounding error.
NOISE = 1e-8
# A series whose spread is below this share of its size differs only in the last few bits.
_LAST_BITS = 1e-15


def standardised(y: Floats) -> Floats:
    """`y` at mean 0 and sample variance 1; all zeros if it is constant."""
    # Dividing by a power of two is exact, and keeps the squares from overflow and underflow.
    x = centred(np.ldexp(y, -math.frexp(np.abs(y).max())[1]))
    spread = math.sqrt(variance(x))
    if spread <= _LAST_BITS:
        return np.zeros(y.size)
    return np.rint(x / (spread * _GRID)) * _GRID


def varies(x: Floats) -> bool:
    """Whether something derived from a scaled series holds more than rounding noise."""
    return variance(x) > NOISE**2


@kernel
def variance(x: Floats) -> float:
    """The sample variance, sum (x - mean)^2 / (n - 1); zero for fewer than two points."""
    if x.size < 2:
        return 0.0
    deviations = centred(x)
    return dot(deviations, deviations) / (x.size - 1)
