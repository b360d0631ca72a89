"""A combiner's forecasts and intervals, and the promises that all of them keep."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np

from metalearn.arrays import Bools, Floats, Ints
from metalearn.numerics.quantiles import TAIL_Z, at_levels
from metalearn.runner.result import PoolResult, eligible


def normal_quantiles(levels: Sequence[float]) -> Floats:
    """The half-width, in standard errors, of a central interval at each level."""
    return np.array([-NormalDist().inv_cdf((100 - level) / 200) for level in levels])


def shares(weights: Floats, usable: Bools) -> Floats:
    """Weights rescaled so that each row's usable members sum to 1; all, if none is usable."""
    kept = np.where(eligible(usable), weights + 1e-300, 0.0)
    return kept / kept.sum(axis=1, keepdims=True)


def weighted_mean(weights: Floats, forecasts: Floats) -> Floats:
    """Combine series by member by step. Members that all agree give exactly their forecast."""
    anchor = np.take_along_axis(forecasts, weights.argmax(axis=1)[:, None, None], axis=1)
    return anchor[:, 0] + (weights[:, :, None] * (forecasts - anchor)).sum(axis=1)


@dataclass
class Prediction:
    """`point` is series by step; the bounds are level by series by step, for rising levels."""

    point: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def empty(cls, count: int, steps: int, levels: Sequence[float]) -> Self:
        shape = len(levels), count, steps
        return cls(np.full(shape[1:], np.nan), np.full(shape, np.nan), np.full(shape, np.nan))

    @classmethod
    def normal(cls, point: Floats, sd: Floats, levels: Sequence[float]) -> Self:
        radius = normal_quantiles(levels)[:, None, None] * sd
        return cls(point, point - radius, point + radius)

    @classmethod
    def of_member(cls, result: PoolResult, column: int, levels: Sequence[float]) -> Self:
        """One member's own forecast, with its quantiles if it gives any, and else normal bounds."""
        point = result.mean[:, column]
        if column not in result.reach:
            return cls.normal(point, result.sd[:, column], levels)
        normal = TAIL_Z[:, None] * result.sd[:, [column]]
        tails = np.where(np.isnan(result.reach[column]), normal, result.reach[column])
        return cls.from_tails(point, tails.transpose(1, 0, 2), levels)

    @classmethod
    def from_tails(cls, point: Floats, tails: Floats, levels: Sequence[float]) -> Self:
        """From the distances to the four quantiles of `TAIL_Z`, tail by series by step."""
        z = normal_quantiles(levels)
        below, above = at_levels(tails[1], tails[0], z), at_levels(tails[2], tails[3], z)
        return cls(point, point - below, point + above)

    def place(self, part: Self, rows: slice | Ints) -> None:
        """Write in the prediction for some of the series."""
        steps = part.point.shape[1]
        self.point[rows, :steps] = part.point
        self.lower[:, rows, :steps], self.upper[:, rows, :steps] = part.lower, part.upper

    def finish(self, floored: Bools) -> Self:
        """Nest the intervals around the point, and stop the `floored` series at zero, in place."""
        for bounds, outward in ((self.lower, np.minimum), (self.upper, np.maximum)):
            outward(bounds, self.point, out=bounds)
            outward.accumulate(bounds, axis=0, out=bounds)
        for values in (self.point, self.lower, self.upper):
            np.maximum(values, 0.0, out=values, where=floored[:, None])
        return self

    def columns(self, name: str, levels: Sequence[float]) -> dict[str, Floats]:
        """Named and ordered as statsforecast does."""
        labels = [f"{level:.12g}" for level in levels]
        lower = {f"{name}-lo-{label}": self.lower[i] for i, label in enumerate(labels)}
        upper = {f"{name}-hi-{label}": self.upper[i] for i, label in enumerate(labels)}
        return {name: self.point, **dict(reversed(lower.items())), **upper}
