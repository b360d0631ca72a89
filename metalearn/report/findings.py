"""All that a report has to tell, computed once."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from metalearn.core.errors import InputError, MetalearnWarning, position_of
from metalearn.estimators.arguments import Level
from metalearn.estimators.explanation import Explanation, panel_table, shap_table
from metalearn.estimators.fforma import FFORMA
from metalearn.systems.fforma.model import MetaModel

LEVELS = (80, 95)
SHAP_SERIES = 1_000
# Each of these goes through the pool a second time.
PERMUTED_SERIES = 300


@dataclass(frozen=True)
class Findings:
    model: MetaModel
    importances: dict[str, pd.DataFrame]  # By kind: those that could be measured.
    explanation: Explanation | None = None

    @classmethod
    def of(cls, fforma: FFORMA, df: Any = None, level: Level = LEVELS, **arguments: Any) -> Self:
        """With no frame and no fitted series, they are of the model alone."""
        importances, model = {"gain": fforma.importances()}, fforma.model_
        if df is None and not hasattr(fforma, "history_"):
            return cls(model, importances)
        explanation = fforma.explain(df, level=level, **arguments)
        evidence = explanation.evidence
        importances["shap"] = shap_table(model, evidence.inputs, evidence.usable, SHAP_SERIES)
        # Series too few or too short leave it out. Notes on holdouts would pass for the forecasts'.
        with (
            suppress(InputError),
            warnings.catch_warnings(action="ignore", category=MetalearnWarning),
        ):
            importances["permutation"] = panel_table(
                model, "permutation", evidence.panel, fforma.runner(), PERMUTED_SERIES
            )
        return cls(model, importances, explanation)


# The frames that plots are given, as pandas holds them.


def as_pandas(frame: Any, what: str) -> pd.DataFrame:
    frame = frame.to_pandas() if hasattr(frame, "to_pandas") else frame
    if not isinstance(frame, pd.DataFrame) or frame.empty or frame.shape[1] < 2:
        raise InputError(f"{what} must be a frame as metalearn gives it, with at least one row.")
    return frame


def column(frame: pd.DataFrame, name: Any, what: str) -> pd.Series:
    """A numeric column by its name; the first, if none is named."""
    numbers = frame.iloc[:, 1:].select_dtypes("number")
    return numbers.iloc[:, position_of(name, numbers.columns, what)]


def rows_of(frame: pd.DataFrame, series: Any) -> pd.DataFrame:
    """The rows of one series. Results hold the id in their first column."""
    ids = frame.iloc[:, 0]
    distinct = ids.unique()
    return frame[ids == distinct[position_of(series, distinct, "series")]]
