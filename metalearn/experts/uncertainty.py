"""Standard errors for each step, from the errors of past paths."""

import numpy as np

from metalearn.arrays import Floats, Ints


def standard_errors(errors: Floats, steps: Ints, horizon: int) -> Floats:
    pooled = np.mean(errors**2 / (steps + 1))
    return np.sqrt(pooled * np.arange(1, horizon + 1))
