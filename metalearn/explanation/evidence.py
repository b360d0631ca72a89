"""All that a model made of some series, kept from one pass of the pool."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Self

import numpy as np

from metalearn.arrays import Bools, Floats, Singles
from metalearn.combiners.fforma import MetaModel
from metalearn.combiners.prediction import Prediction
from metalearn.panel import Panel
from metalearn.runner.runner import Runner


@dataclass(frozen=True)
class Evidence:
    model: MetaModel
    panel: Panel
    levels: Sequence[float]
    prediction: Prediction
    members: Floats  # Series by method by step.
    inputs: Singles
    weights: Floats
    usable: Bools
    failures: dict[int, dict[str, str]]  # By row and then by method, the cause.

    @classmethod
    def gather(
        cls,
        model: MetaModel,
        panel: Panel,
        runner: Runner,
        levels: Sequence[float] = (),
        nonnegative: bool = True,
    ) -> Self:
        names = model.design.names
        prediction = Prediction.empty(len(panel), panel.max_horizon, levels)
        members = np.full((len(panel), len(names), panel.max_horizon), np.nan)
        failures: dict[int, dict[str, str]] = {}
        parts = []
        with closing(model.weigh(panel, runner)) as blocks:
            for block in blocks:
                result = block.result
                prediction.place(model.combine(block, levels), block.rows)
                members[block.rows, :, : block.panel.max_horizon] = result.mean[:, : len(names)]
                parts.append((block.inputs, block.weights, result.usable[:, : len(names)]))
                for row, name, cause in result.failures:
                    if name in names:
                        failures.setdefault(block.rows.start + row, {})[name] = cause
        inputs, weights, usable = map(np.vstack, zip(*parts, strict=True))
        prediction.finish((panel.minima >= 0) & nonnegative)
        return cls(model, panel, levels, prediction, members, inputs, weights, usable, failures)

    def unfamiliar(self, rows: slice | Sequence[int] = slice(None)) -> Bools:
        familiarity, inputs = self.model.familiarity, self.inputs[rows]
        return familiarity.far_outside(inputs) if familiarity else np.zeros(len(inputs), dtype=bool)
