"""Short runs of labels, such as a row of headers."""

import re
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from metalearn.errors import InputError
from metalearn.io import arrow
from metalearn.io.clock import DAY
from metalearn.io.date_order import evenness
from metalearn.io.times import Hints, parse_times


def fill_forward(labels: Sequence[str]) -> list[str]:
    """Spread each label over the empty cells after it, as a merged cell does."""
    return list(accumulate(labels, lambda before, label: label or before, initial=""))[1:]


def counts_up(numbers: Sequence[str]) -> bool:
    """Whether three or more numbers go 1, 2, 3."""
    if len(numbers) < 3 or not all(re.fullmatch("[0-9]{1,9}", number) for number in numbers):
        return False
    return bool((np.diff([int(number) for number in numbers]) == 1).all())


def is_dated_run(numbers: Sequence[str], fewest: int) -> bool:
    """Whether distinct numbers, such as 2021, 2022, 2023, are evenly spaced dates in order."""
    if len(numbers) < fewest:
        return False
    try:
        times, axis = parse_times(arrow.text_array(numbers), str, Hints())
    except InputError:
        return False
    steps = np.diff(times)
    in_order = (steps > 0).all() or (steps < 0).all()
    # Two numbers are always evenly spaced, so they must be a year apart.
    even = evenness(times) > 0.85 if len(steps) != 1 else abs(steps[0]) // DAY in (365, 366)
    return bool(axis.dated and in_order and even)
