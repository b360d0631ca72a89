"""A trained FFORMA meta-model, and how it combines the pool's forecasts."""

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from metalearn.arrays import Floats, Singles
from metalearn.combiners.prediction import Prediction, normal_quantiles, weighted_mean
from metalearn.learner.design import RADIUS_METHODS, Design
from metalearn.learner.familiarity import Familiarity
from metalearn.learner.losses import softmax
from metalearn.learner.radii import RadiusWeights
from metalearn.learner.tails import Tails, sized, tail_radii
from metalearn.learner.trees import Booster, added_margins
from metalearn.metrics import mase_scales
from metalearn.panel import Panel
from metalearn.runner.result import PoolResult
from metalearn.runner.runner import Runner


class Weighed(NamedTuple):
    """A block of series, with all that the model made of it."""

    rows: slice
    panel: Panel
    result: PoolResult  # The pool's members come first; any after them get no weight.
    inputs: Singles
    weights: Floats


@dataclass(frozen=True)
class MetaModel:
    """The weights are the softmax of the boosters' summed margins. With none, they are equal."""

    design: Design
    intervals: RadiusWeights | Tails
    boosters: tuple[Booster, ...] = ()
    familiarity: Familiarity | None = None
    # A record of each training that made the model, the first first.
    trainings: list[dict[str, Any]] = field(default_factory=list)

    def margins(self, inputs: Singles) -> Floats:
        return added_margins(self.boosters, inputs, len(self.design.pool))

    def weigh(self, panel: Panel, runner: Runner) -> Generator[Weighed, None, None]:
        unfamiliar = np.zeros(len(panel), dtype=bool)
        with closing(runner.stream(panel, self.design.work)) as blocks:
            for rows, block, result in blocks:
                inputs = self.design.inputs(block, result, mase_scales(block))
                weights = softmax(self.margins(inputs), result.usable[:, : len(self.design.pool)])
                if self.familiarity:
                    unfamiliar[rows] = self.familiarity.far_outside(inputs)
                yield Weighed(rows, block, result, inputs, weights)
        Familiarity.report(panel.ids[unfamiliar])

    def forecast(self, panel: Panel, runner: Runner, levels: Sequence[float]) -> Prediction:
        prediction = Prediction.empty(len(panel), panel.max_horizon, levels)
        with closing(self.weigh(panel, runner)) as blocks:
            for block in blocks:
                prediction.place(self.combine(block, levels), block.rows)
        return prediction

    def combine(self, block: Weighed, levels: Sequence[float]) -> Prediction:
        point = weighted_mean(block.weights, block.result.mean[:, : len(self.design.pool)])
        if isinstance(self.intervals, Tails):
            return Prediction.from_tails(point, self._tail_distances(block, self.intervals), levels)
        columns = [self.design.column(name) for name in RADIUS_METHODS]
        radius = self.intervals.radius(block.result.sd[:, columns], normal_quantiles(levels))
        return Prediction(point, point - radius, point + radius)

    def _tail_distances(self, block: Weighed, tails: Tails) -> Floats:
        """Tail by series by step."""
        (count, members), steps = block.weights.shape, block.panel.max_horizon

        def by_point(values: Floats) -> Floats:
            return values.transpose(0, 2, 1).reshape(count * steps, values.shape[1])

        radii = tail_radii(
            np.repeat(block.weights, steps, axis=0),
            by_point(block.result.mean[:, :members]),
            by_point(block.result.sd[:, :members]),
            by_point(self.design.reach(block.result)),
            self.design.network,
        )
        seasons = np.repeat(block.panel.season_lengths, steps)
        distances = tails.unsized(radii, seasons).reshape(count, steps, 4)
        return sized(distances, tails.margins(block.inputs)[:, None]).transpose(2, 0, 1)
