"""Forecasting a bare array, whose end is the origin even if its last values are missing."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from metalearn.arrays import Floats


def forecast_values(
    estimator: Any, values: Floats, h: int, levels: Sequence[float]
) -> dict[str, Floats]:
    """`h` steps under the keys "mean", "lo-95", "hi-95" and so on."""
    missing = int(np.isnan(values[::-1]).argmin())
    frame = estimator.predict(values, h=h + missing, level=levels)
    frame = frame[frame[estimator.time_col] > len(values)].iloc[:h, 2:]
    return {
        column.removeprefix(estimator.name)[1:] or "mean": frame[column].to_numpy()
        for column in frame.columns
    }
