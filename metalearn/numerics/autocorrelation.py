"""Sample autocorrelations, the autoregressions that follow from them, and their forecasts."""

import math

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.numerics.jit import kernel
from metalearn.numerics.linalg import dot


@kernel
def centred(x: Floats) -> Floats:
    """A copy of `x` less its mean. A constant gives exact zeros, not rounding noise."""
    shift = 0.0
    for t in range(x.size):
        shift += x[t] - x[0]
    deviations = np.empty(x.size)
    for t in range(x.size):
        deviations[t] = x[t] - x[0]
    for t in range(x.size):
        deviations[t] -= shift / x.size
    return deviations


@kernel
def acf(x: Floats, max_lag: int) -> Floats:
    """Autocorrelations at lags 0 to `max_lag`, as R's `acf`.

    r_k = sum_t d_t d_{t+k} / sum_t d_t^2, with d = x - mean(x). They are zero at lags that the
    series does not reach, and at every lag but 0 for a constant.
    """
    n = x.size
    d = centred(x)
    squares = dot(d, d)
    r = np.empty(max_lag + 1)
    r[0] = 1.0
    for k in range(1, max_lag + 1):
        r[k] = dot(d[: n - k], d[k:]) / squares if k < n and squares > 0.0 else 0.0
    return r


@kernel
def raise_order(coefficients: Floats, order: int, partial: float) -> None:
    """Turn AR(`order`) coefficients into AR(`order` + 1) ones, in place (Levinson, 1947).

    phi_j <- phi_j - partial * phi_{order+1-j}, and the new last coefficient is `partial`.
    """
    for j in range((order + 1) // 2):
        near, far = coefficients[j], coefficients[order - 1 - j]
        coefficients[j] = near - partial * far
        coefficients[order - 1 - j] = far - partial * near
    coefficients[order] = partial


@kernel
def pacf(x: Floats, max_lag: int) -> Floats:
    """Partial autocorrelations at lags 1 to `max_lag`, as R's `pacf` (Durbin, 1960).

    a_k = (r_k - sum_j phi_j r_{k-j}) / v, where phi is the AR(k - 1) and v = prod_j (1 - a_j^2).
    They are zero at lags that the series does not reach.
    """
    r = acf(x, max_lag)
    partials = np.empty(max_lag)
    coefficients = np.empty(max_lag)
    variance = 1.0
    for k in range(max_lag):
        rest = r[k + 1]
        for j in range(k):
            rest -= coefficients[j] * r[k - j]
        partials[k] = rest / variance if k + 1 < x.size and abs(rest) < variance else 0.0
        raise_order(coefficients, k, partials[k])
        variance *= 1.0 - partials[k] * partials[k]
    return partials


@kernel
def default_max_order(n: int) -> int:
    """The longest autoregression that R's `ar` tries on `n` points: 10 log10(n), and below n."""
    order = int(10.0 * math.log10(n))
    return order if order < n else n - 1


@kernel
def best_autoregression(partials: Floats, n: int) -> Floats:
    """The AR coefficients, of the order with least AIC = n sum_{j<=p} log(1 - a_j^2) + 2 p."""
    order, aic, least = 0, 0.0, 0.0
    for k in range(partials.size):
        aic += n * math.log(1.0 - partials[k] * partials[k]) + 2.0
        if aic < least:
            order, least = k + 1, aic
    coefficients = np.empty(order)
    for k in range(order):
        raise_order(coefficients, k, partials[k])
    return coefficients


@kernel
def yule_walker(x: Floats) -> Floats:
    """The coefficients of R's `ar(x)`, lag 1 first, for x less its mean. There may be none."""
    return best_autoregression(pacf(x, default_max_order(x.size)), x.size)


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
