"""Putting a named combiner to work on a committee: choose on its record, then forecast."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from metalearn.arrays import Floats, Ints
from metalearn.experts.cliques import pruned_clique, strict_clique
from metalearn.experts.combination import Combination, mean, median
from metalearn.experts.committee import Committee
from metalearn.experts.componentwise import horizontal
from metalearn.experts.exhaustive import brute_force
from metalearn.experts.gating import cluster_gated
from metalearn.experts.greedy import greedy_accretion, greedy_elimination
from metalearn.experts.inputs import signed_errors
from metalearn.experts.plan import Plan
from metalearn.experts.weighting import bayesian, wavelet

# Gives the combined forecast of some cells.
Rule = Callable[[Ints], Floats]

_CLIQUES = 2_000
_PATTERN = 8


@dataclass(frozen=True)
class Record:
    """What a combiner may judge by: the committee's forecasts of some `cells` that lie in `y`."""

    committee: Committee
    plan: Plan
    y: Floats
    cells: Ints
    positive: bool
    seed: int = 0

    @property
    def measure(self) -> str:
        return "mape" if self.positive else "mad"

    @property
    def past(self) -> tuple[Floats, Floats]:
        return self.committee.matrix(self.cells), self.y[self.plan.targets[self.cells]]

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
    committee, targets = record.committee, record.plan.targets[record.cells]
    actual = [None if truth is None else truth[targets] for truth in committee.truths]

    def parts(cells: Ints) -> list[Floats | None]:
        pairs = zip(committee.parts, actual, strict=True)
        return [None if truth is None else part[cells] for part, truth in pairs]

    chosen = horizontal(parts(record.cells), actual, model=committee.model, measure=record.measure)
    return lambda cells: chosen(parts(cells))


def _gated(record: Record) -> Rule:
    def patterns(cells: Ints) -> Floats:
        origins = record.plan.origins[record.plan.paths[cells]]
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
