"""The recursions of TBATS (De Livera, Hyndman and Snyder 2011), and their maximum likelihood.

Parameters, each present only if the model has it: lambda, alpha, the trend's weight, phi,
gamma_1 and gamma_2, then the partial autocorrelations of the AR and MA polynomials.
A state is the level, the slope, and two numbers for each harmonic.
"""

import math

import numpy as np

from metalearn.core.arrays import Floats, Ints
from metalearn.numerics.arma import to_coefficients
from metalearn.numerics.jit import kernel
from metalearn.numerics.least_squares import advance, begin, deviance
from metalearn.numerics.linalg import dot

# The fields of a form.
BOX_COX, TREND, DAMPED, HARMONICS, AR_ORDER, MA_ORDER, PERIOD = range(7)
# Rows of the work array.
_COS, _SIN, _AR, _MA, _DISTURBANCES = range(5)


@kernel
def work_array(form: Ints, n: int) -> Floats:
    work = np.empty((5, max(n, form[HARMONICS], form[AR_ORDER], form[MA_ORDER])))
    for j in range(form[HARMONICS]):
        angle = 2.0 * math.pi * (j + 1) / form[PERIOD]
        work[_COS, j], work[_SIN, j] = math.cos(angle), math.sin(angle)
    return work


@kernel
def _weights(x: Floats, form: Ints, work: Floats) -> tuple[float, float, float, float, float]:
    """alpha, beta, phi and the gammas; the ARMA coefficients go to `work`.

    The level and slope are stable for -alpha (1 - phi) < phi beta < (1 + phi)(2 - alpha), and the
    trend's weight, from 0 to 1, is beta's place in that range.
    """
    i = form[BOX_COX]
    alpha, beta, phi, gamma_1, gamma_2 = x[i], 0.0, 0.0, 0.0, 0.0
    if form[TREND]:
        phi = x[i + 2] if form[DAMPED] else 1.0
        least, most = -alpha * (1.0 - phi), (1.0 + phi) * (2.0 - alpha)
        beta = (least + x[i + 1] * (most - least)) / phi
    i += 1 + form[TREND] + form[DAMPED]
    if form[HARMONICS]:
        gamma_1, gamma_2, i = x[i], x[i + 1], i + 2
    to_coefficients(x, i, form[AR_ORDER], work[_AR])
    to_coefficients(x, i + form[AR_ORDER], form[MA_ORDER], work[_MA])
    return alpha, beta, phi, gamma_1, gamma_2


@kernel
def run(
    z: Floats, known: int, x: Floats, form: Ints, state: Floats, work: Floats, errors: Floats
) -> None:
    """Filter the first `known` points of `z`; write the rest, as driven by the given `errors`.

    z_t = l + phi b + sum_j s_j + d_t, where d_t is ARMA in e_t. Then l <- l + phi b + alpha d,
    b <- phi b + beta d, and each pair (s_j, s*_j) rotates and gains (gamma_1, gamma_2) d.
    """
    alpha, beta, phi, gamma_1, gamma_2 = _weights(x, form, work)
    level, slope, season = state[0], state[1], 0.0
    for j in range(form[HARMONICS]):
        season += state[2 + 2 * j]
    for t in range(z.size):
        expected = 0.0
        for i in range(min(t, form[AR_ORDER])):
            expected += work[_AR, i] * work[_DISTURBANCES, t - 1 - i]
        for i in range(min(t, form[MA_ORDER])):
            expected -= work[_MA, i] * errors[t - 1 - i]
        slope *= phi
        if t < known:
            d = z[t] - season - level - slope
            errors[t] = d - expected
        else:
            d = expected + errors[t]
            z[t] = level + slope + season + d
        work[_DISTURBANCES, t] = d
        level += slope + alpha * d
        slope += beta * d
        season = 0.0
        for j in range(form[HARMONICS]):
            s, conjugate = state[2 + 2 * j], state[3 + 2 * j]
            state[2 + 2 * j] = work[_COS, j] * s + work[_SIN, j] * conjugate + gamma_1 * d
            state[3 + 2 * j] = work[_COS, j] * conjugate - work[_SIN, j] * s + gamma_2 * d
            season += state[2 + 2 * j]


@kernel
def seed_state(z: Floats, seeder: Floats, state: Floats) -> None:
    for i in range(state.size):
        state[i] = dot(seeder[i], z)


@kernel
def box_cox(log_y: Floats, power: float, out: Floats) -> None:
    for t in range(log_y.size):
        out[t] = math.expm1(power * log_y[t]) / power if abs(power) > 1e-9 else log_y[t]


@kernel
def fit_trigonometric(
    data: Floats, x: Floats, bounds: Floats, form: Ints, seeder: Floats, target: float
) -> float:
    """Improve `x` in place, and return the deviance.

    `data` is the series, or under Box-Cox its logarithm less the mean of that, which makes the
    Jacobian 1. `seeder` maps the transformed series to the initial state.
    """
    n, size = data.size, seeder.shape[0]
    z, seed, state = np.empty(n), np.empty(size), np.empty(size)
    for t in range(n):
        z[t] = data[t]
    seed_state(z, seeder, seed)
    power, work = 0.0, work_array(form, n)
    search = begin(x, bounds[0], bounds[1], n, target)
    trial, residuals = search.trial, search.residuals
    while True:
        if form[BOX_COX] and trial[0] != power:
            power = trial[0]
            box_cox(data, power, z)
            seed_state(z, seeder, seed)
        for i in range(size):
            state[i] = seed[i]
        run(z, n, trial, form, state, work, residuals)
        if not advance(search):
            return deviance(search)
