"""Filling the gaps in a history, from that history alone."""

import numpy as np

from metalearn.core.arrays import Bools, Floats
from metalearn.core.panel import Series

_PASSES = 5


def filled(series: Series) -> Floats:
    """The series' values with every gap filled: by zero, or by the local level and the season."""
    y, m = series.values, series.season_length
    known = ~np.isnan(y)
    if known.all():
        return y
    if series.fill == "zero":
        return np.where(known, y, 0.0)
    pattern = _seasonal_pattern(y, known, m) if m > 1 and known.sum() >= 1.5 * m else np.zeros(1)
    season = pattern[np.arange(y.size) % pattern.size]
    estimate = _interpolated(y - season, known) + season
    if np.nanmin(y) >= 0:
        # Keeping a positive series positive keeps the multiplicative models open to it.
        estimate = np.maximum(estimate, np.nanmin(y) / 2)
    return np.where(known, y, estimate)


def _interpolated(y: Floats, known: Bools) -> Floats:
    return np.interp(np.arange(y.size), np.flatnonzero(known), y[known])


def _seasonal_pattern(y: Floats, known: Bools, m: int) -> Floats:
    """Each season's mean distance from the level, refined together with the filled values."""
    steps = np.arange(y.size)
    seasons = steps % m
    counts = np.bincount(seasons[known], minlength=m)
    pattern = np.zeros(m)
    # Near the ends the window stays centred, and so shrinks.
    half = np.minimum(m // 2, np.minimum(steps, steps[::-1]))
    for _ in range(_PASSES):
        adjusted = _interpolated(y - pattern[seasons], known)
        sums = np.concatenate(([0.0], np.cumsum(adjusted)))
        level = (sums[steps + half + 1] - sums[steps - half]) / (2 * half + 1)
        totals = np.bincount(seasons[known], (y - level)[known], m)
        pattern = _interpolated(totals / np.maximum(counts, 1), counts > 0)
    return pattern
