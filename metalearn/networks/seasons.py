"""Seasonal adjustment of many windows at once. Part of the encoding: see its version."""

from typing import NamedTuple

import numpy as np

from metalearn.arrays import Bools, Ints
from metalearn.networks.layout import Reals

TINY = 1e-20
_SLOW_DECAY, _FAST_DECAY = 0.88, 0.5  # The weight of a season, relative to the one after it.
_NOISE_PENALTY = 1.3


class Adjustment(NamedTuple):
    """Indices are rows by season, the first season being that of the first step ahead.

    They are shares of the level in a positive window, and differences in any other.
    """

    adjusted: Reals
    trend: Reals
    indices: Reals
    recent_indices: Reals
    unrest: Reals  # The log of each season's scatter about its index, relative to all seasons'.
    trust: Reals  # The share of `indices` that was taken out: 0 where they look like noise.


def adjust(y: Reals, seen: Ints, positive: Bools, m: int) -> Adjustment:
    """Adjust windows of whole seasons, of which only the last `seen` points are real."""
    if m == 1:
        nothing = np.zeros_like(y[:, :1])
        return Adjustment(y, y, nothing, nothing, nothing, nothing)
    trend, weights = _trend(y, seen, m)
    weights *= (seen >= 2 * m)[:, None]
    deviations = (y - trend) / np.where(positive[:, None], np.maximum(trend, TINY), 1)
    deviations = np.where(positive[:, None], np.minimum(deviations, 5), deviations)
    deviations, weights = deviations.reshape(len(y), -1, m), weights.reshape(len(y), -1, m)
    age = np.arange(deviations.shape[1], dtype=y.dtype)[::-1, None]
    slow = weights * _SLOW_DECAY**age
    indices = _indices(deviations, slow)
    residuals = deviations - indices[:, None]
    trust = _trust(residuals, slow, indices)
    pattern = np.tile(trust * indices, deviations.shape[1])
    adjusted = np.where(positive[:, None], y / np.maximum(1 + pattern, 0.1), y - pattern)
    recent = _indices(deviations, weights * _FAST_DECAY**age)
    return Adjustment(adjusted, trend, indices, recent, _unrest(residuals, slow), trust)


def _trend(y: Reals, seen: Ints, m: int) -> tuple[Reals, Reals]:
    """The centred moving average, continued straight at both ends, and each point's weight."""
    size, half = y.shape[1], m // 2
    sums = np.zeros((len(y), size + 1), y.dtype)
    np.cumsum(y - y[:, -1:], axis=1, out=sums[:, 1:])
    means = (sums[:, m:] - sums[:, :-m]) / m + y[:, -1:]
    trend = np.zeros_like(y)
    trend[:, half : size - half] = means if m % 2 else (means[:, 1:] + means[:, :-1]) / 2

    rows, last = np.arange(len(y))[:, None], size - half - 1
    first = np.minimum(size - seen + half, last)[:, None]
    run = np.minimum(last - first, 2 * m)
    steps = np.maximum(run, m).astype(y.dtype)
    start, end = trend[rows, first], trend[:, last, None]
    before = np.arange(size, dtype=y.dtype) - first.astype(y.dtype)
    after = np.arange(1, half + 1, dtype=y.dtype)
    head = start + before * ((trend[rows, first + run] - start) / steps)
    trend[:, last + 1 :] = end + after * ((end - trend[rows, last - run]) / steps)
    trend = np.where(before < 0, head, trend)

    weights = ((before >= 0).astype(y.dtype) + (np.arange(size) >= size - seen[:, None])) / 2
    weights[:, last + 1 :] /= 2
    return np.minimum(np.maximum(trend, y.min(1)[:, None]), y.max(1)[:, None]), weights


def _indices(deviations: Reals, weights: Reals) -> Reals:
    means = np.einsum("rcs,rcs->rs", deviations, weights) / (np.einsum("rcs->rs", weights) + TINY)
    return means - means.mean(1, keepdims=True)


def _unrest(residuals: Reals, weights: Reals) -> Reals:
    sums = np.einsum("rcs,rcs->rs", np.abs(residuals), weights)
    totals = np.einsum("rcs->rs", weights)
    usual = sums.sum(1, keepdims=True) / (totals.sum(1, keepdims=True) + TINY) + 1e-6
    return np.log((sums / usual + 1) / (totals + 1))


def _trust(residuals: Reals, weights: Reals, indices: Reals) -> Reals:
    """James-Stein shrinkage: one less the indices' sampling variance over their variance."""
    totals = np.einsum("rcs->rs", weights) + 1e-9
    leverage = np.einsum("rcs,rcs->rs", weights, weights) / totals**2
    squares = np.einsum("rcs,rcs->r", residuals**2, weights)
    noise = squares / ((totals * (1 - leverage)).sum(1) + 1e-3) * leverage.mean(1)
    ratio = (noise + TINY) / ((indices**2).mean(1) + TINY)
    return np.maximum(1 - _NOISE_PENALTY * ratio, 0)[:, None]
