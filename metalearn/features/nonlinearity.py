"""How far each value depends on the one before it other than linearly."""

import math

import numpy as np

from metalearn.arrays import Floats
from metalearn.features.scaling import NOISE
from metalearn.numerics.linalg import regress


def nonlinearity_features(x: Floats, period: int) -> dict[str, float]:
    """`nonlinearity`: 10 / n times the statistic of Teräsvirta, Lin and Granger (1993).

    That is 10 log(SSR_1 / SSR_3), where SSR_k is left by a polynomial of degree k in x_{t-1}.
    """
    before, after = x[:-1], x[1:]
    powers = np.ones((4, before.size))
    for degree in (1, 2, 3):
        np.multiply(powers[degree - 1], before, out=powers[degree])
    linear, cubic = regress(powers[:2], after)[1], regress(powers, after)[1]
    if min(linear, cubic) <= NOISE**2 * x.size:
        return {}
    return {"nonlinearity": 10.0 * math.log(linear / cubic)}
