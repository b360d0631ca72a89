"""Damaged input gives a result or an InputError, and never another exception."""

import os
import random
from contextlib import suppress

import numpy as np
import pytest

from metalearn.core.errors import InputError
from metalearn.io.frames import to_panel
from metalearn.io.parsing.arrow import text_array
from metalearn.io.parsing.numbers import Marks, parse_numbers
from metalearn.io.parsing.times import Hints, parse_times
from metalearn.io.reading import read_series
from tests.io.samples import csv_text, notes
from tests.io.test_formats import TSF
from tests.io.test_several import LAYOUTS
from tests.io.test_shapes import OTHER_NAMES, SAME_SALES

ROUNDS = int(os.environ.get("METALEARN_FUZZ_ROUNDS", 120))
PIECES = [
    *"0123456789-/.,:;'\"()%$€@#+ eETZQW\t\n\0é²\u0663\u017f",
    *["", "00", "13", "2024", "9999", "9" * 25, "Jan", "pm", "inf", "NA", "Total", "year", "FY"],
]
DATES = "2024-01-31 31/01/24 2024Q1 2024-W05 Jan-24 45292.5 202401 2023/24 2024-01-31T10:00+01:00"
DATES += " 2024013110 2024031 2023-W53 2023-P13"
NUMBERS = [
    "1,234.5",
    "1.234,5 €",
    "(12)",
    "1e5",
    "1.234",
    "12",
    "-1 234",
    "5%",
    "<1",
    "5.7 b",
    "(S)",
]


def damaged(text, chance):
    for _ in range(chance.choice([0, 1, 1, 2, 4])):
        at = chance.randrange(len(text) + 1)
        text = text[:at] + chance.choice(PIECES) + text[at + chance.choice([0, 1, 1, 5]) :]
    return text


def rounds(seed, scale=1):
    return (random.Random(f"{seed} {i}") for i in range(ROUNDS * scale))


def test_dates():
    for chance in rounds("dates", 4):
        cells = [
            damaged(text, chance) for text in chance.choices(DATES.split(), k=chance.randint(1, 3))
        ]
        with suppress(InputError), notes():
            times, _ = parse_times(text_array(cells), str, Hints(chance.choice([None, True])))
            assert len(times) == len(cells)


def test_numbers():
    for chance in rounds("numbers", 2):
        cells = [damaged(text, chance) for text in chance.choices(NUMBERS, k=chance.randint(1, 3))]
        with suppress(InputError), notes():
            values = parse_numbers(text_array(cells), str, Marks(chance.choice([None, ".", ","])))
            assert not np.isinf(values).any()


def check_file(path, **options):
    with suppress(InputError), notes():
        panel, layout = to_panel(read_series(path, **options), h=2)
        assert np.isfinite(panel.values[panel.offsets[:-1]]).all()
        assert len(layout.step_frame(panel, {})) == 2 * len(panel)


def test_tsf(save):
    for chance in rounds("tsf"):
        check_file(save(damaged(TSF, chance), "a.tsf"))


@pytest.mark.parametrize("kind", ["text", "cells"])
def test_tables(save, kind):
    layouts = [*SAME_SALES.values(), *(rows for rows, _ in OTHER_NAMES.values())]
    layouts += [rows for rows, _ in LAYOUTS.values()]
    choices = [{}] * 6 + [{"shape": shape} for shape in ("long", "rows", "columns")]
    choices += [
        {"aggregate": "sum", "frequency": "yearly"},
        {"time_col": "date"},
        {"id_col": "shop"},
    ]
    for chance in rounds(kind):
        rows = [list(row) for row in chance.choice(layouts)][: chance.choice([1, 2, 3, 5, 99])]
        for row in filter(None, chance.choices(rows, k=3 * (kind == "cells"))):
            at = chance.randrange(len(row))
            row[at : at + chance.choice([1, 1, 9])] = [chance.choice(PIECES + DATES.split())]
        text = damaged(csv_text(rows), chance) if kind == "text" else csv_text(rows)
        check_file(save(text), **chance.choice(choices))
