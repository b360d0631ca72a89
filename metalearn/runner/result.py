"""What the runner gives back: arrays of series by member by step, and an account of failures."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from metalearn.core.arrays import Bools, Floats, Ints, Objects
from metalearn.core.distribution import Distribution
from metalearn.core.errors import MethodError, name_some, note
from metalearn.core.panel import Panel
from metalearn.features.names import FEATURE_NAMES
from metalearn.runner.work import Entries, Work, decode

_CAUSES_SHOWN = 12


class Failure(NamedTuple):
    row: int
    member: str
    cause: str


@dataclass
class PoolResult:
    """Steps past a series' own horizon are NaN. All others are finite.

    A member that was not wanted for a series has zeros there, and is not usable.
    """

    features: Floats  # Series by feature; no columns unless the work has an engine.
    mean: Floats
    sd: Floats
    usable: Bools  # Series by member. False where the member should get no weight.
    models: Objects  # Series by member: what each chose.
    fitted: Objects  # Series by member, under `keep_fitted`: the last one-step forecasts.
    distributions: dict[int, Distribution]  # Of each member that gives one; NaN where it did not.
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
                if work.keys[column] not in found:
                    result.mean[row, column, :h] = result.sd[row, column, :h] = 0.0
                    result.usable[row, column] = False
                    continue
                (forecast, usable, failure), seconds = decode(found[work.keys[column]], h)
                result.mean[row, column, :h] = forecast.mean
                result.sd[row, column, :h] = forecast.sd
                result.usable[row, column] = usable
                result.models[row, column] = names.setdefault(forecast.model, forecast.model)
                result.seconds[column] += seconds
                if work.keep_fitted:
                    result.fitted[row, column] = forecast.fitted
                if forecast.distribution:
                    result._place_distribution(column, forecast.distribution, row)
                if failure:
                    result.failures.append(Failure(row, member.name, failure))
            if work.engine and work.keys[-1] in found:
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
        for column, distribution in part.distributions.items():
            self._place_distribution(column, distribution, rows)
        self.failures += [each._replace(row=each.row + rows.start) for each in part.failures]
        self.seconds += part.seconds

    def complete(self, other: Self, columns: Ints) -> None:
        """Write in some members from another run on the same series."""
        for name in ("mean", "sd", "usable", "models"):
            getattr(self, name)[:, columns] = getattr(other, name)[:, columns]
        self.distributions |= other.distributions
        self.failures += other.failures
        self.seconds += other.seconds

    def distribution(self, column: int, grid: Floats) -> Distribution:
        """One member's own forecast: its quantiles where it gives any, and else normal ones."""
        mean, sd, own = self.mean[:, column], self.sd[:, column], self.distributions.get(column)
        if own is None:
            return Distribution.normal(mean, sd, grid)
        normal = Distribution.normal(mean, sd, own.grid).quantiles
        quantiles = np.where(np.isnan(own.quantiles), normal, own.quantiles)
        return Distribution(mean, own.grid, quantiles).at(grid)

    def _place_distribution(self, column: int, part: Distribution, rows: slice | int) -> None:
        if column not in self.distributions:
            count, _, steps = self.mean.shape
            self.distributions[column] = Distribution.empty(count, steps, part.grid)
        self.distributions[column].place(part, rows)


def eligible(usable: Bools) -> Bools:
    """The members that a series' combination draws on: the usable ones, or all if none is."""
    return usable | ~usable.any(axis=1, keepdims=True)


def inapplicable(work: Work, usable: Bools) -> Bools:
    # A fitted method is otherwise always usable, as it follows an exact pattern.
    return ~usable & np.array([member.scaled for member in work.members])


def note_inapplicable(panel: Panel, work: Work, usable: Bools) -> None:
    """For callers that show a member's forecast, where a combination would give it no weight."""
    for member, rows in zip(work.members, inapplicable(work, usable).T, strict=True):
        if rows.any():
            note(
                f"{member.name} does not apply to {rows.sum():,} series, and seasonal naive "
                f"stands in: {name_some(panel.ids[rows])}."
            )


class FailureLog:
    """Counts the failures of a run, to report them once, by cause."""

    def __init__(self, *, strict: bool) -> None:
        self._strict = strict
        self._seen: dict[tuple[str, str], tuple[int, str]] = {}

    def add(self, failures: Iterable[Failure], ids: NDArray[Any]) -> None:
        for row, member, cause in failures:
            if self._strict:
                raise MethodError(f"{member} failed on series {str(ids[row])!r}: {cause}.")
            count, first = self._seen.get((member, cause), (0, str(ids[row])))
            self._seen[member, cause] = count + 1, first

    def report(self) -> None:
        ranked = sorted(self._seen.items(), key=lambda item: -item[1][0])
        lines = [
            f"{member} on {count:,} series, first {first!r}: {cause}"
            for (member, cause), (count, first) in ranked[:_CAUSES_SHOWN]
        ]
        if rest := ranked[_CAUSES_SHOWN:]:
            lines.append(f"and {sum(count for _, (count, _) in rest):,} more, of other causes")
        if lines:
            note("\n  ".join(["Seasonal naive replaced a method that failed:", *lines]))
