"""How much each input matters: to one series' weights, and over all series.

Each of the three measures over all series is a table of inputs by (overall, then methods).
"""

from typing import NamedTuple

import numpy as np
import xgboost

from metalearn.core.arrays import Bools, Floats, Singles
from metalearn.core.progress import progress
from metalearn.systems.fforma.holdouts import Holdouts
from metalearn.systems.fforma.losses import CombinedError, capped_importance, softmax
from metalearn.systems.fforma.model import MetaModel
from metalearn.systems.fforma.trees import split_gains

_NODES = 24  # Of the Gauss-Legendre rule that averages the Jacobian.
# A few holdouts are shuffled several times, until about this many rows have been scored.
_SHUFFLED_ROWS, _MOST_SHUFFLES = 1_000, 10


class Contributions(NamedTuple):
    """A series' weights are its `usual` weights plus the sum of its `effects`."""

    usual: Floats  # Series by method: the weights before any feature is known.
    effects: Floats  # Series by method by input.


def contributions(model: MetaModel, inputs: Singles, usable: Bools) -> Contributions:
    """XGBoost's SHAP contributions, carried from the margins over to the weights.

    A push on all margins alike moves no weight, so raw contributions would mislead. They are
    multiplied by the softmax's Jacobian, diag(w) - w w', averaged along the straight path from the
    usual margins to the series' own. That keeps them additive.
    """
    shap = _margin_contributions(model, inputs)
    start, pushes = shap[:, :, -1], shap[:, :, :-1]
    journey, methods = pushes.sum(axis=2), usable.shape[1]
    jacobian = np.zeros((len(inputs), methods, methods))
    for node, share in zip(*np.polynomial.legendre.leggauss(_NODES), strict=True):
        weights = softmax(start + (node + 1) / 2 * journey, usable)
        jacobian += share / 2 * weights[:, :, None] * (np.eye(methods) - weights[:, None])
    return Contributions(softmax(start, usable), jacobian @ pushes)


def _margin_contributions(model: MetaModel, inputs: Singles) -> Floats:
    """Series by method by input, and then the bias."""
    total = np.zeros((len(inputs), len(model.design.pool), inputs.shape[1] + 1))
    matrix = xgboost.DMatrix(inputs, nthread=1)
    for booster in model.boosters:
        total += booster.predict(matrix, pred_contribs=True).reshape(total.shape)
    return total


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
