"""What every shape of file comes down to: an id, a time and a value for each entry."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from metalearn.arrays import Floats, Ints
from metalearn.io import arrow
from metalearn.io.clock import Axis
from metalearn.io.keys import JOINER
from metalearn.io.numbers import Marks, parse_numbers
from metalearn.io.table import Column
from metalearn.io.wording import Where


class Entries(NamedTuple):
    """Entry `i` belongs to series `ids[codes[i]]`."""

    ids: NDArray[Any]
    codes: Ints
    times: Ints
    values: Floats
    axis: Axis
    where: Where
    understood: str  # How the file was read, for the summary.
    padded: bool = False  # Whether empty cells only fill out a rectangle before a series starts.
    season_length: int | None = None
    horizon: int | None = None


def read_values(columns: list[Column], where: Where, marks: Marks) -> Floats:
    """The columns end to end. Text is read as one, so that any cell can show the decimal mark."""
    height = len(columns[0].cells)
    if all(arrow.is_text(column.cells) for column in columns):
        cells = [column.cells for column in columns]
        return parse_numbers(pa.concat_arrays(cells) if cells[1:] else cells[0], where, marks)

    def within(j: int) -> Where:
        return lambda i: where(j * height + i)

    return np.concatenate([parse_numbers(c.cells, within(j), marks) for j, c in enumerate(columns)])


def crossed(codes: Ints, ids: NDArray[Any], measures: list[str]) -> tuple[Ints, NDArray[Any]]:
    """Codes and ids for columns end to end, with a series for each id and distinct measure."""
    places = {measure: place for place, measure in enumerate(dict.fromkeys(measures))}
    if len(places) == 1:
        return (np.tile(codes, len(measures)) if measures[1:] else codes), ids
    names = [JOINER.join(filter(None, (str(name), measure))) for measure in places for name in ids]
    shifts = np.array([places[measure] * len(ids) for measure in measures])
    return (shifts[:, None] + codes).ravel(), np.array(names, dtype=object)
