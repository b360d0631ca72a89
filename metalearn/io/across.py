"""Tables whose time runs across the columns, with a row for each series."""

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metalearn.arrays import Ints
from metalearn.errors import InputError, note
from metalearn.io import arrow
from metalearn.io.asides import says_total
from metalearn.io.cells import Kind, is_year
from metalearn.io.clock import Axis
from metalearn.io.date_parts import join_parts, running_season
from metalearn.io.entries import Entries, crossed, read_values
from metalearn.io.keys import count_distinct, filled_down, ids_of, needed_keys
from metalearn.io.options import Options
from metalearn.io.outline import with_sections
from metalearn.io.table import Column, Table, titles, without
from metalearn.io.time_columns import part_of
from metalearn.io.time_header import TimeHeader, find_time_header, note_plans
from metalearn.io.times import Hints, Times, parse_times
from metalearn.io.vocabulary import names_id, names_time, part_named
from metalearn.io.wording import in_series, option, quoted, where_first


def time_across(table: Table, options: Options) -> TimeHeader | None:
    """The header of times, if the table has one and nothing says that time runs down instead."""
    if options.shape in ("long", "columns") or (options.target_col and not options.shape):
        return None
    header = find_time_header(table.columns)
    if options.shape == "rows":
        return header or _numbered(table, options)
    if header is None:
        headless = not options.time_col and _is_headless_rows(table)
        return _numbered(table, options) if headless else None
    others = without(table.columns, header.columns)
    if header.plain_dates or _other_part(others, header):
        return header
    down = options.time_col or any(c.kind is Kind.DATE or names_time(c.name) for c in others)
    return None if down else header


def read_across(table: Table, header: TimeHeader, options: Options) -> Entries:
    table = _without_footnotes(table, header)
    if not options.id_col:
        table = _with_sections(table, header)
    header = header._replace(columns=table.same(header.columns))
    others, height = without(table.columns, header.columns), len(table)
    part = _other_part(others, header)
    others = [column for column in others if column is not part]
    keys = list(map(filled_down, table.named(options.id_col, "id_col")))
    keys = keys or _find_keys(others, header, part)
    _note_left_out(others, keys)
    note_plans(header)
    codes, ids = crossed(*_row_ids(table, keys, lone=part is not None), header.measures)
    (times, axis), season = _times(table, header, part, options)

    row, labels = table.where, [column.title for column in header.columns]

    def where(i: int) -> str:
        return f"{row(i % height)} under {quoted(labels[i // height])}"

    values = read_values(header.columns, in_series(where, ids, codes), table.marks)
    understood = "time runs across the columns" + (f"; ids from {titles(keys, 3)}" if keys else "")
    return Entries(ids, codes, times, values, axis, where, understood, True, season)


def _is_headless_rows(table: Table) -> bool:
    """A name and then numbers on each line, with more numbers than lines."""
    first, *rest = table.columns
    if first.headings or len(rest) <= max(3, len(table)) or first.kind is not Kind.TEXT:
        return False
    dated = part_of(first) or any(column.kind is Kind.DATE for column in rest[:4])
    return len(first.encoded[1]) == len(table) and not dated


def _numbered(table: Table, options: Options) -> TimeHeader:
    free = without(table.columns, table.named(options.id_col, "id_col"))
    columns = [c for c in free if c.kind in (Kind.NUMBER, Kind.EMPTY) and not names_id(c.name)]
    if not columns:
        raise InputError(f"It has no columns of numbers. Leave out {option('shape', 'rows')}.")
    labels = [str(i + 1) for i in range(len(columns))]
    return TimeHeader(columns, labels, [""] * len(columns), part="step")


def _other_part(others: list[Column], header: TimeHeader) -> Column | None:
    """A column of years beside a header of months, or the reverse; or of days beside hours."""
    if header.part == "step" or header.years:
        return None
    if header.part == "hour":
        return next(column for column in others if column.kind is Kind.DATE)
    if header.part:
        return next(filter(_holds_years, others), None)
    if all(map(is_year, header.labels)):
        return next((column for column in others if part_of(column) in ("q", "m", "w")), None)
    return None


def _holds_years(column: Column) -> bool:
    mostly = sum(map(is_year, column.sample)) > len(column.sample) / 2
    return part_of(column) == "y" or (mostly and not names_id(column.name))


def _without_footnotes(table: Table, header: TimeHeader) -> Table:
    """Drop rows with no value after the last that has one, and totals that have no other name."""
    valued = np.logical_or.reduce([column.filled for column in header.columns])
    others = [column for column in without(table.columns, header.columns) if column.filled.any()]
    if not valued.any():
        raise InputError("It has no numbers under its dates. Check that it is the right file.")
    beyond = ~np.logical_or.accumulate(valued[::-1])[::-1]
    apart = np.logical_or.accumulate(beyond & (np.diff(table.rows, prepend=0) > 1))
    totals = np.zeros(len(table), dtype=bool)
    if (part := _other_part(others, header)) and arrow.is_text(part.cells):
        totals = says_total(part) | ~valued
    elif others and len(table) > 2 and not any(column.filled[-1] for column in others):
        totals[-1] = True
        note(f"Left out {table.where(-1)}, which has no name and seems to be a total.")
    return table.keep(~(apart | totals))


def _find_keys(others: list[Column], header: TimeHeader, part: Column | None) -> list[Column]:
    left = [c for c in others if c.position < header.columns[0].position and c.filled.any()] or [
        c for c in others if c.kind is Kind.TEXT
    ]
    if not left:
        return []
    base = filled_down(part).encoded[0] if part else np.zeros(len(left[0].cells), dtype=np.int64)
    words = [c for c in left if c.kind in (Kind.TEXT, Kind.EMPTY) or names_id(c.name)]
    keys = list(map(filled_down, words))
    if not keys or (count_distinct(keys, base) < len(base) and left[0].kind is Kind.NUMBER):
        keys = list(map(filled_down, dict.fromkeys([left[0], *words])))
    return needed_keys(keys, base)


def _with_sections(table: Table, header: TimeHeader) -> Table:
    valued = np.logical_or.reduce([column.filled for column in table.same(header.columns)])
    others = without(table.columns, header.columns)
    return with_sections(table, ~valued, [c for c in others if c.kind is Kind.TEXT] or others[:1])


def _note_left_out(others: list[Column], keys: list[Column]) -> None:
    if left := [column for column in without(others, keys) if column.kind is Kind.NUMBER]:
        note(f"Left out columns of numbers that are not periods of the series: {titles(left)}.")


def _row_ids(table: Table, keys: list[Column], lone: bool) -> tuple[Ints, NDArray[Any]]:
    if keys:
        return ids_of(keys, table.where)
    if lone or len(table) == 1:
        return np.zeros(len(table), dtype=np.int64), np.array(["y"], dtype=object)
    return np.arange(len(table)), np.array([f"row {row}" for row in table.rows], dtype=object)


def _times(
    table: Table, header: TimeHeader, part: Column | None, options: Options
) -> tuple[Times, int | None]:
    """The time of each cell, column after column, and the season if only the labels tell it."""
    labels, season = header.labels, header.season
    if part:
        return _crossed_times(table, header, filled_down(part), Hints(options.dayfirst)), None
    if header.years:
        labels = join_parts(["y", header.part], list(zip(header.years, labels, strict=True)))
    elif header.part not in (None, "step") and (season := running_season(labels)):
        labels = [str(i + 1) for i in range(len(labels))]
    if season or header.part == "step":
        times, axis = np.array(labels).astype(np.int64), Axis(dated=False)
    else:
        hints = Hints(options.dayfirst, part_named(table.columns[0].name))
        times, axis = parse_times(arrow.text_array(labels), lambda i: header.columns[i].head, hints)
    return (np.repeat(times, len(table)), axis), season


def _crossed_times(table: Table, header: TimeHeader, column: Column, hints: Hints) -> Times:
    codes, cells = column.encoded[0], column.texts()
    if header.part:
        parts = [None if header.part == "hour" else "y", header.part]
        texts = join_parts(parts, list(product(cells, header.labels)))
        order = np.arange(len(texts)).reshape(len(cells), -1).T
    else:
        texts = join_parts(["y", part_of(column)], list(product(header.labels, cells)))
        order = np.arange(len(texts)).reshape(-1, len(cells))
    places = order[:, codes].ravel()
    where = where_first(lambda i: table.where(i % len(table)), places)
    times, axis = parse_times(arrow.text_array(texts), where, hints)
    return times[places], axis
