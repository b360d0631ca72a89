"""Seeded artificial series, for the kinds of data that M4 lacks: noisy, sparse, flat or signed."""

import numpy as np
from numpy.random import Generator

from metalearn.core.arrays import Floats


def synthetic_series(count: int, length: int, m: int, seed: int) -> Floats:
    """Rows of level, trend, season and noise, each observed in one of several ways."""
    rng = np.random.default_rng([seed, m])
    shape = (count, length)
    noise = log_uniform(rng, 0.01, 0.4, count)
    signal = _level(rng, shape, noise) + _trend(rng, shape, noise) + noise * _noise(rng, shape)
    if m > 1:
        season = seasonal_patterns(rng, shape, m) * _some(rng, 0.75, count)
        signal += season * noise * log_uniform(rng, 0.3, 8, count).clip(0, 0.7 / noise)
    return _observe(rng, signal - signal.mean(1, keepdims=True))


def log_uniform(rng: Generator, low: float, high: float, count: int) -> Floats:
    return np.exp(rng.uniform(np.log(low), np.log(high), (count, 1)))


def _some(rng: Generator, share: float, count: int) -> Floats:
    return (rng.random((count, 1)) < share).astype(np.float64)


def _autoregress(shocks: Floats, persistence: Floats) -> Floats:
    values = shocks.T.copy()
    for t in range(1, len(values)):
        values[t] += persistence[:, 0] * values[t - 1]
    return values.T


def _level(rng: Generator, shape: tuple[int, int], noise: Floats) -> Floats:
    """A random walk with rare jumps."""
    size = np.minimum(noise * log_uniform(rng, 0.03, 2, shape[0]), 0.06)
    jumps = (rng.random(shape) < 0.01) * rng.normal(0, 6, shape) * _some(rng, 0.4, shape[0])
    return np.cumsum(size * (rng.normal(size=shape) + jumps), 1) * _some(rng, 0.85, shape[0])


def _trend(rng: Generator, shape: tuple[int, int], noise: Floats) -> Floats:
    """A steady drift, and a slope that wanders."""
    count = shape[0]
    size = np.minimum(noise * log_uniform(rng, 0.01, 1, count), 1.2 / shape[1])
    persistence = 1 - log_uniform(rng, 0.01, 0.2, count)
    wander = _autoregress(rng.normal(size=shape) * np.sqrt(1 - persistence**2), persistence)
    drift = rng.normal(0.2, 0.8, (count, 1)) * _some(rng, 0.6, count)
    return np.cumsum(size * (drift + wander * _some(rng, 0.5, count)), 1)


def _noise(rng: Generator, shape: tuple[int, int]) -> Floats:
    """White or autoregressive, with outliers in some series."""
    count = shape[0]
    outliers = (rng.random(shape) < 0.02) * rng.normal(0, 4, shape) * _some(rng, 0.4, count)
    persistence = rng.uniform(-0.2, 0.9, (count, 1)) * _some(rng, 0.5, count)
    shocks = rng.normal(size=shape) * np.sqrt(1 - persistence**2)
    return _autoregress(shocks, persistence) + outliers


def seasonal_patterns(rng: Generator, shape: tuple[int, int], m: int) -> Floats:
    """A smooth or jagged pattern that may turn slowly into another."""
    count, length = shape
    harmonics = np.arange(1, m // 2 + 1)
    sizes = rng.normal(size=(2, count, harmonics.size)) / harmonics ** rng.uniform(0, 2, (count, 1))
    spectrum = sizes * np.exp(2j * np.pi * rng.random(sizes.shape))
    patterns = np.fft.irfft(np.pad(spectrum, ((0, 0), (0, 0), (1, 0))), m)
    patterns = (patterns / patterns.std(2, keepdims=True).clip(1e-9))[:, :, np.arange(length) % m]
    turn = (np.arange(length) / m * log_uniform(rng, 0.003, 0.15, count)).astype(np.float32)
    return np.cos(turn) * patterns[0] + np.sin(turn) * patterns[1]


def _observe(rng: Generator, signal: Floats) -> Floats:
    """Mostly as positive amounts; otherwise as signed values, counts or running totals."""
    count = len(signal)
    amounts = np.exp(signal.clip(-6, 6))
    bursts = log_uniform(rng, 0.3, 10, count)
    rates = amounts * log_uniform(rng, 0.1, 10, count) * rng.gamma(bursts, 1 / bursts, signal.shape)
    signed = signal + rng.normal(0, 2, (count, 1)) * signal.std(1, keepdims=True)
    totals = np.cumsum(
        rng.poisson(
            amounts**3 / (amounts**3).mean(1, keepdims=True) * log_uniform(rng, 0.03, 300, count)
        ),
        1,
    )
    kinds = rng.choice(4, (count, 1), p=[0.62, 0.13, 0.2, 0.05])
    return np.choose(kinds, [amounts, signed, rng.poisson(rates), totals])
