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
    total, next_cycle = 0.0, work[period:]
    for t in range(x.size):
        adjusted = x[t] - work[t] if period > 1 else x[t]
        error = adjusted - expected
        expected = (1.0 - to_expected) * expected + (phi * growth + to_expected * adjusted)
        growth = phi * growth + to_growth * error
        if period > 1:
            next_cycle[t] = work[t] + gamma * error
        total += error * error
    return total


@kernel
def _allowed(
    alpha: float, beta: float, gamma: float, phi: float, period: int, damped: bool
) -> bool:
    """Whether the weights are within the bounds of R's `ets`, and the model is stable."""
    if not MIN_WEIGHT <= beta <= alpha <= MAX_WEIGHT:
        return False
    if damped and not MIN_DAMPING <= phi <= MAX_DAMPING:
        return False
    if period == 1:
        return True
    return MIN_WEIGHT <= gamma <= 1.0 - alpha and _stable(alpha, beta, gamma, phi, period)


@kernel
def _stable(alpha: float, beta: float, gamma: float, phi: float, period: int) -> bool:
    """Whether a seasonal model forgets its past, by the Schur-Cohn test.

    With c = alpha + beta - alpha phi, the roots of z^(m+1) + (alpha + beta - phi) z^m
    + c (z^(m-1) + ... + z) + (gamma - 1) z + phi (1 - alpha - gamma) must be in the unit circle.
    Each step takes k times the reversed polynomial away, which leaves the middle terms equal.
    """
    first, second, middle = 1.0, alpha + beta - phi, alpha + beta - alpha * phi
    second_last, last = middle + gamma - 1.0, phi * (1.0 - alpha - gamma)
    for degree in range(period + 1, 0, -1):
        if not abs(last) < first:
            return False
        k = last / first
        first, second, last = first - k * last, second - k * second_last, second_last - k * second
        middle -= k * middle
        second_last = middle if degree > 3 else second
    return True


@kernel
def loss(x: Floats, model: Floats, damped: bool, work: Floats) -> float:
    """The squared errors, or infinity for a model that is not allowed."""
    period = model.size - SEASONS + 1
    if _allowed(model[ALPHA], model[BETA], model[GAMMA], model[PHI], period, damped):
        return squared_errors(x, model, work)
    return math.inf
