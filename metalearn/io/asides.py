"""Rows among the data that are not data: totals, section headings and footnotes."""

import re

import numpy as np

from metalearn.arrays import Bools, Ints
from metalearn.errors import name_some, note
from metalearn.io import arrow
from metalearn.io.cells import Kind, first_reading, kind_of
from metalearn.io.date_spellings import part_of_year
from metalearn.io.outline import subtotal_rows, with_sections
from metalearn.io.table import Column, Table, without
from metalearn.io.vocabulary import TOTAL

_MOST_FOOTNOTES = 30


def without_asides(table: Table, times: list[Column], values: list[Column]) -> Table:
    """Drop subtotals, and undated rows that have no value, say they are totals or end the table."""
    timeless = [_is_no_time(column) for column in times]
    totals = subtotal_rows(table, times[0], values) & (len(times) == 1)
    if not totals.any() and not any(flags.any() for flags in timeless):
        return table
    valued = np.logical_or.reduce([column.filled for column in values])
    # A year that is given once for twelve months leaves the other eleven dated.
    worded = [flags & column.filled for flags, column in zip(timeless, times, strict=True)]
    undated = np.logical_or.reduce(worded) | np.logical_and.reduce(timeless)
    said = np.logical_or.reduce([says_total(c) for c in without(table.columns, values[1:])])
    totals |= np.logical_or.reduce(timeless) & said
    footer = _footer(table, undated, values)
    _note_rows(table.rows[(totals & valued) | _have_numbers(footer, values)])
    kept = ~(totals | footer)
    table, headings = table.keep(kept), (undated & ~valued)[kept]
    if not len(table):
        return table
    names = [c for c in without(table.columns, times, values) if c.filled[~headings].any()]
    sectioned = with_sections(table, headings, [*times, *names])
    return table.keep(~headings) if sectioned is table else sectioned


def says_total(column: Column) -> Bools:
    if not arrow.is_text(column.cells):
        return np.zeros(len(column.cells), dtype=bool)
    return arrow.matches(column.cells, f"(?i){TOTAL.pattern}")


def _note_rows(rows: Ints) -> None:
    if len(rows):
        listed = name_some(rows.tolist()).replace("'", "")
        note(f"Left out totals or notes among the data: row{'s' * (len(rows) > 1)} {listed}.")


def _is_no_time(column: Column) -> Bools:
    if not arrow.is_text(column.cells):
        return ~column.filled
    codes, distinct = column.encoded
    wordy = np.flatnonzero(~arrow.matches(distinct, r"^\d[\d\s:./,TZ+-]*$"))
    flags = np.zeros(len(distinct), dtype=bool)
    for code, text in zip(wordy, distinct.take(wordy).to_pylist(), strict=True):
        flags[code] = not _could_be_time(text)
    return flags[codes]


def _could_be_time(text: str) -> bool:
    return bool(
        re.fullmatch(r"-?\d+", text)
        or first_reading(text)
        or part_of_year(text)
        or kind_of(text) is Kind.CLOCK
    )


def _footer(table: Table, undated: Bools, values: list[Column]) -> Bools:
    """The undated rows at the end that hold no number, stand apart, or have nothing but numbers."""
    footer = np.zeros(len(table), dtype=bool)
    count = int(undated[::-1].argmin())
    if not 0 < count <= _MOST_FOOTNOTES:
        return footer
    footer[-count:] = True
    apart = np.logical_or.accumulate(np.diff(table.rows[-count - 1 :]) > 1)
    others = without(table.columns, values)
    bare = ~np.logical_or.reduce([column.filled[-count:] for column in others])
    footer[-count:] = apart | (bare & (count == 1)) | ~_have_numbers(footer, values)[-count:]
    return footer


def _have_numbers(rows: Bools, values: list[Column]) -> Bools:
    found = np.zeros_like(rows)
    for i in np.flatnonzero(rows).tolist():
        found[i] = any(kind_of(str(column.cells[i])) is Kind.NUMBER for column in values)
    return found
