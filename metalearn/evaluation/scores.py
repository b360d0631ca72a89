"""Scoring forecasts of a panel against what followed."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.core.distribution import Distribution, interval_grid
from metalearn.core.metrics import coverage, mase, mase_scales, msis, owa, smape
from metalearn.core.panel import Panel
from metalearn.pool.members import Method
from metalearn.runner.runner import Runner
from metalearn.runner.work import Work
from metalearn.systems.combining import shares, weighted_mean
from metalearn.systems.fforma.model import MetaModel

Errors = dict[str, Floats]


class Scorer:
    """Holds the truth, the MASE scales and Naive2's errors, which every forecast is judged by."""

    def __init__(self, actual: Floats, scales: Floats, naive2: Floats) -> None:
        self.actual, self.scales = actual, scales
        self.benchmark = smape(actual, naive2), mase(actual, naive2, scales)

    @classmethod
    def of(cls, history: Panel, actual: Floats, runner: Runner | None = None) -> Self:
        naive2 = (runner or Runner()).run(history, Work((Method("naive2"),)), "Naive2").mean[:, 0]
        return cls(actual, mase_scales(history), naive2)

    def point_errors(self, point: Floats) -> Errors:
        """Each series' errors. The mean of the OWA column is the OWA of the set."""
        smapes, mases = smape(self.actual, point), mase(self.actual, point, self.scales)
        means = (float(np.nanmean(errors)) for errors in self.benchmark)
        return {"OWA": owa(smapes, mases, *means), "MASE": mases, "sMAPE": smapes}

    def errors(self, prediction: Distribution, levels: Sequence[float]) -> Errors:
        errors = self.point_errors(prediction.median)
        for level, lower, upper in zip(levels, prediction.lower, prediction.upper, strict=True):
            errors[f"MSIS-{level:g}"] = msis(self.actual, lower, upper, self.scales, level)
            errors[f"coverage-{level:g}"] = 100 * coverage(self.actual, lower, upper)
        return errors


def means(errors: Errors) -> dict[str, float]:
    """Over the series that have a known value to be scored on."""
    return {name: float(np.nanmean(values)) for name, values in errors.items()}


# A FFORMA model's errors beside those of each of its members and of their plain mean.


def compare_with_members(
    model: MetaModel, history: Panel, scorer: Scorer, runner: Runner, levels: Sequence[float]
) -> dict[str, Errors]:
    """From one pass of the pool. All get the same floor at zero, so that the contest is fair."""
    names = model.design.names
    grid = interval_grid(levels)
    combined = Distribution.empty(len(history), history.max_horizon, grid)
    points = np.full((len(history), 1 + len(names), history.max_horizon), np.nan)
    for block in model.weigh(history, runner):
        combined.place(model.combine(block, grid), block.rows)
        members, usable = block.result.mean[:, : len(names)], block.result.usable[:, : len(names)]
        mean = weighted_mean(shares(np.ones(usable.shape), usable), members)
        points[block.rows, :, : members.shape[2]] = np.concatenate((mean[:, None], members), axis=1)
    floored = history.minima >= 0
    points[floored] = np.maximum(points[floored], 0.0)
    others = {name: scorer.point_errors(points[:, i]) for i, name in enumerate(["mean", *names])}
    return {"FFORMA": scorer.errors(combined.finish(floored), levels), **others}
