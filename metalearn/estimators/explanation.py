"""Why a model forecasts as it does, as frames: for each series, and by feature over many.

Importances are measured on a sample of whatever series are at hand.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from metalearn.core.arrays import Bools, Floats, Singles
from metalearn.core.errors import InputError, position_of
from metalearn.core.panel import Panel
from metalearn.io.frames import Layout
from metalearn.runner.runner import Runner
from metalearn.systems.fforma.glossary import series_label
from metalearn.systems.fforma.holdouts import Holdouts, build_holdouts
from metalearn.systems.fforma.importances import by_gain, by_permutation, by_shap, contributions
from metalearn.systems.fforma.model import Evidence, MetaModel
from metalearn.systems.fforma.words import stories

KINDS = ("gain", "shap", "permutation")


@dataclass(frozen=True, repr=False, eq=False)
class Explanation:
    """Forecasts and all that went into them, in frames of the kind that was given."""

    evidence: Evidence
    layout: Layout
    name: str

    def __repr__(self) -> str:
        count = len(self.evidence.panel)
        return self.text() if count == 1 else f"<Explanation of {count:,} series>"

    def text(self, series: Any = None) -> str:
        """One series in plain words, by its id; the first if none is named."""
        row = self._row(series)
        heading = series_label(self.evidence.panel.ids[row])
        return f"{heading}\n{next(stories(self.evidence, [row]))}"

    def contributions(self, series: Any = None) -> Any:
        """For one series, the weight that each feature adds to each method, the strongest first.

        The first row, "(usual)", is where the weights begin, so each column sums to a weight.
        """
        evidence, rows = self.evidence, [self._row(series)]
        design, inputs = evidence.model.design, evidence.inputs[rows]
        (usual,), (effects,) = contributions(evidence.model, inputs, evidence.usable[rows])
        order = np.argsort(-np.abs(effects).sum(axis=0), kind="stable")
        table = pd.DataFrame(np.vstack((usual, effects.T[order])), columns=design.names)
        table.insert(0, "feature", ["(usual)", *(design.input_names[j] for j in order)])
        table.insert(1, "value", [np.nan, *inputs[0, order]])
        return self.layout.convert(table)

    @property
    def forecasts(self) -> Any:
        """As `predict` gives them."""
        columns = self.evidence.distribution.columns(self.name, self.evidence.levels)
        return self.layout.step_frame(self.evidence.panel, columns)

    @property
    def members(self) -> Any:
        """Each method's own forecast."""
        names, members = self.evidence.model.design.names, self.evidence.members.swapaxes(0, 1)
        return self.layout.step_frame(self.evidence.panel, dict(zip(names, members, strict=True)))

    @property
    def weights(self) -> Any:
        return self._by_series(self.evidence.model.design.names, self.evidence.weights)

    @property
    def features(self) -> Any:
        """All that the learner sees of each series."""
        return self._by_series(self.evidence.model.design.input_names, self.evidence.inputs)

    def _by_series(self, names: list[str], values: Any) -> Any:
        columns = dict(zip(names, values.T, strict=True))
        return self.layout.series_frame(self.evidence.panel, columns)

    def _row(self, series: Any) -> int:
        return position_of(series, self.evidence.panel.ids, "series")


def gain_table(model: MetaModel) -> pd.DataFrame:
    return _table(model, by_gain(model))


def shap_table(model: MetaModel, inputs: Singles, usable: Bools, most: int) -> pd.DataFrame:
    rows = _sample(len(inputs), most, model)
    return _table(model, by_shap(model, inputs[rows], usable[rows]))


def holdout_table(
    model: MetaModel, kind: str, holdouts: Holdouts | None, most: int
) -> pd.DataFrame:
    if holdouts is not None and kind == "shap":
        return shap_table(model, holdouts.inputs, holdouts.usable, most)
    if holdouts is None or len(holdouts) < 2:
        raise InputError("Permutation needs two or more series that are long enough to train on.")
    sample = holdouts.take(_sample(len(holdouts), most, model))
    return _table(model, by_permutation(model, sample, model.design.seed))


def panel_table(
    model: MetaModel, kind: str, panel: Panel, runner: Runner, most: int
) -> pd.DataFrame:
    """Only the sample goes through the pool."""
    sample = panel.take(_sample(len(panel), most, model))
    if kind == "shap":
        evidence = Evidence.gather(model, sample, runner)
        return shap_table(model, evidence.inputs, evidence.usable, most)
    holdouts = build_holdouts(sample, model.design, runner, purpose="the importances")
    return holdout_table(model, kind, holdouts, most)


def _sample(count: int, most: int, model: MetaModel) -> Bools:
    return np.random.default_rng(model.design.seed).permutation(count) < most


def _table(model: MetaModel, values: Floats) -> pd.DataFrame:
    table = pd.DataFrame(values, columns=["importance", *model.design.names])
    table.insert(0, "feature", model.design.input_names)
    return table.sort_values("importance", ascending=False, kind="stable", ignore_index=True)
