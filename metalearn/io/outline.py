"""Reports that nest their rows: headings over blocks, years over months, subtotals in between."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from metalearn.arrays import Bools
from metalearn.io import arrow
from metalearn.io.cells import Kind, first_reading, is_year
from metalearn.io.date_spellings import part_of_year
from metalearn.io.keys import combine, count_distinct, latest_marked
from metalearn.io.table import Column, Table, without
from metalearn.io.vocabulary import TOTAL, names_id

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
