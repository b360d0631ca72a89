"""Choices that must hold in a later period: learn on the earlier holdouts, and score on the later.

    python -m training.forward

Cross-validation within one period flatters a learner, as all folds share that period's shocks.
"""

from collections.abc import Iterator

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.systems.fforma.holdouts import Holdouts
from metalearn.systems.fforma.losses import CombinedError, softmax
from metalearn.systems.fforma.tails import SIDES, TailError, Tails, sized, tail_radii
from metalearn.systems.fforma.training import TAIL_SETTINGS
from metalearn.systems.fforma.trees import Problem, added_margins, grown
from training.commands import Workspace, command, command_parser
from training.corpus import balanced, by_cohort
from training.models import (
    MOST_ROUNDS,
    earlier_holdouts,
    judged_holdouts,
    learned_from,
    prior_margins,
)


def by_set(holdouts: Holdouts, scores: Floats) -> Floats:
    return (np.bincount(holdouts.strata, scores) / np.bincount(holdouts.strata)).round(3)


def learned_margins(past: Holdouts, later: Holdouts, share: float, rounds: int) -> list[Floats]:
    """On both periods, from a prior that gives the networks this share."""
    prior = prior_margins()
    prior[0] = np.log(np.exp(prior[1:]).sum() * share / (1 - share))
    boosters = (learned_from(prior, past, rounds),) if rounds else ()
    return [prior + added_margins(boosters, each.inputs, prior.size) for each in (past, later)]


def radii_and_misses(holdouts: Holdouts, margins: Floats) -> tuple[Floats, Floats]:
    weights = softmax(margins, holdouts.usable)
    by_point = holdouts.misses, holdouts.sd[:, : weights.shape[1]], holdouts.tail_distances
    misses, sd, distances = (each.astype(np.float64) for each in by_point)
    radii = tail_radii(weights[holdouts.rows], misses, sd, distances, 0)
    return radii, CombinedError.of(holdouts, holdouts.importance).misses(weights)


def intervals(past: Holdouts, later: Holdouts) -> Iterator[tuple[str, Floats, Floats]]:
    """Each candidate's name, distances and misses in the later period."""
    margins = learned_margins(past, later, 0.8, MOST_ROUNDS)
    (radii, misses), (new_radii, new_misses) = map(radii_and_misses, (past, later), margins)
    tails = Tails.fit(past, radii, misses)
    old = tails.unsized(radii, past.season_lengths[past.rows])
    new = tails.unsized(new_radii, later.season_lengths[later.rows])
    yield "the networks' own", later.tail_distances.astype(float), later.misses[:, 0].astype(float)
    yield "weighted radii", new, new_misses
    calibration = tails.calibrated(past, old, misses).margins(later.inputs)
    yield "and calibration", sized(new, calibration[later.rows]), new_misses
    problem = Problem(past.inputs, np.zeros((len(past), 4)), TailError.of(past, old, misses))
    trees = added_margins((grown(problem, TAIL_SETTINGS, MOST_ROUNDS),), later.inputs, 4)
    yield "or trees", sized(new, trees[later.rows]), new_misses


@command
def main() -> None:
    space = Workspace.of(command_parser(__doc__, *Workspace._fields).parse_args())
    earlier, judged = earlier_holdouts(space), judged_holdouts(space)
    past = by_cohort(balanced(list(earlier.values())))
    later = balanced([judged[name] for name in earlier])
    judge = CombinedError.of(later, np.ones(len(later)))
    print(*earlier)
    for share in (0.6, 0.8):
        for rounds in (0, MOST_ROUNDS, 100):
            scores = judge.scores(learned_margins(past, later, share, rounds)[1])
            print(f"OWA, networks at {share}, {rounds} rounds:", by_set(later, scores))
    for label, distances, misses in intervals(past, later):
        excess = np.maximum(-SIDES * misses[:, None] - distances, 0)
        msis = (distances + 40 * excess)[:, [0, 3]].sum(axis=1)
        print(f"MSIS, {label}:", by_set(later, later.row_means(msis)))


if __name__ == "__main__":
    main()
