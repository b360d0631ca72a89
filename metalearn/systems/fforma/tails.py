"""The default preset's intervals: a distance to each of four quantiles, sized by trees.

A distance is a weighted sum of four radii, times the exponential of a margin for that tail: the
trees', plus a calibration for the season length. The tails are the 2.5%, 10%, 90% and 97.5%
quantiles, in that order.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from metalearn.core.arrays import Bools, Floats, Ints, Singles
from metalearn.core.distribution import TAIL_GRID
from metalearn.features.names import FEATURE_NAMES
from metalearn.networks.calendar import GRID
from metalearn.systems.fforma.holdouts import Holdouts
from metalearn.systems.fforma.radii import quantile_weights, shrunk
from metalearn.systems.fforma.trees import Booster, added_margins

SIDES, _SCORES = np.sign(TAIL_GRID), np.abs(TAIL_GRID)
_COVERED = np.array([0.975, 0.9, 0.9, 0.975])
_PRIOR = np.tile([0.25, 0.25, 0.5, 0.5], (4, 1))
_NETWORKS_OWN = np.tile([0.0, 1.0, 0.0, 0.0], (4, 1))
_SEASON = FEATURE_NAMES.index("seasonal_period")
# The 60%, 70% and 80% quantiles over the 90%; and the gap from 97.5% to 99.5% over the one before.
_HEAVY_TAILS, _FURTHEST = np.array([0.181, 0.379, 0.623, 1.335]), 4.0
_GREATEST_MARGIN = 3.0
_MOST_LEVERAGE = 20.0


def tail_radii(
    weights: Floats, forecasts: Floats, sd: Floats, distances: Floats, networks: list[int]
) -> Floats:
    """Point by tail by radius, from arrays of point by member, and the networks' by tail.

    The radii are: the networks' own distance; the distance from the combined forecast to the
    networks' quantile; the members' mean normal radius; and the members' disagreement. The first
    two fall back on the third where there are no networks.
    """
    offsets = forecasts - (weights * forecasts).sum(axis=1, keepdims=True)
    normal = (weights * sd).sum(axis=1, keepdims=True) * _SCORES
    disagreement = (weights * np.abs(offsets)).sum(axis=1, keepdims=True) * _SCORES
    own = shifted = normal
    if networks:
        # Several networks count by their weights.
        shares = weights[:, networks] + 1e-100
        shares /= shares.sum(axis=1, keepdims=True)
        each = distances.reshape(len(shares), -1, 4)
        own = (shares[:, :, None] * np.where(each > 0, each, normal[:, None])).sum(axis=1)
        shift = (shares * offsets[:, networks]).sum(axis=1, keepdims=True)
        shifted = np.maximum(own + SIDES * shift, own / 4)
    return np.stack((own, shifted, normal, disagreement), axis=2)


def _fitted_weights(radii: Floats, misses: Floats, series: int, prior: Floats) -> Floats:
    fitted = [
        quantile_weights(radii[:, tail], -SIDES[tail] * misses, _COVERED[tail], prior[tail])
        for tail in range(4)
    ]
    return shrunk(np.array(fitted), prior, series, 100)


@dataclass(frozen=True)
class Tails:
    weights: Floats = field(default_factory=_PRIOR.copy)  # Tail by radius.
    boosters: tuple[Booster, ...] = ()
    # By season length: margins to add, and weights in place of the general ones.
    calibration: Mapping[int, Floats] = field(default_factory=dict)
    season_weights: Mapping[int, Floats] = field(default_factory=dict)
    treeless: tuple[int, ...] = ()  # Season lengths on which the first booster has no say.

    @classmethod
    def fit(cls, holdouts: Holdouts, radii: Floats, misses: Floats) -> Self:
        """The weights alone, from out-of-fold misses.

        With networks they go only halfway from the networks' own quantiles, which have seen many
        periods where the holdouts show one or two.
        """
        trust = 0.5 if holdouts.tail_distances.size else 1.0
        general, by_season = _fitted_weights(radii, misses, len(holdouts), _PRIOR), {}
        seasons, counts = np.unique(holdouts.season_lengths, return_counts=True)
        for season, count in zip(seasons.tolist(), counts, strict=True) if seasons.size > 1 else ():
            here = (holdouts.season_lengths == season)[holdouts.rows]
            own = _fitted_weights(radii[here], misses[here], count, general)
            by_season[season] = trust * own + (1 - trust) * _NETWORKS_OWN
        return cls(trust * general + (1 - trust) * _NETWORKS_OWN, season_weights=by_season)

    def margins(self, inputs: Singles) -> Floats:
        margins = added_margins(self.boosters[:1], inputs, 4)
        margins[np.isin(inputs[:, _SEASON], self.treeless)] = 0.0
        margins += added_margins(self.boosters[1:], inputs, 4)
        for season, added in self.calibration.items():
            margins[inputs[:, _SEASON] == season] += added
        return margins

    def calibrated(self, holdouts: Holdouts, distances: Floats, misses: Floats) -> Self:
        """Scale each season's intervals to cover as they say, given out-of-fold distances."""
        calibration = dict(self.calibration)
        seasons, counts = np.unique(holdouts.season_lengths, return_counts=True)
        for season, count in zip(seasons, counts, strict=True):
            here = (holdouts.season_lengths == season)[holdouts.rows] & (distances.min(axis=1) > 0)
            if here.any():
                sides = -SIDES * misses[here, None] / distances[here]
                outer = np.quantile(sides[:, [0, 3]].max(axis=1), 0.95)
                inner = np.quantile(sides[:, [1, 2]].max(axis=1), 0.8)
                margins = np.log(np.clip([outer, inner, inner, outer], 0.5, 2))
                earlier = calibration.get(int(season), np.zeros(4))
                calibration[int(season)] = shrunk(earlier + margins, earlier, count, 50)
        return replace(self, calibration=calibration)

    def unsized(self, radii: Floats, seasons: Ints) -> Floats:
        """Point by tail: the distances before the margins, given each point's season length."""
        distances = (radii * self.weights).sum(axis=2)
        for season, weights in self.season_weights.items():
            distances[seasons == season] = (radii[seasons == season] * weights).sum(axis=2)
        return distances


def fine_offsets(distances: Floats, own: Floats | None, share: Floats) -> Floats:
    """Quantile offsets on the calendar network's grid, through the distances to the four tails.

    Between and beyond those, the shape is that of the network's `own` offsets by its `share` of
    each series, and for the rest that of Student's t with five degrees of freedom.
    """
    sides = []
    for side, (outer, inner) in ((-1, distances[:2]), (1, distances[:1:-1])):
        shape = _HEAVY_TAILS[:, None, None] * np.ones_like(inner)
        if own is not None:
            sizes = side * own[::side][GRID.size // 2 :]
            with np.errstate(all="ignore"):
                beyond = np.minimum((sizes[5] - sizes[4]) / (sizes[4] - sizes[3]), _FURTHEST)
                found = np.concatenate((sizes[:3] / sizes[3], beyond[None]))
            shape += share[:, None] * np.where(np.isfinite(found), found - shape, 0.0)
        outer = np.maximum(outer, inner)
        sizes = np.array([*(shape[:3] * inner), inner, outer, outer + shape[3] * (outer - inner)])
        sides.append(side * sizes[::side])
    return np.concatenate(sides)


def sized(distances: Floats, margins: Floats) -> Floats:
    return distances * np.exp(margins.clip(-_GREATEST_MARGIN, _GREATEST_MARGIN))


@dataclass(frozen=True)
class TailError:
    """The interval score of each tail: the distance, plus any excess over its probability."""

    holdouts: Holdouts
    distances: Floats  # Point by tail, before the margins.
    outcomes: Floats  # How far the actual value lay from the forecast, toward each tail.
    importance: Floats

    @classmethod
    def of(cls, holdouts: Holdouts, distances: Floats, misses: Floats) -> Self:
        """Each row counts relative to the usual width in its stratum, as MSIS does within a set."""
        widths = holdouts.row_means(distances.mean(axis=1) + np.abs(misses) / 4)
        usual = np.empty(len(holdouts))
        for stratum in np.unique(holdouts.strata):
            usual[holdouts.strata == stratum] = np.median(widths[holdouts.strata == stratum])
        unit = np.maximum(usual, widths / _MOST_LEVERAGE) + 1e-9
        return cls(holdouts, distances, -SIDES * misses[:, None], holdouts.importance / unit)

    def take(self, rows: Bools) -> Self:
        points = rows[self.holdouts.rows]
        return replace(
            self,
            holdouts=self.holdouts.take(rows),
            distances=self.distances[points],
            outcomes=self.outcomes[points],
            importance=self.importance[rows],
        )

    def scores(self, margins: Floats) -> Floats:
        distances = sized(self.distances, margins[self.holdouts.rows])
        excess = np.maximum(self.outcomes - distances, 0) / (1 - _COVERED)
        return self.importance * self.holdouts.row_means((distances + excess).mean(axis=1))

    def derivatives(self, margins: Floats) -> tuple[Floats, Floats]:
        """The true curvature is the density at the quantile; three times the width is near it."""
        distances = sized(self.distances, margins[self.holdouts.rows])
        slopes = distances * (1 - (self.outcomes > distances) / (1 - _COVERED))
        share = self.importance[:, None] / 4
        row_means = self.holdouts.row_means
        return share * row_means(slopes), 3 * share * row_means(distances) + 1e-6
