"""Cross-validation by series, which decides how many rounds of trees the data supports."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from sklearn.model_selection import GroupKFold

from metalearn.core.arrays import Bools, Floats, Ints
from metalearn.core.progress import progress
from metalearn.systems.fforma.trees import Booster, Growing, Problem, TreeSettings, grown

MAX_ROUNDS = 250
_PATIENCE, _NEGLIGIBLE = 12, 2e-4
# A gain counts only as far as it exceeds this many standard errors. So with few series, or
# features that say nothing, the margins stay where they began.
DOUBT = 2.0
# What is learned when no gain counts: too little to move a weight, but enough to rank features.
_TOKEN_ETA, _TOKEN_ROUNDS = 0.01, 3


class Validated(NamedTuple):
    rounds: int
    gain: float  # The fall in the mean score that can be trusted.
    margins: Floats  # Out of fold, with the base.


@dataclass(frozen=True)
class Folds:
    """`groups` numbers the series of each row. All rows of a series share a fold."""

    groups: Ints
    count: int
    seed: int = 0
    jobs: int = 1
    most_rounds: int = MAX_ROUNDS
    doubt: float = DOUBT

    def masks(self) -> list[Bools]:
        """The training rows of each fold; none if there is only one series."""
        count = min(self.count, np.unique(self.groups).size)
        if count < 2:
            return []
        splitter = GroupKFold(count, shuffle=True, random_state=self.seed)
        rows = np.arange(self.groups.size)
        return [np.isin(rows, train) for train, _ in splitter.split(rows, groups=self.groups)]

    def sample(self, most: int) -> Bools:
        """The rows of at most `most` series, drawn at random."""
        series = np.random.default_rng(self.seed).permutation(np.unique(self.groups))
        return np.isin(self.groups, series[:most])

    def take(self, rows: Bools) -> "Folds":
        return replace(self, groups=self.groups[rows])


def cross_validate(
    problem: Problem,
    folds: Folds,
    settings: TreeSettings,
    watch: Callable[[int, float], None] = lambda rounds, gain: None,
) -> Validated:
    """Grow all folds in step until they stop gaining. `watch` sees each round's best gain."""
    best = Validated(0, 0.0, problem.base)
    masks = folds.masks()
    if not masks:
        return best
    boosters = [Growing(problem, mask, settings, folds.seed) for mask in masks]
    before = problem.loss.scores(problem.base)
    peak, peak_round = -np.inf, 0
    with ThreadPoolExecutor(folds.jobs) as threads:
        for rounds in range(1, folds.most_rounds + 1):
            margins = problem.base.copy()
            for mask, added in zip(masks, threads.map(_grown, boosters), strict=True):
                margins[~mask] += added
            gains = np.bincount(folds.groups, before - problem.loss.scores(margins))
            gains = gains[np.unique(folds.groups)]
            trusted = (
                gains.sum() - folds.doubt * gains.std(ddof=1) * gains.size**0.5
            ) / before.size
            if trusted > best.gain:
                # A gain that barely counts may still be luck, and earns only some of its rounds.
                earned = min(1.0, 2 * trusted * before.size / gains.sum())
                best = Validated(math.ceil(earned * rounds), float(trusted), margins)
            if trusted > peak + _NEGLIGIBLE * before.mean():
                peak, peak_round = trusted, rounds
            watch(rounds, best.gain)
            if rounds - peak_round >= _PATIENCE:
                break
    return best


def _grown(booster: Growing) -> Floats:
    booster.grow()
    return booster.held_margins()


def learn(
    problem: Problem, folds: Folds, settings: TreeSettings, checked: Bools, label: str
) -> tuple[Booster, Validated]:
    """Cross-validate on the `checked` rows, then grow that many rounds on all rows."""
    with progress(label, folds.most_rounds) as advance:
        sample = problem.take(checked), folds.take(checked)
        validated = cross_validate(*sample, settings, lambda *_: advance(1))
    if not validated.rounds:
        settings = {**settings, "eta": _TOKEN_ETA}
    return grown(problem, settings, validated.rounds or _TOKEN_ROUNDS, folds.seed), validated
