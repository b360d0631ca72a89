"""Three measures of how much each input matters, each as inputs by (overall, then methods)."""

import json

import numpy as np

from metalearn.arrays import Bools, Floats
from metalearn.combiners.fforma import MetaModel
from metalearn.explanation.contributions import contributions
from metalearn.learner.holdouts import Holdouts, Singles
from metalearn.learner.losses import CombinedError, capped_importance
from metalearn.learner.trees import gain_shares
from metalearn.progress import progress

# A few holdouts are shuffled several times, until about this many rows have been scored.
_SHUFFLED_ROWS, _MOST_SHUFFLES = 1_000, 10


def by_gain(model: MetaModel) -> Floats:
    """Each input's share of the gain of all splits, and of the splits in each method's trees."""
    count = len(model.design.input_names)
    gains = np.zeros((count, len(model.design.pool)))
    for booster in model.boosters:
        forest = json.loads(booster.save_raw("json"))["learner"]["gradient_booster"]["model"]
        for method, tree in zip(forest["tree_info"], forest["trees"], strict=True):
            splits = np.array(tree["left_children"]) >= 0
            gains[:, method] += np.bincount(
                tree["split_indices"], splits * np.array(tree["loss_changes"]), count
            )
    totals = gains.sum(axis=0)
    return np.column_stack(
        (gain_shares(model.boosters, count), gains / np.where(totals > 0, totals, 1.0))
    )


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
    loss, margins = (
        CombinedError.of(copies, capped_importance(copies)),
        model.margins(copies.inputs),
    )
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
