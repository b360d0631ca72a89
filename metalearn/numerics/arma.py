"""The exact Gaussian likelihood of a seasonal ARMA model, and its maximum.

The model is phi(B) Phi(B^m) (w_t - mean) = theta(B) Theta(B^m) e_t. Its parameters are the partial
autocorrelations of the four polynomials, in the order p, q, P, Q, then the mean if there is one.
Any values in (-1, 1) give a stationary, invertible model (Jones 1980).
"""

import math

import numpy as np

from metalearn.core.arrays import Floats, Ints
from metalearn.numerics.autocorrelation import raise_order
from metalearn.numerics.jit import kernel
from metalearn.numerics.least_squares import advance, begin, deviance

_EDGE = 0.9995
# Rows of the work array. A polynomial's row holds the coefficient of B^(i+1) at i.
AR, MA, STATE, _GAIN, _CHANGE, _GAMMA, _AR_GAMMA, _SCRATCH = range(8)


@kernel
def to_coefficients(partials: Floats, first: int, order: int, out: Floats) -> None:
    """Durbin-Levinson: the a of 1 - a_1 B - ... from `order` partial autocorrelations."""
    for k in range(order):
        raise_order(out, k, partials[first + k])


@kernel
def _to_partials(a: Floats, order: int) -> bool:
    """Undo `to_coefficients` in place, and tell whether all roots lie outside the unit circle."""
    for k in range(order - 1, -1, -1):
        last = a[k]
        if not abs(last) < 1.0:
            return False
        if last != 0.0:
            scale = 1.0 / (1.0 - last * last)
            for j in range((k + 1) // 2):
                low, high = a[j], a[k - 1 - j]
                a[j], a[k - 1 - j] = (low + last * high) * scale, (high + last * low) * scale
    return True


@kernel
def _expand(x: Floats, orders: Ints, side: int, m: int, work: Floats) -> int:
    """Multiply out the plain and seasonal polynomials of one side, AR or MA. Returns the degree."""
    plain, seasonal = orders[side], orders[side + 2]
    out, scratch = work[side], work[_SCRATCH]
    for i in range(out.size):
        out[i] = 0.0
    to_coefficients(x, side * orders[0], plain, out)
    to_coefficients(x, orders[0] + orders[1] + side * orders[2], seasonal, scratch)
    for i in range(plain):
        scratch[seasonal + i] = out[i]
    for j in range(seasonal):
        out[(j + 1) * m - 1] += scratch[j]
        for i in range(plain):
            out[(j + 1) * m + i] -= scratch[j] * scratch[seasonal + i]
    return plain + seasonal * m


@kernel
def _autocovariances(p: int, q: int, lags: int, work: Floats) -> None:
    """gamma_0..gamma_lags at unit variance: those of the AR part, convolved with the MA part's."""
    ar, ma, gamma, pure = work[AR], work[MA], work[_GAMMA], work[_AR_GAMMA]
    partials, a = work[_SCRATCH], work[_GAIN]
    for i in range(p):
        partials[i] = ar[i]
    variance = 1.0 if _to_partials(partials, p) else math.nan
    for k in range(p):
        variance /= 1.0 - partials[k] ** 2
    pure[0] = variance
    for k in range(lags + q):
        total = 0.0
        for j in range(min(k, p)):
            total += a[j] * pure[k - j]
        if k < p:
            last = partials[k]
            total += last * variance
            variance *= 1.0 - last * last
            a[k] = last
            if last != 0.0:  # Most are zero in a seasonal model.
                raise_order(a, k, last)
        pure[k + 1] = total
    for k in range(lags + 1):
        gamma[k] = 0.0
    for j in range(q + 1):
        product = -ma[j - 1] if j else 1.0
        for i in range(q - j):
            product += ma[i] * ma[i + j]
        if product != 0.0:
            product *= 1.0 if j else 0.5
            for k in range(lags + 1):
                gamma[k] += product * (pure[k + j] + pure[abs(k - j)])


@kernel
def work_array(orders: Ints, m: int) -> Floats:
    degree = max(orders[0] + orders[2] * m, orders[1] + orders[3] * m)
    return np.empty((8, 2 * degree + 4))


@kernel
def innovations(w: Floats, x: Floats, orders: Ints, m: int, work: Floats, out: Floats) -> float:
    """Standardised one-step errors v_t / sqrt(F_t), by the Chandrasekhar recursions.

    With rho = L_0 / F, each step is a <- Ta + K v / F, L <- TL - K rho, K <- K - TL rho and
    F <- F (1 - rho^2), which costs O(r) where Kalman's filter costs O(r^2) (Morf, Sidhu and
    Kailath 1974). Returns the geometric mean of sqrt(F_t). `work` is left with the expanded
    polynomials and the state that predicts the next point.
    """
    p, q = _expand(x, orders, AR, m, work), _expand(x, orders, MA, m, work)
    count = orders[0] + orders[1] + orders[2] + orders[3]
    mean = x[count] if x.size > count else 0.0
    r = max(p, q, 1)
    _autocovariances(p, q, r, work)
    ar, gamma = work[AR], work[_GAMMA]
    state, gain, change = work[STATE], work[_GAIN], work[_CHANGE]
    for i in range(r):
        gain[i], state[i] = gamma[i + 1], 0.0
    for j in range(p):
        if ar[j] != 0.0:
            for i in range(j + 1, r):
                gain[i] -= ar[j] * gamma[i - j]
    for i in range(r):
        change[i] = gain[i]
    state[r] = change[r] = 0.0
    variance, product, log_product = gamma[0], 1.0, 0.0
    for t in range(w.size):
        predicted, lead, precision = state[0], change[0], 1.0 / variance
        error = w[t] - mean - predicted
        out[t] = error * math.sqrt(precision)
        weight, rho = error * precision, lead * precision
        for i in range(r):
            moved, k = ar[i] * lead + change[i + 1], gain[i]
            state[i] = ar[i] * predicted + state[i + 1] + k * weight
            # The tiny term keeps a decaying vector out of the slow subnormal range.
            change[i] = moved - k * rho + 1e-100
            gain[i] = k - moved * rho
        product *= variance
        variance -= lead * rho
        if product > 1e100:
            product, log_product = 1.0, log_product + math.log(product)
    return math.exp((log_product + math.log(product)) / (2 * w.size))


@kernel
def fit_arma(w: Floats, x: Floats, orders: Ints, m: int, target: float) -> tuple[float, bool]:
    """Improve `x` in place. Returns the deviance, and whether all roots lie beyond 1.01."""
    lower, upper = np.empty(x.size), np.empty(x.size)
    for i in range(x.size):
        upper[i] = _EDGE if i < orders[0] + orders[1] + orders[2] + orders[3] else math.inf
        lower[i] = -upper[i]
    work = work_array(orders, m)
    search = begin(x, lower, upper, w.size, target)
    trial, residuals = search.trial, search.residuals
    while True:
        scale = innovations(w, trial, orders, m, work, residuals)
        for t in range(w.size):
            residuals[t] *= scale
        if not advance(search):
            break
    clear = True
    for side in range(2):
        degree = _expand(x, orders, side, m, work)
        for i in range(degree):
            work[side, i] *= math.pow(1.01, i + 1.0)
        clear &= _to_partials(work[side], degree)
    return deviance(search), clear
