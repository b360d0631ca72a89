"""From the caller's frame, Series or array to a checked `Panel`."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from metalearn.errors import InputError, name_some
from metalearn.io.arguments import PerSeries, horizons_of, season_lengths_of
from metalearn.io.arrow import from_pandas
from metalearn.io.clock import Axis
from metalearn.io.frequency import place
from metalearn.io.gaps import lay_out
from metalearn.io.layout import Layout
from metalearn.io.numbers import Marks, parse_numbers
from metalearn.io.observations import Observations, arrange, encode_ids
from metalearn.io.times import frame_times
from metalearn.io.wording import in_series
from metalearn.panel import Fill, Panel

__all__ = ["Layout", "to_panel"]


def to_panel(
    data: Any,
    *,
    h: PerSeries | None = None,
    season_length: PerSeries | None = None,
    id_col: str = "unique_id",
    time_col: str = "ds",
    target_col: str = "y",
    fill: Fill = "seasonal",
    aggregate: str | None = None,
) -> tuple[Panel, Layout]:
    """Check a long frame, a Series or a 1-D array, and lay its series on their calendars.

    Series come out sorted by id. Each begins at its first number and ends at its last, so empty
    rows for the months to come are forecast, not filled. Under `fill="zero"` an empty value is a
    zero, and the series ends at its last row.
    """
    if fill not in get_args(Fill):
        raise InputError(f"fill must be 'seasonal' or 'zero', not {fill!r}.")
    frame, layout = _long_frame(data, Layout(id_col, time_col, target_col))
    observations = _observations(frame, layout, aggregate)
    ids = observations.ids
    horizons = horizons_of(h, ids)
    placement = place(observations.runs, observations.axis)
    if season_length is None:
        seasons = np.array([grid.season_length for grid in placement.grids])[placement.codes]
    else:
        seasons = season_lengths_of(season_length, ids)
    values, offsets, starts = lay_out(observations, placement, fill)
    calendars = np.array(placement.grids, dtype=object)[placement.codes]
    panel = Panel(values, offsets, ids, seasons, horizons, calendars, starts, fill)
    return panel, _with_types(layout, frame, observations.axis)


def _long_frame(data: Any, layout: Layout) -> tuple[pd.DataFrame, Layout]:
    names = [layout.id_col, layout.time_col, layout.target_col]
    if not all(isinstance(name, str | int) for name in names) or len(set(names)) < 3:
        raise InputError(f"id_col, time_col and target_col must name three columns, not {names}.")
    if type(data).__module__.partition(".")[0] == "polars":
        data, layout = _from_polars(data, layout)
    if not isinstance(data, pd.DataFrame):
        data = _from_one_series(data, layout)
    if lifted := [name for name in names if name in data.index.names and name not in data.columns]:
        data = data.reset_index(lifted)
    if set(data.columns) == set(names[1:]):
        data = data.copy(deep=False)
        data[layout.id_col] = str(layout.target_col)
    _check_columns(list(data.columns), layout)
    if data.empty:
        raise InputError("The data has no rows. Give at least one series with a number in it.")
    return data, layout


def _check_columns(columns: list[Any], layout: Layout) -> None:
    for role in ("id_col", "time_col", "target_col"):
        name = getattr(layout, role)
        if columns.count(name) > 1:
            raise InputError(f"The frame has two columns named {name!r}. Rename or drop one.")
        if name not in columns:
            raise InputError(
                f"The frame has no column {name!r}; it has {name_some(columns, 10) or 'none'}. "
                f"Name the right one with {role}=. The frame must be long: a row for each "
                "series and date."
            )


def _from_polars(data: Any, layout: Layout) -> tuple[Any, Layout]:
    import polars as pl

    if isinstance(data, pl.Series):
        return data.to_pandas().rename(data.name or None), replace(layout, polars_types={})
    schema = data.collect_schema()
    if set(schema) != {layout.time_col, layout.target_col}:
        _check_columns(list(schema), layout)
    names = [name for name in (layout.id_col, layout.time_col, layout.target_col) if name in schema]
    types = {name: schema[name] for name in names[:-2]}
    if isinstance(schema[layout.time_col], pl.Date | pl.Datetime):
        types[layout.time_col] = schema[layout.time_col]
    text = pl.col(pl.Categorical, pl.Enum).cast(pl.String)
    table = data.lazy().select(names).with_columns(text).collect().to_arrow()
    frame = table.to_pandas(strings_to_categorical=True, date_as_object=False)
    return frame, replace(layout, polars_types=types)


def _from_one_series(data: Any, layout: Layout) -> pd.DataFrame:
    if isinstance(data, np.ndarray | list | tuple) and np.asarray(data, dtype=object).ndim == 1:
        data = pd.Series(data, index=pd.RangeIndex(1, len(data) + 1))
    if not isinstance(data, pd.Series) or data.index.nlevels > 2:
        raise InputError(
            "The data must be a long pandas or polars frame, a Series or a 1-D array, not "
            f"{type(data).__name__}{getattr(data, 'shape', '')}. To read a file, use read_series."
        )
    name = str(layout.target_col if data.name is None else data.name)
    columns = {
        layout.id_col: data.index.get_level_values(0) if data.index.nlevels == 2 else name,
        layout.time_col: data.index.get_level_values(-1),
        layout.target_col: data.array,
    }
    return pd.DataFrame(columns)


def _observations(frame: pd.DataFrame, layout: Layout, aggregate: str | None) -> Observations:
    frame = _without_blank_rows(frame, layout)
    codes, ids = encode_ids(frame[layout.id_col])

    def row(i: int) -> str:
        return f"row {frame.index[i]}"

    if (codes < 0).any():
        raise InputError(
            f"Column {layout.id_col!r} is empty at {row(int(codes.argmin()))}. "
            "Give every row the id of its series."
        )
    series_and_row = in_series(row, ids, codes)
    times, axis = frame_times(frame[layout.time_col], series_and_row)
    values = parse_numbers(from_pandas(frame[layout.target_col]), series_and_row, Marks())
    return arrange(ids, codes, times, values, axis, aggregate=aggregate, where=row)


def _without_blank_rows(frame: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    blank = frame[layout.target_col].isna()
    if blank.any():
        blank &= frame[layout.time_col].isna().to_numpy()
    return frame[~blank.to_numpy()] if blank.any() and not blank.all() else frame


def _with_types(layout: Layout, frame: pd.DataFrame, axis: Axis) -> Layout:
    if layout.polars_types is not None:
        return replace(layout, axis=axis)
    id_dtype, time_dtype = frame[layout.id_col].dtype, frame[layout.time_col].dtype
    return replace(layout, axis=axis, id_dtype=id_dtype, time_dtype=time_dtype)
