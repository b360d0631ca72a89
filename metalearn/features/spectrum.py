"""Features of the spectrum: its entropy, and long memory."""

import math

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.features.scaling import NOISE
from metalearn.numerics.autocorrelation import best_autoregression, centred, default_max_order
from metalearn.numerics.jit import kernel
from metalearn.numerics.linalg import dot

_FLAT_SHARE = 0.001
# An exact cycle has a partial correlation of 1 and an infinite peak; this keeps the peak finite.
_MAX_PARTIAL = 1.0 - NOISE

# The search for the Hurst coefficient.
_EXACT_LAGS = 100
_TOLERANCE = 2e-4
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


def entropy_features(x: Floats, period: int) -> dict[str, float]:
    """`entropy` of a Burg autoregression's spectrum: near 0 for a few waves, 1 for white noise."""
    n = x.size
    coefficients = best_autoregression(_burg_partials(x, default_max_order(n)), n)
    return {"entropy": min(1.0, _spectral_entropy(coefficients, (n + 1) // 2) / math.log(n))}


@kernel
def _burg_partials(x: Floats, max_order: int) -> Floats:
    """Partial autocorrelations by Burg's (1968) method, up to the first that leaves no error.

    With forward errors f and backward errors b, both x at first, a = 2 f.b / (f.f + b.b) over the
    overlap; then f <- f - a b and b <- b - a f.
    """
    forward, backward = centred(x), centred(x)
    partials = np.empty(max_order)
    for k in range(max_order):
        forward, backward = forward[1:], backward[:-1]
        energy = dot(forward, forward) + dot(backward, backward)
        if energy <= NOISE * NOISE * x.size:
            return partials[:k]
        partial = 2.0 * dot(forward, backward) / energy
        partials[k] = max(-_MAX_PARTIAL, min(partial, _MAX_PARTIAL))
        for t in range(forward.size):
            f, b = forward[t], backward[t]
            forward[t], backward[t] = f - partial * b, b - partial * f
    return partials


@kernel
def _spectral_entropy(coefficients: Floats, steps: int) -> float:
    """-sum p log p over the frequencies w = pi i / steps, for i from -steps to steps.

    p is the spectrum 1 / |1 - sum_k phi_k exp(ikw)|^2, normalised and mixed with a flat one.
    """
    spectrum = np.empty(steps + 1)
    total = 0.0
    for i in range(steps + 1):
        cosine, sine = math.cos(math.pi * i / steps), math.sin(math.pi * i / steps)
        real = imaginary = 0.0
        for k in range(coefficients.size - 1, -1, -1):
            real += coefficients[k]
            real, imaginary = real * cosine - imaginary * sine, real * sine + imaginary * cosine
        spectrum[i] = 1.0 / ((1.0 - real) * (1.0 - real) + imaginary * imaginary + NOISE * NOISE)
        total += spectrum[i] * (2.0 if i > 0 else 1.0)
    entropy = 0.0
    for i in range(steps + 1):
        p = (1.0 - _FLAT_SHARE) * spectrum[i] / total + _FLAT_SHARE / (2 * steps + 1)
        entropy -= p * math.log(p) * (2.0 if i > 0 else 1.0)
    return entropy


def long_memory_features(x: Floats, period: int) -> dict[str, float]:
    """`hurst`: 0.5 plus the maximum-likelihood d of ARFIMA(0, d, 0), by golden section."""
    low, high = 0.0, 0.5
    best = _GOLDEN * high
    least = _deviance(x, best)
    while high - low > _TOLERANCE:
        trial = low + high - best
        deviance = _deviance(x, trial)
        if deviance < least:
            best, trial, least = trial, best, deviance
        low, high = (trial, high) if trial < best else (low, trial)
    return {"hurst": 0.5 + best}


@kernel
def _deviance(x: Floats, d: float) -> float:
    """n log e.e + sum log v_t, for the scaled one-step errors e (Haslett and Raftery, 1989).

    The error is linear in the mean: that of x less the mean times that of a series of ones. The
    mean is found by least squares. The variances are v_0 = Gamma(1 - 2d) / Gamma(1 - d)^2, then
    v_t = v_{t-1} (1 - (d / (t - d))^2), and 1 past the exact lags.
    """
    errors, unit_errors = _prediction_errors(x, d)
    v = math.exp(math.lgamma(1.0 - 2.0 * d) - 2.0 * math.lgamma(1.0 - d))
    product = 1.0
    for t in range(min(x.size, _EXACT_LAGS)):
        errors[t] /= math.sqrt(v)
        unit_errors[t] /= math.sqrt(v)
        product *= v
        partial = d / (t + 1.0 - d)
        v *= 1.0 - partial * partial
    mean = dot(errors, unit_errors) / dot(unit_errors, unit_errors)
    for t in range(x.size):
        errors[t] -= mean * unit_errors[t]
    return x.size * math.log(dot(errors, errors)) + math.log(product)


@kernel
def _prediction_errors(x: Floats, d: float) -> tuple[Floats, Floats]:
    """One-step errors of `x` and of a series of ones, when both are taken to have mean zero.

    The exact weight of x_s in predicting x_t is pi_{t-s} g_s / g_t, where 1 - sum pi_j B^j is
    (1 - B)^d and g_t = prod_{i<=t} (1 - d / i) (Hosking, 1981). Past M = 100 points the weights are
    pi_j, and the mean of older values gets M pi_M (1 - (M / t)^d) / d.
    """
    lags = min(x.size, _EXACT_LAGS)
    weights = np.empty(lags)  # pi_M down to pi_1, to line up with the series.
    weights[lags - 1] = weight_sum = d
    for j in range(2, lags + 1):
        weights[lags - j] = weights[lags - j + 1] * (j - 1.0 - d) / j
        weight_sum += weights[lags - j]
    errors, unit_errors, tapered = np.empty(x.size), np.empty(x.size), np.empty(lags)
    g = 1.0
    for t in range(lags):
        errors[t] = x[t] - dot(weights[lags - t :], tapered) / g
        # The exact weights sum to 1 - prod_{i<=t} (1 - d / (i - d)).
        unit_errors[t] = unit_errors[t - 1] * (1.0 - d / (t - d)) if t > 0 else 1.0
        tapered[t] = g * x[t]
        g *= 1.0 - d / (t + 1.0)
    older = 0.0
    for t in range(lags, x.size):
        errors[t] = x[t] - dot(weights, x[t - lags : t])
        unit_errors[t] = 1.0 - weight_sum
        if t > lags:
            tail = lags * weights[0] * (1.0 - math.exp(d * math.log(lags / (t + 1.0)))) / d
            errors[t] -= tail * older / (t - lags)
            unit_errors[t] -= tail
        older += x[t - lags]
    return errors, unit_errors
