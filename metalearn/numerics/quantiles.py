"""Intervals at any level from the distances to four quantiles: 2.5%, 10%, 90% and 97.5%."""

import numpy as np

from metalearn.arrays import Floats

TAIL_Z = np.array([1.959964, 1.281552, 1.281552, 1.959964])


def at_levels(inner: Floats, outer: Floats, z: Floats) -> Floats:
    """One side's distance at normal quantiles `z`: linear in z through 0, the 80% and the 95%."""
    z = z.reshape(-1, *[1] * inner.ndim)
    outer = np.maximum(outer, 1.1 * inner)
    beyond = inner + (outer - inner) * (z - TAIL_Z[1]) / (TAIL_Z[0] - TAIL_Z[1])
    return np.where(z < TAIL_Z[1], inner * z / TAIL_Z[1], beyond)
