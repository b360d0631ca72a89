"""Additive exponential smoothing with a trend: its errors and its parameter space.

A model is a vector (alpha, beta, gamma, phi, level, slope, s_2, ..., s_m) of smoothing weights,
damping and initial states; s_1 makes the seasons sum to zero. The equations are those of Hyndman,
Koehler, Ord and Snyder (2008), "Forecasting with Exponential Smoothing".
"""

import math

from metalearn.arrays import Floats
from metalearn.numerics.jit import kernel

ALPHA, BETA, GAMMA, PHI, LEVEL, SLOPE, SEASONS = range(7)
MIN_WEIGHT, MAX_WEIGHT = 1e-4, 0.9999
MIN_DAMPING, MAX_DAMPING = 0.8, 0.98


@kernel
def squared_errors(x: Floats, model: Floats, work: Floats) -> float:
    """The sum of squared one-step errors. `work` needs room for n + m numbers.

    e = x - (l + phi b + s); then l <- l + phi b + alpha e, b <- phi b + beta e, s <- s + gamma e.
    """
    period, gamma, phi = model.size - SEASONS + 1, model[GAMMA], model[PHI]
    work[0] = 0.0
    for i in range(1, period):
        work[i] = model[SEASONS + i - 1]
        work[0] -= work[i]
    # Carrying l + phi b and phi b, not l and b, shortens the chain from one step to the next.
    growth = phi * model[SLOPE]
    expected = model[LEVEL] + growth
    to_growth = phi * model[BETA]
    to_expected = model[ALPHA] + to_growth
    total = 0.0
    for t in range(x.size):
        error = (x[t] - work[t] if period > 1 else x[t]) - expected
        expected += phi * growth + to_expected * error
        growth = phi * growth + to_growth * error
        work[t + period] = work[t] + gamma * error if period > 1 else 0.0
        total += error * error
    return total


@kernel
def loss(x: Floats, model: Floats, damped: bool, work: Floats) -> float:
    """The squared errors, or infinity outside the bounds of R's `ets` or where unstable."""
    alpha, beta, gamma, phi = model[ALPHA], model[BETA], model[GAMMA], model[PHI]
    if not MIN_WEIGHT <= beta <= alpha <= MAX_WEIGHT:
        return math.inf
    if damped and not MIN_DAMPING <= phi <= MAX_DAMPING:
        return math.inf
    if model.size > SEASONS and not (MIN_WEIGHT <= gamma <= 1.0 - alpha and _stable(model, work)):
        return math.inf
    return squared_errors(x, model, work)


@kernel
def _stable(model: Floats, work: Floats) -> bool:
    """Whether a seasonal model forgets its past, by the Schur-Cohn test.

    With c = alpha + beta - alpha phi, the roots of z^(m+1) + (alpha + beta - phi) z^m
    + c (z^(m-1) + ... + z) + (gamma - 1) z + phi (1 - alpha - gamma) must be in the unit circle.
    """
    alpha, beta, gamma, phi = model[ALPHA], model[BETA], model[GAMMA], model[PHI]
    period = model.size - SEASONS + 1
    for i in range(1, period):
        work[i] = alpha + beta - alpha * phi
    work[0] = alpha + beta - phi
    work[period - 1] += gamma - 1.0
    work[period] = phi * (1.0 - alpha - gamma)
    for last in range(period, -1, -1):
        reflection = work[last]
        if not abs(reflection) < 1.0:
            return False
        scale = 1.0 / (1.0 - reflection * reflection)
        for i in range((last + 1) // 2):
            near, far = work[i], work[last - 1 - i]
            work[i] = (near - reflection * far) * scale
            work[last - 1 - i] = (far - reflection * near) * scale
    return True
