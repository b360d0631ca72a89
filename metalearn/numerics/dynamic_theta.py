"""The recursions of the optimised Theta models (Fiorucci et al. 2016).

Their parameters are the initial level, alpha, and the trend's share 1 - 1 / theta. `line` is the
intercept and slope of a fixed trend, or empty for the dynamic model, which keeps revising it.
"""

import math

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.numerics.jit import kernel
from metalearn.numerics.least_squares import advance, begin

# The line through fewer points than this says nothing, so their errors are not scored.
BURN_IN = 3


@kernel
def run_theta(z: Floats, n: int, x: Floats, line: Floats, out: Floats) -> None:
    """Write one-step forecasts to `out`. `z` holds `n` values, and then the errors that follow.

    After t points the forecast is l + share (A r^t + B (1 - r^(t + 1)) / alpha), where
    r = 1 - alpha, l is the smoothed level and A + B t the least-squares line through those points.
    """
    level, alpha, share = x[0], x[1], x[2]
    mean, intercept, slope, decay = 0.0, 0.0, 0.0, 1.0
    for t in range(z.size):
        if line.size:
            intercept, slope = line[0], line[1]
        trend = intercept * decay + slope * (1.0 - decay * (1.0 - alpha)) / alpha
        out[t] = level + share * trend if t else z[0]
        value = z[t] if t < n else out[t] + z[t]
        level += alpha * (value - level)
        if t:
            slope = ((t - 1) * slope + 6.0 * (value - mean) / (t + 1)) / (t + 2)
        mean += (value - mean) / (t + 1)
        intercept = mean - slope * (t + 2) / 2
        # Stopping at zero keeps it out of the slow subnormal range.
        decay = decay * (1.0 - alpha) if decay > 1e-30 else 0.0


@kernel
def fit_theta(y: Floats, x: Floats, line: Floats) -> None:
    """Improve `x` in place by least squares, within 0.1 <= alpha <= 0.99 and theta >= 1."""
    lower, upper = np.empty(3), np.empty(3)
    lower[0], lower[1], lower[2] = -math.inf, 0.1, 0.0
    upper[0], upper[1], upper[2] = math.inf, 0.99, 1.0
    search = begin(x, lower, upper, y.size, math.inf)
    trial, residuals = search.trial, search.residuals
    while True:
        run_theta(y, y.size, trial, line, residuals)
        for t in range(y.size):
            residuals[t] = y[t] - residuals[t] if t >= BURN_IN else 0.0
        if not advance(search):
            return
