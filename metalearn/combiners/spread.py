"""Screening members' standard errors, which a small weight does not tame either."""

import numpy as np

from metalearn.arrays import Floats
from metalearn.panel import Panel


def bounded_spread(sd: Floats, panel: Panel) -> Floats:
    """At most those of a random walk whose every step is twice the range of the history.

    A model with multiplicative errors can pass that many times over after one spike.
    """
    ranges = np.fmax.reduceat(panel.values, panel.offsets[:-1]) - panel.minima
    return np.minimum(sd, 2 * ranges[:, None, None] * np.sqrt(np.arange(1, sd.shape[2] + 1)))
