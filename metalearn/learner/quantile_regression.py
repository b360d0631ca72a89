"""Quantile regression through the origin with weights that cannot be negative."""

import numpy as np

from metalearn.arrays import Floats

_MOST_POINTS = 40_000
_GREATEST_PULL = 50.0


def quantile_weights(radii: Floats, targets: Floats, tau: float, prior: Floats) -> Floats:
    """The w >= 0 of least pinball loss for `radii @ w`; `prior` where the data cannot say.

    It solves the dual, max t . a for 0 <= a <= 1 with R'a <= (1 - tau) R'1, which has a constraint
    for each weight. The primal, which scikit-learn solves, has one for each point, and takes
    seconds where this takes hundredths.
    """
    from scipy.optimize import linprog  # Scoring has no need of this slow import.

    sizes = radii.sum(axis=1)
    kept = np.flatnonzero(sizes > 1e-9)
    if kept.size == 0:
        return prior
    kept = kept[np.linspace(0, kept.size - 1, min(kept.size, _MOST_POINTS)).astype(int)]
    # A few series with a tiny scale must not outvote all the others.
    damping = np.maximum(sizes[kept] / (_GREATEST_PULL * np.median(sizes[kept])), 1.0)
    radii, targets = radii[kept] / damping[:, None], (targets[kept] / damping).clip(-1e6, 1e6)
    limits = (1 - tau) * radii.sum(axis=0)
    solved = linprog(-targets, radii.T, limits, bounds=(0, 1), options={"presolve": False})
    return np.maximum(-solved.ineqlin.marginals, 0.0) if solved.success else prior


def shrunk(estimate: Floats, prior: Floats, count: int, half_trust: int) -> Floats:
    """Halfway between the two at `half_trust` series, and nearer the estimate with more."""
    return prior + (estimate - prior) * count / (count + half_trust)
