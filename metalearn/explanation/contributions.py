"""XGBoost's SHAP contributions, carried from the margins over to the weights."""

from typing import NamedTuple

import numpy as np
import xgboost

from metalearn.arrays import Bools, Floats, Singles
from metalearn.combiners.fforma import MetaModel
from metalearn.learner.losses import softmax

_NODES = 24


class Contributions(NamedTuple):
    """A series' weights are its `usual` weights plus the sum of its `effects`."""

    usual: Floats  # Series by method: the weights before any feature is known.
    effects: Floats  # Series by method by input.


def contributions(model: MetaModel, inputs: Singles, usable: Bools) -> Contributions:
    """A push on all margins alike moves no weight, so raw contributions would mislead.

    They are multiplied by the softmax's Jacobian, diag(w) - w w', averaged along the straight
    path from the usual margins to the series' own. That keeps them additive.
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
