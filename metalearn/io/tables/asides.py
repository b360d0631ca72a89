"""Rows among the data that are not data: totals, section headings and footnotes."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from metalearn.core.arrays import Bools, Ints
from metalearn.core.errors import name_some, note
from metalearn.io.parsing import arrow
from metalearn.io.parsing.spellings import part_of_year
from metalearn.io.parsing.vocabulary import TOTAL, names_id
from metalearn.io.tables.keys import combine, count_distinct, latest_marked
from metalearn.io.tables.table import Column, Kind, Table, first_reading, is_year, kind_of, without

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


# Reports that nest their rows: headings over blocks, years over months, subtotals in between.

_MOST_LABELS = 5000
_GRAINS = {"q": 1, "h": 2, "y": 3}


def with_sections(table: Table, headings: Bools, names: list[Column]) -> Table:
    """If `names` repeat under heading rows such as "Retail" and "Online", make those a key."""
    if not headings[0] or headings.all() or not names:
        return table
    body = table.keep(~headings)
    if count_distinct(body.same(names), np.zeros(len(body), dtype=np.int64)) == len(body):
        return table
    labels = max(table.columns, key=lambda column: column.filled[0]).cells
    section = Column("section", -1, labels.take(latest_marked(headings)))
    return replace(table, columns=[section, *table.columns]).keep(~headings)


def with_years_written_out(table: Table) -> Table:
    """A pivot table lists 2023 and then its months in one column."""
    first = table.columns[0]
    if not arrow.is_text(first.cells) or not is_year(str(first.cells[0])):
        return table
    codes, texts = first.encoded[0], first.texts()
    if len(texts) > _MOST_LABELS:
        return table
    years = np.array([is_year(text) for text in texts])
    parts = np.array([part_of_year(text) is not None for text in texts])
    others = [text for text in np.array(texts)[~years & ~parts] if not TOTAL.search(text)]
    if not parts.any() or len(others) > 3:
        return table
    dated = arrow.joined(first.cells, first.cells.take(latest_marked(years[codes])), " ")
    cells = pc.if_else(parts[codes], dated, first.cells)
    return replace(table, columns=[replace(first, cells=cells), *table.columns[1:]])


def subtotal_rows(table: Table, dates: Column, values: list[Column]) -> Bools:
    """Rows of a quarter or a year that stand among the finer rows of their own series."""
    if dates.kind is not Kind.DATE or not arrow.is_text(dates.cells):
        return np.zeros(len(table), dtype=bool)
    codes, distinct = dates.encoded
    grains = np.zeros(len(distinct), dtype=np.int64)
    for code in np.flatnonzero(~arrow.matches(distinct, r"\d+\D\d+\D\d+")).tolist():
        reading = first_reading(str(distinct[code]))
        grains[code] = _GRAINS.get(reading.grain, 0) if reading else 0
    grains = grains[codes]
    coarse = grains > np.bincount(grains).argmax()
    if not coarse.any():
        return coarse
    # A series that has nothing but years is a yearly series.
    labels = [c for c in without(table.columns, [dates]) if names_id(c.name)]
    labels += [c for c in without(table.columns, [dates], values) if c.kind is Kind.TEXT]
    series = combine(labels, np.zeros(len(table), dtype=np.int64))
    named = np.logical_or.reduce([label.filled for label in labels])
    return coarse & (np.isin(series, series[~coarse]) | ~named)
