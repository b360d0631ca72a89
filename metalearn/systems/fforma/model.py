"""A trained FFORMA meta-model: how it combines the pool's forecasts, and the evidence it keeps."""

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from metalearn.core.arrays import Bools, Floats, Singles
from metalearn.core.distribution import TAIL_GRID, Distribution, interval_grid
from metalearn.core.errors import name_some, note
from metalearn.core.metrics import mase_scales
from metalearn.core.panel import Panel
from metalearn.features.names import FEATURE_NAMES
from metalearn.runner.result import PoolResult
from metalearn.runner.runner import Runner
from metalearn.systems.combining import weighted_mean
from metalearn.systems.fforma.design import RADIUS_METHODS, Design
from metalearn.systems.fforma.losses import softmax
from metalearn.systems.fforma.radii import RadiusWeights
from metalearn.systems.fforma.tails import SIDES, Tails, sized, tail_radii
from metalearn.systems.fforma.trees import Booster, added_margins

_FEATURE_COUNT = len(FEATURE_NAMES)
_OUTLYING_FEATURES = 3
# Fewer series than this say too little about the range, and the weights hardly use the features.
_LEAST_SERIES = 30


@dataclass(frozen=True)
class Familiarity:
    """Tells when a series lies far outside what a model was trained on."""

    ranges: Floats  # The least and the greatest value of each of the 42 features.

    @classmethod
    def of(cls, inputs: Singles, earlier: Self | None) -> Self | None:
        if earlier is None and len(inputs) < _LEAST_SERIES:
            return None
        seen = [inputs[:, :_FEATURE_COUNT].min(axis=0), inputs[:, :_FEATURE_COUNT].max(axis=0)]
        seen += list(earlier.ranges) if earlier else []
        return cls(np.array([np.min(seen, axis=0), np.max(seen, axis=0)], dtype=np.float64))

    def far_outside(self, inputs: Singles) -> Bools:
        """Whether three or more features miss their range by over half its width."""
        least, most = self.ranges
        distance = np.abs(inputs[:, :_FEATURE_COUNT] - (least + most) / 2)
        return (distance > most - least + 1e-6).sum(axis=1) >= _OUTLYING_FEATURES

    @staticmethod
    def report(ids: NDArray[Any]) -> None:
        if len(ids):
            note(
                f"{len(ids):,} series lie far outside what this model was trained on, so their "
                f"weights are a guess: {name_some(ids)}. Train on series like them."
            )


class WeightedBlock(NamedTuple):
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

    def weigh(self, panel: Panel, runner: Runner) -> Generator[WeightedBlock, None, None]:
        unfamiliar = np.zeros(len(panel), dtype=bool)
        with closing(runner.stream(panel, self.design.work)) as blocks:
            for rows, block, result in blocks:
                inputs = self.design.inputs(block, result, mase_scales(block))
                weights = softmax(self.margins(inputs), result.usable[:, : len(self.design.pool)])
                if self.familiarity:
                    unfamiliar[rows] = self.familiarity.far_outside(inputs)
                yield WeightedBlock(rows, block, result, inputs, weights)
        Familiarity.report(panel.ids[unfamiliar])

    def forecast(self, panel: Panel, runner: Runner, grid: Floats) -> Distribution:
        whole = Distribution.empty(len(panel), panel.max_horizon, grid)
        with closing(self.weigh(panel, runner)) as blocks:
            for block in blocks:
                whole.place(self.combine(block, grid), block.rows)
        return whole

    def combine(self, block: WeightedBlock, grid: Floats) -> Distribution:
        point = weighted_mean(block.weights, block.result.mean[:, : len(self.design.pool)])
        if isinstance(self.intervals, Tails):
            offsets = SIDES[:, None, None] * self._tail_distances(block, self.intervals)
            return Distribution(point, TAIL_GRID, point + offsets).at(grid)
        columns = [self.design.column(name) for name in RADIUS_METHODS]
        radius = self.intervals.radius(block.result.sd[:, columns], np.abs(grid))
        return Distribution(point, grid, point + np.sign(grid)[:, None, None] * radius)

    def _tail_distances(self, block: WeightedBlock, tails: Tails) -> Floats:
        """Tail by series by step."""
        (count, members), steps = block.weights.shape, block.panel.max_horizon

        def by_point(values: Floats) -> Floats:
            return values.transpose(0, 2, 1).reshape(count * steps, values.shape[1])

        radii = tail_radii(
            np.repeat(block.weights, steps, axis=0),
            by_point(block.result.mean[:, :members]),
            by_point(block.result.sd[:, :members]),
            by_point(self.design.tail_distances(block.result)),
            self.design.network,
        )
        seasons = np.repeat(block.panel.season_lengths, steps)
        distances = tails.unsized(radii, seasons).reshape(count, steps, 4)
        return sized(distances, tails.margins(block.inputs)[:, None]).transpose(2, 0, 1)


@dataclass(frozen=True)
class Evidence:
    """All that a model made of some series, kept from one pass of the pool."""

    model: MetaModel
    panel: Panel
    levels: Sequence[float]
    distribution: Distribution
    members: Floats  # Series by method by step.
    inputs: Singles
    weights: Floats
    usable: Bools
    failures: dict[int, dict[str, str]]  # By row and then by method, the cause.

    @classmethod
    def gather(
        cls,
        model: MetaModel,
        panel: Panel,
        runner: Runner,
        levels: Sequence[float] = (),
        nonnegative: bool = True,
    ) -> Self:
        names = model.design.names
        grid = interval_grid(levels)
        distribution = Distribution.empty(len(panel), panel.max_horizon, grid)
        members = np.full((len(panel), len(names), panel.max_horizon), np.nan)
        failures: dict[int, dict[str, str]] = {}
        parts = []
        with closing(model.weigh(panel, runner)) as blocks:
            for block in blocks:
                result = block.result
                distribution.place(model.combine(block, grid), block.rows)
                members[block.rows, :, : block.panel.max_horizon] = result.mean[:, : len(names)]
                parts.append((block.inputs, block.weights, result.usable[:, : len(names)]))
                for row, name, cause in result.failures:
                    if name in names:
                        failures.setdefault(block.rows.start + row, {})[name] = cause
        inputs, weights, usable = map(np.vstack, zip(*parts, strict=True))
        distribution.finish((panel.minima >= 0) & nonnegative)
        return cls(model, panel, levels, distribution, members, inputs, weights, usable, failures)

    def unfamiliar(self, rows: slice | Sequence[int] = slice(None)) -> Bools:
        familiarity, inputs = self.model.familiarity, self.inputs[rows]
        return familiarity.far_outside(inputs) if familiarity else np.zeros(len(inputs), dtype=bool)
