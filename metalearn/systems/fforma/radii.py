"""The paper's intervals: for each step, a weighted sum of Theta's and the two naives' radii."""

from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Self

import numpy as np

from metalearn.core.archive import Archive, require
from metalearn.core.arrays import Floats, Ints

_LEVELS = np.array([0.0, 0.2, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99])
_KNOTS = np.array([NormalDist().inv_cdf((1 + level) / 2) for level in _LEVELS])
_AT_95 = 6
Z_95 = float(_KNOTS[_AT_95])
_EQUAL = np.full(3, 1 / 3)
# The quantile regression's bounds: on its points, and on the size of one beside the median.
_MOST_POINTS = 40_000
_MOST_LEVERAGE = 50.0


@dataclass(frozen=True)
class RadiusWeights:
    weights: Floats = field(default_factory=lambda: _EQUAL[None].copy())  # Step by method.
    # The radius at each of `_LEVELS`, over that at 95%.
    ratios: Floats = field(default_factory=lambda: _KNOTS / Z_95)

    @classmethod
    def fit(cls, sd: Floats, misses: Floats, steps: Ints, series: int) -> Self:
        """From out-of-fold misses and the three methods' standard errors, in MASE units.

        MSIS is twice the radius plus 40 times any excess of |miss| over it, which is the pinball
        loss at 0.95. A step with few series leans on the fit to all steps.
        """
        radii, sizes = Z_95 * sd, np.abs(misses)
        overall = shrunk(quantile_weights(radii, sizes, 0.95, _EQUAL), _EQUAL, series, 20)
        weights = np.empty((steps.max() + 1, 3))
        for step in range(len(weights)):
            here = steps == step
            fitted = quantile_weights(radii[here], sizes[here], 0.95, overall)
            weights[step] = shrunk(fitted, overall, int(here.sum()), 100)
        radius = (radii * weights[steps]).sum(axis=1)
        return cls(weights, shrunk(_ratios(sizes, radius), _KNOTS / Z_95, series, 100))

    def radius(self, sd: Floats, z: Floats) -> Floats:
        """Level by series by step, from series by method by step, at normal quantiles `z`.

        Steps past the trained horizon keep the last weights; the methods' radii go on growing.
        """
        weights = self.weights[np.minimum(np.arange(sd.shape[2]), len(self.weights) - 1)]
        ratios = np.interp(z, _KNOTS, self.ratios) * np.maximum(z / _KNOTS[-1], 1.0)
        return ratios[:, None, None] * Z_95 * (sd * weights.T).sum(axis=1)

    def store(self, archive: Archive) -> None:
        archive.put("radii", {"weights": self.weights, "ratios": self.ratios})

    @classmethod
    def restore(cls, archive: Archive) -> Self:
        weights, ratios = (archive.under("radii")[k].astype(float) for k in ("weights", "ratios"))
        shaped = weights.shape[1:] == (3,) and weights.size and ratios.shape == _KNOTS.shape
        require(shaped and np.isfinite(weights.sum() + ratios.sum()), "bad interval weights")
        return cls(weights, ratios)


def _ratios(sizes: Floats, radius: Floats) -> Floats:
    """Other levels take their width from the observed spread of |miss| / radius."""
    relative = sizes[radius > 0] / radius[radius > 0]
    quantiles = np.quantile(relative, _LEVELS) if relative.size else _KNOTS
    if not quantiles[_AT_95] > 0:
        return _KNOTS / Z_95
    return np.minimum(quantiles / quantiles[_AT_95], 2 * _KNOTS / Z_95)


def quantile_weights(radii: Floats, targets: Floats, tau: float, prior: Floats) -> Floats:
    """Quantile regression through the origin: the w >= 0 of least pinball loss for `radii @ w`.

    Where the data cannot say, it gives `prior`.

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
    damping = np.maximum(sizes[kept] / (_MOST_LEVERAGE * np.median(sizes[kept])), 1.0)
    radii, targets = radii[kept] / damping[:, None], (targets[kept] / damping).clip(-1e6, 1e6)
    limits = (1 - tau) * radii.sum(axis=0)
    solved = linprog(-targets, radii.T, limits, bounds=(0, 1), options={"presolve": False})
    return np.maximum(-solved.ineqlin.marginals, 0.0) if solved.success else prior


def shrunk(estimate: Floats, prior: Floats, count: int, prior_count: int) -> Floats:
    """Halfway between the two at `prior_count` series, and nearer the estimate with more."""
    return prior + (estimate - prior) * count / (count + prior_count)
