"""The frames that plots are given, as pandas holds them."""

from typing import Any

import pandas as pd

from metalearn.errors import InputError
from metalearn.explanation.lookup import position_of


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
