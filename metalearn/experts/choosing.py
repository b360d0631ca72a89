"""The system's settings, and its combiners by name: each chooses on a record, then forecasts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from metalearn.core.arrays import Floats, Ints
from metalearn.core.errors import InputError, checked_choice, checked_count
from metalearn.experts.combination import Combination, mean, median, signed_errors
from metalearn.experts.committee import Committee
from metalearn.experts.decomposition import MODELS
from metalearn.experts.roster import TOOLS
from metalearn.experts.schedule import Schedule
from metalearn.experts.subsets import (
    brute_force,
    greedy_accretion,
    greedy_elimination,
    horizontal,
    pruned_clique,
    strict_clique,
)
from metalearn.experts.weighting import bayesian, cluster_gated, wavelet

# Gives the combined forecast of some cells.
Rule = Callable[[Ints], Floats]

_CLIQUES = 2_000
_PATTERN = 8


@dataclass(frozen=True)
class Record:
    """What a combiner may judge by: the committee's forecasts of some `cells` that lie in `y`."""

    committee: Committee
    schedule: Schedule
    y: Floats
    cells: Ints
    positive: bool
    seed: int = 0

    @property
    def measure(self) -> str:
        return "mape" if self.positive else "mad"

    @property
    def past(self) -> tuple[Floats, Floats]:
        return self.committee.matrix(self.cells), self.y[self.schedule.targets[self.cells]]

    def rule(self, combination: Combination) -> Rule:
        return lambda cells: combination(self.committee.matrix(cells))


def shortlist(errors: Floats, shape: tuple[int, int, int]) -> Ints:
    """For each expert of the irregular part, the whole expert with the best trend and season.

    With no irregular part there are 40 at most, and all are kept.
    """
    irregulars = shape[-1]
    if irregulars == 1:
        return np.arange(errors.shape[1])
    best = np.abs(errors).sum(axis=0).reshape(-1, irregulars).argmin(axis=0)
    return best * irregulars + np.arange(irregulars)


def _blind(combiner: Callable[..., Combination], record: Record) -> Rule:
    return record.rule(combiner(record.committee.matrix(np.arange(1))))


def _weighted(combiner: Callable[..., Combination], record: Record) -> Rule:
    return record.rule(combiner(*record.past))


def _searched(combiner: Callable[..., Combination], record: Record) -> Rule:
    return record.rule(combiner(*record.past, measure=record.measure))


def _shortlisted(combiner: Callable[..., Combination], record: Record) -> Rule:
    forecasts, actual = record.past
    kept = shortlist(signed_errors(forecasts, actual, record.measure), record.committee.shape)
    chosen = combiner(forecasts[:, kept], actual, measure=record.measure)
    return record.rule(Combination.of(kept[chosen.members], forecasts.shape[1]))


def _horizontal(record: Record) -> Rule:
    committee, targets = record.committee, record.schedule.targets[record.cells]
    actual = [None if truth is None else truth[targets] for truth in committee.truths]

    def parts(cells: Ints) -> list[Floats | None]:
        pairs = zip(committee.parts, actual, strict=True)
        return [None if truth is None else part[cells] for part, truth in pairs]

    chosen = horizontal(parts(record.cells), actual, model=committee.model, measure=record.measure)
    return lambda cells: chosen(parts(cells))


def _gated(record: Record) -> Rule:
    def patterns(cells: Ints) -> Floats:
        origins = record.schedule.origins[record.schedule.paths[cells]]
        return record.y[np.maximum(origins[:, None] + np.arange(-_PATTERN, 0), 0)]

    gate = cluster_gated(
        *record.past, patterns(record.cells), measure=record.measure, random_state=record.seed
    )
    return lambda cells: gate(record.committee.matrix(cells), patterns(cells))


COMBINERS: dict[str, Callable[[Record], Rule]] = {
    "median": partial(_blind, median),
    "mean": partial(_blind, mean),
    "bayesian": partial(_weighted, bayesian),
    "wavelet": partial(_weighted, wavelet),
    "brute_force": partial(_shortlisted, brute_force),
    "strict_clique": partial(_shortlisted, partial(strict_clique, limit=_CLIQUES)),
    "pruned_clique": partial(_shortlisted, partial(pruned_clique, limit=_CLIQUES)),
    "elimination": partial(_searched, greedy_elimination),
    "median_elimination": partial(_searched, partial(greedy_elimination, by="median")),
    "accretion": partial(_searched, greedy_accretion),
    "horizontal": _horizontal,
    "cluster_gated": _gated,
}


@dataclass(frozen=True)
class Settings:
    combiner: str = "median"
    decomposition: str = "multiplicative"
    seasons: str = "recent"
    experts: str | Sequence[str] = "all"
    n_origins: int = 16

    def __post_init__(self) -> None:
        checked_choice(self.combiner, "combiner", COMBINERS)
        checked_choice(self.decomposition, "decomposition", (*MODELS, "wavelet", "none"))
        checked_choice(self.seasons, "weighting of seasons", ("recent", "equal"))
        checked_count(self.n_origins, "n_origins", 1)
        if isinstance(self.experts, str):
            checked_choice(self.experts, "experts", ("all", *TOOLS))
        elif not isinstance(self.experts, list | tuple) or not self.experts:
            raise InputError(
                f"experts must be 'all', or one or a list of {', '.join(TOOLS)}; "
                f"not {self.experts!r}."
            )
        else:
            for name in self.experts:
                checked_choice(name, "expert", TOOLS)

    @property
    def tools(self) -> list[str]:
        """The tools asked for; none means the thesis's 2,400 experts."""
        names = [self.experts] if isinstance(self.experts, str) else self.experts
        return [name for name in TOOLS if name in names]

    def as_json(self) -> dict[str, Any]:
        return vars(self) | {"experts": self.tools or "all", "n_origins": int(self.n_origins)}
