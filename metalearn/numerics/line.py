"""The least-squares line through a series."""

import numpy as np

from metalearn.arrays import Floats


def fit_line(y: Floats) -> tuple[float, float]:
    """Its value one step before the first point, and its slope."""
    n = y.size
    slope = float((np.arange(n) - (n - 1) / 2) @ y) * 12 / (n**3 - n) if n > 1 else 0.0
    return float(y.sum()) / n - slope * (n + 1) / 2, slope
