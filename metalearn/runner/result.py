"""What the runner gives back, as arrays of series by member by step."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from metalearn.arrays import Bools, Floats, Objects
from metalearn.features.names import FEATURE_NAMES
from metalearn.panel import Panel
from metalearn.runner.entries import decode
from metalearn.runner.work import Entries, Work


class Failure(NamedTuple):
    row: int
    member: str
    cause: str


def eligible(usable: Bools) -> Bools:
    """The members that a series' combination draws on: the usable ones, or all if none is."""
    return usable | ~usable.any(axis=1, keepdims=True)


@dataclass
class PoolResult:
    """Steps past a series' own horizon are NaN. All others are finite."""

    features: Floats  # Series by feature; no columns unless the work has an engine.
    mean: Floats
    sd: Floats
    usable: Bools  # Series by member. False where the member should get no weight.
    models: Objects  # Series by member: what each chose.
    fitted: Objects  # Series by member, under `keep_fitted`: the last one-step forecasts.
    reach: dict[int, Floats]  # Series by 4 by step, for each member that gives one; else NaN.
    failures: list[Failure]
    seconds: Floats  # CPU time of each member and then of the features, when first computed.

    @classmethod
    def empty(cls, work: Work, count: int, steps: int) -> Self:
        shape = count, len(work.members)
        return cls(
            np.zeros((count, len(FEATURE_NAMES) if work.engine else 0)),
            np.full((*shape, steps), np.nan),
            np.full((*shape, steps), np.nan),
            np.ones(shape, dtype=bool),
            np.empty(shape, dtype=object),
            np.empty(shape, dtype=object),
            {},
            [],
            np.zeros(shape[1] + 1),
        )

    @classmethod
    def from_entries(cls, work: Work, panel: Panel, entries: Sequence[Entries]) -> Self:
        result = cls.empty(work, len(panel), panel.max_horizon)
        names: dict[str, str] = {}  # Equal names share one string.
        for row, (found, h) in enumerate(zip(entries, panel.horizons.tolist(), strict=True)):
            for column, member in enumerate(work.members):
                (forecast, usable, failure), seconds = decode(found[work.keys[column]], h)
                result.mean[row, column, :h] = forecast.mean
                result.sd[row, column, :h] = forecast.sd
                result.usable[row, column] = usable
                result.models[row, column] = names.setdefault(forecast.model, forecast.model)
                result.seconds[column] += seconds
                if work.keep_fitted:
                    result.fitted[row, column] = forecast.fitted
                if forecast.reach is not None:
                    result._reach_of(column)[row, :, :h] = forecast.reach
                if failure:
                    result.failures.append(Failure(row, member.name, failure))
            if work.engine:
                numbers = np.frombuffer(found[work.keys[-1]], "<f8")
                result.features[row] = numbers[:-1]
                result.seconds[-1] += numbers[-1]
        return result

    def place(self, part: Self, rows: slice) -> None:
        """Write in the result of a block of the series."""
        steps = part.mean.shape[2]
        self.mean[rows, :, :steps], self.sd[rows, :, :steps] = part.mean, part.sd
        self.features[rows], self.usable[rows] = part.features, part.usable
        self.models[rows], self.fitted[rows] = part.models, part.fitted
        for column, reach in part.reach.items():
            self._reach_of(column)[rows, :, :steps] = reach
        self.failures += [each._replace(row=each.row + rows.start) for each in part.failures]
        self.seconds += part.seconds

    def _reach_of(self, column: int) -> Floats:
        if column not in self.reach:
            self.reach[column] = np.full((len(self.mean), 4, self.mean.shape[2]), np.nan)
        return self.reach[column]
