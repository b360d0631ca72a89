"""Results as frames of the kind that the caller gave, with the caller's names and types."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metalearn.arrays import Ints
from metalearn.errors import InputError
from metalearn.io.calendars import times_at
from metalearn.io.clock import Axis
from metalearn.io.frequency import groups
from metalearn.io.runs import positions_within
from metalearn.panel import Panel

Columns = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Layout:
    """How the caller's frame looked. `polars_types` is None for pandas."""

    id_col: Any = "unique_id"
    time_col: Any = "ds"
    target_col: Any = "y"
    axis: Axis = field(default=Axis(dated=False))
    id_dtype: Any = None
    time_dtype: Any = None
    polars_types: Mapping[str, Any] | None = None

    def step_frame(self, panel: Panel, columns: Columns, cutoff: bool = False) -> Any:
        """A row for each series and future step, from arrays of series by step."""
        rows = np.repeat(np.arange(len(panel)), panel.horizons)
        last = (panel.starts + panel.lengths - 1)[rows]
        keys = {
            self.id_col: self._ids(panel).take(rows),
            self.time_col: self.times(panel, rows, last + positions_within(panel.horizons) + 1),
        }
        if cutoff:
            keys["cutoff"] = self.times(panel, rows, last)
        wanted = np.arange(panel.max_horizon) < panel.horizons[:, None]
        steps = {name: np.asarray(v)[:, : panel.max_horizon][wanted] for name, v in columns.items()}
        return self._frame(keys, steps)

    def series_frame(self, panel: Panel, columns: Columns) -> Any:
        """A row for each series."""
        return self._frame({self.id_col: self._ids(panel)}, columns)

    def convert(self, frame: pd.DataFrame) -> Any:
        """A pandas frame as the caller's kind of frame."""
        if self.polars_types is None:
            return frame
        import polars as pl

        types = dict(self.polars_types)
        if self.time_col in types:
            types["cutoff"] = types[self.time_col]
        return pl.from_pandas(frame).cast({n: t for n, t in types.items() if n in frame.columns})

    def times(self, panel: Panel, rows: Ints, ticks: Ints) -> pd.Index:
        """The time of tick `ticks[j]` in series `rows[j]`, in the caller's type."""
        codes, calendars = _calendar_codes(panel)
        times = np.empty_like(ticks)
        for code, members in groups(codes[rows]):
            places, distinct = pd.factorize(ticks[members])
            times[members] = times_at(calendars[code], distinct)[places]
        return self._typed(self.axis.to_index(times))

    def _typed(self, times: pd.Index) -> pd.Index:
        dtype = self.time_dtype
        if isinstance(dtype, pd.PeriodDtype):
            return times.to_period(pd.PeriodIndex([], dtype=dtype).freqstr)
        if self.axis.dated and isinstance(dtype, np.dtype | pd.DatetimeTZDtype):
            with suppress(pd.errors.OutOfBoundsDatetime):
                return times.astype(dtype) if dtype.kind == "M" else times
        return times

    def _ids(self, panel: Panel) -> pd.Index:
        return pd.Index(panel.ids, dtype=self.id_dtype, tupleize_cols=False)

    def _frame(self, keys: Mapping[Any, Any], columns: Columns) -> Any:
        for name in keys.keys() & columns.keys():
            raise InputError(f"The result has a column {name!r} of its own. Rename yours.")
        return self.convert(pd.DataFrame({**keys, **columns}))


def _calendar_codes(panel: Panel) -> tuple[Ints, NDArray[Any]]:
    """Series share calendar objects, and telling those apart by identity spares hashing each."""
    addresses = np.fromiter(map(id, panel.calendars), dtype=np.int64, count=len(panel))
    _, firsts, codes = np.unique(addresses, return_index=True, return_inverse=True)
    return codes, panel.calendars[firsts]
