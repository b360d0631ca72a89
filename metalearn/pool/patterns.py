"""Histories that defeat a likelihood: those with no noise, and those with one wild value."""

import numpy as np

from metalearn.arrays import Floats

_ROUNDING = 1e-13
_WILD = 50.0
_LEAST_FOR_SPIKE = 12


def exact_continuation(y: Floats, m: int, horizon: int) -> Floats | None:
    """The future of a constant, a line, or a repeating season on a line; None for all else."""
    tolerance = _ROUNDING * np.abs(y).max()
    if np.ptp(y) <= tolerance:
        return np.full(horizon, y[-1])
    for lag in dict.fromkeys((1, m)):
        if y.size >= max(2 * lag, 3):
            changes = y[lag:] - y[:-lag]
            if np.ptp(changes) <= tolerance:
                seasons, positions = np.divmod(np.arange(horizon), lag)
                change = changes.mean() if abs(changes[0]) > tolerance else 0.0
                return y[y.size - lag + positions] + (seasons + 1) * change
    return None


def without_old_spike(y: Floats, m: int) -> Floats:
    """Replace a lone value that lies 50 times the others' range away by its neighbours' mean.

    One in the last season, or the last three points, stays: it may be what is to come.
    """
    if y.size < _LEAST_FOR_SPIKE:
        return y
    ordered = np.sort(y)
    below, above = ordered[1] - ordered[0], ordered[-1] - ordered[-2]
    others = ordered[-1] - ordered[0] - max(below, above)
    at = int(y.argmax() if above > below else y.argmin())
    if others <= 0 or max(below, above) < _WILD * others or at >= y.size - max(m, 3):
        return y
    cleaned = y.copy()
    cleaned[at] = (y[abs(at - 1)] + y[at + 1]) / 2
    return cleaned
