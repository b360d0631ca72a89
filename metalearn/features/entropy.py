"""Spectral entropy: near 0 for a series ruled by a few frequencies, 1 for white noise."""

import math

import numpy as np

from metalearn.arrays import Floats
from metalearn.features.scaling import NOISE
from metalearn.numerics.autocorrelation import best_autoregression, centred, default_max_order
from metalearn.numerics.jit import kernel
from metalearn.numerics.linalg import dot

_FLAT_SHARE = 0.001
# An exact cycle has a partial correlation of 1 and an infinite peak; this keeps the peak finite.
_MAX_PARTIAL = 1.0 - NOISE


def entropy_features(x: Floats, period: int) -> dict[str, float]:
    """`entropy`, from the spectrum of a Burg autoregression."""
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
