"""Tables whose time runs down the rows: long ones, and those with a column for each series."""

import numpy as np
import pandas as pd

from metalearn.arrays import Ints
from metalearn.errors import InputError
from metalearn.io.asides import without_asides
from metalearn.io.cells import Kind
from metalearn.io.clock import Axis
from metalearn.io.date_parts import SEASONS, running_season
from metalearn.io.entries import Entries, crossed, read_values
from metalearn.io.keys import filled_down, ids_of
from metalearn.io.options import Options
from metalearn.io.outline import with_years_written_out
from metalearn.io.roles import find_keys, find_values, possible_values
from metalearn.io.table import Column, Table, titles, without
from metalearn.io.time_columns import find_time_columns, part_of, read_times
from metalearn.io.vocabulary import part_named
from metalearn.io.wording import in_series, option, quoted


def read_down(table: Table, options: Options) -> Entries:
    table = with_years_written_out(table)
    keys, times, values = _named_columns(table, options)
    times = times or find_time_columns(without(table.columns, keys, values))
    times, season = _without_yearless(table, times)
    values = values or possible_values(
        without(table.columns, keys, times), dated=bool(times or season)
    )
    if times:
        table = without_asides(table, times, values)
        keys, times, values = table.same(keys), table.same(times), table.same(values)
    if not len(table):
        raise InputError(f"No row has both a date and a value. Check {option('time_col')}.")
    stamps, axis = (
        read_times(times, table.where, options.dayfirst) if times else (None, Axis(False))
    )
    free = [c for c in without(table.columns, keys, times) if not (season and part_of(c))]
    slots = None if stamps is None else pd.factorize(stamps)[0]
    keys = list(map(filled_down, keys)) or find_keys(free, values, slots, options)
    if stamps is None and not options.shape:
        _check_undated(table, keys, values, options)
    values = values if options.target_col else find_values(free, values, keys, options)
    entries = _entries(table, keys, values, stamps, axis)
    if len(times) == 1 and not axis.dated:
        season = SEASONS.get(part_named(times[0].name) or "")
    return entries._replace(
        understood=_understood(table, keys, times, values), season_length=season
    )


def _named_columns(table: Table, options: Options) -> list[list[Column]]:
    roles = [
        table.named(getattr(options, role), role) for role in ("id_col", "time_col", "target_col")
    ]
    named = [column for role in roles for column in role]
    for column in (column for column in named if named.count(column) > 1):
        raise InputError(f"Column {quoted(column.title)} is named for two roles. Give it one.")
    return roles


def _without_yearless(table: Table, times: list[Column]) -> tuple[list[Column], int | None]:
    """Months in order but with no year date nothing, and still give the season."""
    columns = times or [column for column in table.columns[:1] if part_of(column)]
    if len(columns) != 1 or columns[0].kind is not Kind.TEXT or len(table) > 100_000:
        return times, None
    season = running_season(columns[0].cells.cast("large_string").to_pylist())
    return ([], season) if season else (times, None)


def _check_undated(
    table: Table, keys: list[Column], values: list[Column], options: Options
) -> None:
    if options.id_col or options.target_col:
        return
    if keys and len(table) > 1 and max(len(key.encoded[1]) for key in keys) > len(table) / 2:
        raise InputError(
            f"No column has dates, and {titles(keys)} changes from row to row, starting with "
            f"{quoted(keys[0].cells[0])}. If those are dates, write them like 2024-01-31. "
            f"Or say that each column is a series with {option('shape', 'columns')}, or each row "
            f"with {option('shape', 'rows')}."
        )
    if len(values) > 1 and not any(column.name for column in values):
        raise InputError(
            "It has no header and no dates. Say that each column is a series with "
            f"{option('shape', 'columns')}, or each row with {option('shape', 'rows')}; or that "
            f"its commas are decimal with {option('decimal', 'comma')}."
        )


def _entries(
    table: Table, keys: list[Column], values: list[Column], times: Ints | None, axis: Axis
) -> Entries:
    height, row = len(table), table.where
    names = _series_names(values)
    if keys:
        codes, ids = ids_of(keys, table.where)
    else:
        name = names[0] if len(names) == 1 else ""  # Several get their names from `crossed`.
        codes, ids = np.zeros(height, dtype=np.int64), np.array([name], dtype=object)
    if times is None:
        times = _positions(table, codes, lone=len(table.columns) == 1)
    codes, ids = crossed(codes, ids, names)

    def where(i: int) -> str:
        return row(i % height)

    numbers = read_values(values, in_series(where, ids, codes), table.marks)
    times = np.tile(times, len(values)) if values[1:] else times
    return Entries(ids, codes, times, numbers, axis, where, "", padded=not keys)


def _series_names(values: list[Column]) -> list[str]:
    if len(values) == 1:
        return [values[0].name or "y"]
    names = [column.title for column in values]
    for name in pd.Index(names)[pd.Index(names).duplicated()]:
        raise InputError(f"Two columns are named {quoted(name)}. Rename or remove one.")
    return names


def _positions(table: Table, codes: Ints, lone: bool) -> Ints:
    """In a lone column an empty line is a gap, unless the whole file is double-spaced."""
    if lone and (np.diff(table.rows) == 1).any():
        return table.rows - table.rows[0] + 1
    return pd.Series(codes).groupby(codes).cumcount().to_numpy() + 1


def _understood(table: Table, keys: list[Column], times: list[Column], values: list[Column]) -> str:
    unused = [c for c in without(table.columns, keys, times, values) if c.name]
    roles = {"ids from": keys, "dates from": times, "values from": values, "not used:": unused}
    return "; ".join(f"{role} {titles(columns, 3)}" for role, columns in roles.items() if columns)
