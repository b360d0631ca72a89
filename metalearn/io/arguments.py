"""Checking a horizon or season length, given once or for each series."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metalearn.arrays import Ints
from metalearn.errors import InputError, name_some
from metalearn.io.wording import quoted
from metalearn.limits import MAX_FORECAST_POINTS, MAX_HORIZON, MAX_SEASON_LENGTH

PerSeries: TypeAlias = int | Mapping[Any, int] | pd.Series


def horizons_of(h: PerSeries | None, ids: NDArray[Any]) -> Ints:
    if h is None:
        return np.zeros(len(ids), dtype=np.int64)
    horizons = _per_series(h, ids, "The horizon h", MAX_HORIZON)
    if len(ids) * int(horizons.max()) > MAX_FORECAST_POINTS:
        raise InputError(
            f"{len(ids):,} series by {horizons.max():,} steps is past the limit of "
            f"{MAX_FORECAST_POINTS:,} forecasts. Shorten the horizon, or split the series up."
        )
    return horizons


def season_lengths_of(season_length: PerSeries, ids: NDArray[Any]) -> Ints:
    return _per_series(season_length, ids, "season_length", MAX_SEASON_LENGTH)


def _per_series(given: PerSeries, ids: NDArray[Any], name: str, most: int) -> Ints:
    if not isinstance(given, Mapping | pd.Series):
        return np.full(len(ids), _whole(given, name, most), dtype=np.int64)
    by_id = given.to_dict() if isinstance(given, pd.Series) else given
    if absent := [key for key in ids if key not in by_id]:
        raise InputError(f"{name} has no entry for series {name_some(absent)}. Give one for each.")
    numbers = [by_id[key] for key in ids]
    for key, number in zip(ids, numbers, strict=True):
        if type(number) is not int or not 1 <= number <= most:
            _whole(number, f"{name} of series {quoted(key)}", most)
    return np.array(numbers, dtype=np.int64)


def _whole(number: Any, name: str, most: int) -> int:
    is_number = isinstance(number, Real) and not isinstance(number, bool)
    if not is_number or not 1 <= number <= most or number != int(number):
        raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {number!r}.")
    return int(number)
