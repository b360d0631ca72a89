"""A FFORMA model's errors beside those of each of its members and of their plain mean."""

from collections.abc import Sequence

import numpy as np

from metalearn.combiners.fforma import MetaModel
from metalearn.combiners.prediction import Prediction, shares, weighted_mean
from metalearn.evaluation.scores import Errors, Scorer
from metalearn.panel import Panel
from metalearn.runner.runner import Runner


def compare_with_members(
    model: MetaModel, history: Panel, scorer: Scorer, runner: Runner, levels: Sequence[float]
) -> dict[str, Errors]:
    """From one pass of the pool. All get the same floor at zero, so that the contest is fair."""
    names = model.design.names
    combined = Prediction.empty(len(history), history.max_horizon, levels)
    points = np.full((len(history), 1 + len(names), history.max_horizon), np.nan)
    for block in model.weigh(history, runner):
        combined.place(model.combine(block, levels), block.rows)
        members, usable = block.result.mean[:, : len(names)], block.result.usable[:, : len(names)]
        mean = weighted_mean(shares(np.ones(usable.shape), usable), members)
        points[block.rows, :, : members.shape[2]] = np.concatenate((mean[:, None], members), axis=1)
    floored = history.minima >= 0
    points[floored] = np.maximum(points[floored], 0.0)
    others = {name: scorer.point_errors(points[:, i]) for i, name in enumerate(["mean", *names])}
    return {"FFORMA": scorer.errors(combined.finish(floored), levels), **others}
