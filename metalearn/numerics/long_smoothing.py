"""All thirty forms of exponential smoothing, with the initial seasons given and not searched for.

So a fit costs the same whatever the season's length. A form is (error, trend, season), each NONE,
ADDITIVE or MULTIPLICATIVE. The parameters are alpha, beta / alpha, gamma / (1 - alpha), phi, the
level and the slope, which under a multiplicative trend is the logarithm of the growth.
"""

import math

import numpy as np

from metalearn.core.arrays import Floats, Ints
from metalearn.numerics.jit import kernel
from metalearn.numerics.least_squares import advance, begin, deviance
from metalearn.numerics.smoothing import MULTIPLICATIVE, to_residuals


@kernel
def run_long(z: Floats, n: int, x: Floats, form: Ints, first_seasons: Floats, out: Floats) -> None:
    """Write one-step forecasts to `out`. `z` holds `n` values, and then the errors that follow.

    The recursions are those of Hyndman et al. 2008, tables 2.2 and 2.3.
    """
    alpha, beta, gamma, phi = x[0], x[0] * x[1], (1.0 - x[0]) * x[2], x[3]
    level, slope, seasons = x[4], x[5], first_seasons.copy()
    growing, scaling = form[1] == MULTIPLICATIVE, form[2] == MULTIPLICATIVE
    position = 0
    for t in range(z.size):
        slope *= phi
        growth = math.exp(slope) if growing else 1.0
        base, season = level * growth if growing else level + slope, seasons[position]
        out[t] = base * season if scaling else base + season
        error = z[t] - out[t] if t < n else z[t]
        seasons[position] += gamma * (error / base if scaling else error)
        if scaling:
            error /= season
        slope = math.log(growth + beta * error / level) if growing else slope + beta * error
        level = base + alpha * error
        position = position + 1 if position + 1 < seasons.size else 0


@kernel
def fit_long(
    y: Floats, table: Floats, free: Ints, form: Ints, seasons: Floats, target: float
) -> float:
    """Improve the `free` parameters in place, and return the deviance.

    The rows of `table` are the parameters, their least values and their greatest.
    """
    x = table[0]
    start, lower, upper = np.empty(free.size), np.empty(free.size), np.empty(free.size)
    for i in range(free.size):
        start[i], lower[i], upper[i] = x[free[i]], table[1, free[i]], table[2, free[i]]
    search = begin(start, lower, upper, y.size, target)
    going = True
    while going:
        for i in range(free.size):
            x[free[i]] = search.trial[i]
        run_long(y, y.size, x, form, seasons, search.residuals)
        to_residuals(y, search.residuals, form[0] == MULTIPLICATIVE)
        going = advance(search)
    for i in range(free.size):
        x[free[i]] = start[i]
    return deviance(search)
