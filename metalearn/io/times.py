"""A column of times, however it is typed or spelled."""

import pandas as pd

from metalearn.errors import InputError
from metalearn.io.wording import Where


def parse_times(cells: pd.Series, where: Where) -> pd.Index:
    if cells.isna().any():
        raise InputError(f"The date is empty at {where(int(cells.isna().argmax()))}.")
    if isinstance(cells.dtype, pd.PeriodDtype):
        return pd.PeriodIndex(cells).to_timestamp()
    if cells.dtype.kind in "iuf":
        return pd.Index(cells.astype("int64"))
    try:
        return pd.DatetimeIndex(cells)
    except ValueError as error:
        raise InputError(str(error)) from error
