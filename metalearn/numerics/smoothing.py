"""The state-space recursions of exponential smoothing, and their maximum likelihood.

Parameters, each present only if the model has it: alpha, beta / alpha, gamma / (1 - alpha), phi,
the initial level, the initial slope, and all initial seasons but the last, which the others fix.
The ratios make the usual region 0 < beta < alpha, 0 < gamma < 1 - alpha a box.
"""

import math

import numpy as np

from metalearn.core.arrays import Floats, Ints
from metalearn.numerics.jit import kernel
from metalearn.numerics.least_squares import advance, begin, deviance

# A form is (error, trend, season, season length).
NONE, ADDITIVE, MULTIPLICATIVE = 0, 1, 2
DAMPED = 2
_MARGIN = 1e-4


@kernel
def smoothing_weights(x: Floats, form: Ints) -> tuple[float, float, float, float, int]:
    """alpha, beta, gamma and phi, and how many parameters they take."""
    alpha, beta, gamma, phi, used = x[0], 0.0, 0.0, 1.0, 1
    if form[1] != NONE:
        beta, used = alpha * x[used], used + 1
    if form[2] != NONE:
        gamma, used = (1.0 - alpha) * x[used], used + 1
    if form[1] == DAMPED:
        phi, used = x[used], used + 1
    return alpha, beta, gamma, phi, used


@kernel
def smooth(y: Floats, x: Floats, form: Ints, seasons: Floats, out: Floats) -> tuple[float, float]:
    """Write the one-step forecasts to `out`. Returns the last level and slope.

    With b = l + phi slope and e = y - forecast (Hyndman et al. 2008, tables 2.2 and 2.3):
    additive seasons give l <- b + alpha e, slope <- phi slope + beta e, s <- s + gamma e;
    multiplicative ones divide e by s in the first two, and by b in the third.
    """
    alpha, beta, gamma, phi, used = smoothing_weights(x, form)
    level, slope = x[used], x[used + 1] if form[1] != NONE else 0.0
    m, multiplicative = seasons.size, form[2] == MULTIPLICATIVE
    seasons[m - 1] = m if multiplicative else 0.0
    for i in range(m - 1):
        seasons[i] = x[x.size - m + 1 + i]
        seasons[m - 1] -= seasons[i]
    position = 0
    for t in range(y.size):
        slope *= phi
        base, season = level + slope, seasons[position]
        if multiplicative:
            out[t] = base * season
            error = y[t] / season - base
            seasons[position] += gamma * (y[t] / base - season)
        else:
            out[t] = base + season
            error = y[t] - season - base
            if m > 1:
                seasons[position] += gamma * error
        level = base + alpha * error
        slope += beta * error
        position = position + 1 if position + 1 < m else 0
    return level, slope


@kernel
def to_residuals(y: Floats, fitted: Floats, relative: bool) -> None:
    """Turn forecasts into residuals whose n log(sum of squares) is the deviance.

    Relative errors are scaled by the geometric mean of the forecasts, the Jacobian's share.
    """
    if not relative:
        for t in range(y.size):
            fitted[t] = y[t] - fitted[t]
        return
    log_product = 0.0
    for first in range(0, y.size, 16):
        product = 1.0
        for t in range(first, min(first + 16, y.size)):
            product *= max(fitted[t], 0.0)
        log_product += math.log(product)
    scale = math.exp(log_product / y.size) if log_product > -math.inf else math.nan
    for t in range(y.size):
        fitted[t] = (y[t] / fitted[t] - 1.0) * scale


@kernel
def fit_smoothing(y: Floats, x: Floats, form: Ints, target: float) -> float:
    """Improve `x` in place, and return the deviance."""
    used = smoothing_weights(x, form)[4]
    lower, upper = np.empty(x.size), np.empty(x.size)
    for i in range(x.size):
        lower[i], upper[i] = (_MARGIN, 1.0 - _MARGIN) if i < used else (-math.inf, math.inf)
    if form[1] == DAMPED:
        lower[used - 1], upper[used - 1] = 0.8, 0.98
    seasons = np.empty(form[3])
    search = begin(x, lower, upper, y.size, target)
    trial, residuals = search.trial, search.residuals
    while True:
        smooth(y, trial, form, seasons, residuals)
        to_residuals(y, residuals, form[0] == MULTIPLICATIVE)
        if not advance(search):
            return deviance(search)
