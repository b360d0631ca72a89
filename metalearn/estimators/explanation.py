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
from metalearn.estimators.arguments import documented
from metalearn.io.frames import Layout
from metalearn.runner.runner import Runner
from metalearn.systems.fforma.glossary import series_label
from metalearn.systems.fforma.holdouts import Holdouts, build_holdouts
from metalearn.systems.fforma.importances import by_gain, by_permutation, by_shap, contributions
from metalearn.systems.fforma.model import Evidence, MetaModel
from metalearn.systems.fforma.words import stories

KINDS = ("gain", "shap", "permutation")


@documented
@dataclass(frozen=True, repr=False, eq=False)
class Explanation:
    """Forecasts and all that went into them, as `FFORMA.explain` returns them.

    Its frames are pandas or polars, as the series were.

    Args:
        evidence: The arrays behind its frames.
        layout: The column names and types of the frame that was given.
        name: The name of the forecasts' column.

    Example:
        {pretrained}
        >>> explanation = model.explain(df)
        >>> len(explanation.weights), len(explanation.forecasts)
        (3, 6)
    """

    evidence: Evidence
    layout: Layout
    name: str

    def __repr__(self) -> str:
        count = len(self.evidence.panel)
        return self.text() if count == 1 else f"<Explanation of {count:,} series>"

    def text(self, series: Any = None) -> str:
        """Say in plain words which methods carry one series' forecast, and why.

        Args:
            series: The id of the series. By default the first.

        Returns:
            A few lines of text.

        Example:
            {pretrained}
            >>> print(model.explain(df).text("N0002"))
            N0002
            ...
        """
        row = self._row(series)
        heading = series_label(self.evidence.panel.ids[row])
        return f"{heading}\n{next(stories(self.evidence, [row]))}"

    def contributions(self, series: Any = None) -> Any:
        """For one series, the weight that each feature adds to each method.

        Args:
            series: The id of the series. By default the first.

        Returns:
            A frame with a row for each feature, the strongest first: its name, its value, and a
            column for each method. The first row, "(usual)", is where the weights begin, so each
            method's column sums to its weight.

        Example:
            {pretrained}
            >>> model.explain(df).contributions("N0002")["feature"][0]
            '(usual)'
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
        """The forecasts, as `predict` gives them.

        Example:
            {pretrained}
            >>> list(model.explain(df, level=80).forecasts.columns)
            ['unique_id', 'ds', 'FFORMA', 'FFORMA-lo-80', 'FFORMA-hi-80']
        """
        columns = self.evidence.distribution.columns(self.name, self.evidence.levels)
        return self.layout.step_frame(self.evidence.panel, columns)

    @property
    def members(self) -> Any:
        """Each method's own forecast: a row for each series and step, and a column for each method.

        Example:
            {pretrained}
            >>> model.explain(df).members["naive"].shape
            (6,)
        """
        names, members = self.evidence.model.design.names, self.evidence.members.swapaxes(0, 1)
        return self.layout.step_frame(self.evidence.panel, dict(zip(names, members, strict=True)))

    @property
    def weights(self) -> Any:
        """The weights: a row for each series, and a column for each method.

        Example:
            {pretrained}
            >>> model.explain(df).weights["naive"].shape
            (3,)
        """
        return self._by_series(self.evidence.model.design.names, self.evidence.weights)

    @property
    def features(self) -> Any:
        """What the learner sees: a row for each series, and a column for each input.

        Example:
            {pretrained}
            >>> model.explain(df).features["series_length"].tolist()
            [14.0, 14.0, 14.0]
        """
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
