"""What `FFORMA.explain` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from metalearn.explanation.contributions import contributions
from metalearn.explanation.evidence import Evidence
from metalearn.explanation.glossary import series_label
from metalearn.explanation.lookup import position_of
from metalearn.explanation.words import stories
from metalearn.io.layout import Layout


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
        columns = self.evidence.prediction.columns(self.name, self.evidence.levels)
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
