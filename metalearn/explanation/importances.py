"""Three measures of how much each input matters, each as inputs by (overall, then methods)."""

import numpy as np

from metalearn.arrays import Bools, Floats, Singles
from metalearn.combiners.fforma import MetaModel
from metalearn.explanation.contributions import contributions
from metalearn.learner.holdouts import Holdouts
from metalearn.learner.losses import CombinedError, capped_importance
from metalearn.learner.trees import split_gains
from metalearn.progress import progress

# A few holdouts are shuffled several times, until about this many rows have been scored.
_SHUFFLED_ROWS, _MOST_SHUFFLES = 1_000, 10


def by_gain(model: MetaModel) -> Floats:
    """Each input's share of the gain of all splits, and of the splits in each method's trees."""
    count = len(model.design.input_names)
    nothing = np.zeros((count, len(model.design.pool)))
    gains = sum((split_gains(booster, count) for booster in model.boosters), nothing)
    gains = np.column_stack((gains.sum(axis=1), gains))
    totals = gains.sum(axis=0)
    return gains / np.where(totals > 0, totals, 1.0)


def by_shap(model: MetaModel, inputs: Singles, usable: Bools) -> Floats:
    """The mean weight that each input moves. Overall, what one method loses another gains."""
    moved = np.abs(contributions(model, inputs, usable).effects).mean(axis=0).T
    return np.column_stack((moved.sum(axis=1) / 2, moved))


def by_permutation(model: MetaModel, holdouts: Holdouts, seed: int) -> Floats:
    """The rise in the holdouts' OWA when an input is shuffled among the series.

    For a method, only that method's trees see the shuffled input.
    """
    rng, count = np.random.default_rng(seed), len(holdouts)
    shuffles = min(-(-_SHUFFLED_ROWS // count), _MOST_SHUFFLES)
    copies = Holdouts.joined([holdouts] * shuffles)
    loss = CombinedError.of(copies, capped_importance(copies))
    margins = model.margins(copies.inputs)
    rises = np.zeros((copies.inputs.shape[1], margins.shape[1] + 1))
    with progress("Shuffling features", len(rises)) as advance:
        for column in range(len(rises)):
            shuffled = copies.inputs.copy()
            shuffled[:, column] = rng.permuted(
                shuffled[:, column].reshape(-1, count), axis=1
            ).ravel()
            rises[column] = _rises(loss, margins, model.margins(shuffled))
            advance(1)
    return rises


def _rises(loss: CombinedError, margins: Floats, disturbed: Floats) -> Floats:
    methods = margins.shape[1]
    if np.array_equal(margins, disturbed):
        return np.zeros(methods + 1)
    masks = np.vstack((np.ones(methods, dtype=bool), np.eye(methods, dtype=bool)))
    scores = [loss.scores(np.where(mask, disturbed, margins)).mean() for mask in masks]
    return np.array(scores) - loss.scores(margins).mean()
