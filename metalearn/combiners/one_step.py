"""The members' one-step forecasts of a series' last points, lined up."""

from collections.abc import Iterable

import numpy as np

from metalearn.arrays import Floats
from metalearn.panel import Series


def one_step_forecasts(series: Series, fitted: Iterable[Floats], count: int) -> Floats:
    """Member by point. Seasonal naive stands in where a member has none, as when it failed.

    A point that even seasonal naive cannot forecast is NaN.
    """
    y = series.values
    lag = series.season_length if y.size > series.season_length else 1
    stand_in = last(y[:-lag], count)
    table = np.array([last(values, count) for values in fitted])
    return np.where(np.isfinite(table), table, stand_in)


def last(values: Floats, count: int) -> Floats:
    """The last `count` values, with NaN before the first."""
    out = np.full(count, np.nan)
    kept = min(count, values.size)
    out[count - kept :] = values[values.size - kept :]
    return out
