"""Histories with no noise in them, on which a likelihood has no maximum and needs none."""

import numpy as np

from metalearn.arrays import Floats

_ROUNDING = 1e-13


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
