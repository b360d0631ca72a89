"""Short runs of labels, such as a row of headers."""

import re
import warnings
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from metalearn.calendars.clock import DAY, HOUR, MINUTE, YEAR
from metalearn.core.arrays import Ints
from metalearn.core.errors import InputError
from metalearn.io.parsing import arrow
from metalearn.io.parsing.numbers import unflagged
from metalearn.io.parsing.times import Hints, parse_times
from metalearn.io.parsing.vocabulary import fold, names_time

_USUAL_STEPS = [
    *(MINUTE * minutes for minutes in (1, 5, 10, 15, 30)),
    *(HOUR * hours for hours in (1, 3, 6, 12)),
    *(DAY * days for days in (1, 7, 14, 28, 29, 30, 31, 89, 90, 91, 92)),
]
COARSENESS = {"q": 1, "h": 2, "y": 3}  # Months, weeks and days have rank 0.
_STEP_LETTERS = {"", "v", "f", "d", "t", "w", "m", "p", "q", "h", "x"}


def step_number(label: str) -> tuple[str, str] | None:
    """("week", "5") for "Week 5", and so for V5 as in the M4 competition, or d_5 as in M5."""
    match = re.fullmatch(r"([^\W\d_]*)[\s_.-]*([0-9]{1,9})", fold(label))
    if match and (match[1] in _STEP_LETTERS or names_time(match[1])):
        return match[1], match[2]
    return None


def fill_forward(labels: Sequence[str]) -> list[str]:
    """Spread each label over the empty cells after it, as a merged cell does."""
    return list(accumulate(labels, lambda before, label: label or before, initial=""))[1:]


def counts_up(numbers: Sequence[str]) -> bool:
    """Whether three or more numbers go 1, 2, 3."""
    if len(numbers) < 3 or not all(re.fullmatch("[0-9]{1,9}", number) for number in numbers):
        return False
    return bool((np.diff([int(number) for number in numbers]) == 1).all())


def finest_rank(ranks: Ints, distinct: Ints) -> int:
    """The `COARSENESS` to keep: the commonest, or a finer one with too many labels to be typos."""
    return int(min([np.bincount(ranks).argmax(), *np.flatnonzero(np.bincount(distinct) >= 6)]))


def is_dated_run(numbers: Sequence[str], fewest: int) -> bool:
    """Whether distinct numbers, such as 2021, 2022, 2023, are dates in order at a usual spacing."""
    if len(numbers) < fewest:
        return False
    numbers = list(map(unflagged, numbers))
    try:
        with warnings.catch_warnings(action="ignore"):  # The notes come when they are read.
            times, axis = parse_times(arrow.text_array(numbers), str, Hints())
    except InputError:
        return False
    steps = np.diff(times) * np.sign(times[-1] - times[0])
    if not axis.dated or (steps <= 0).any() or np.abs(times).max() > 170 * YEAR:
        return False
    if all(len(number) == 4 for number in numbers):
        return len(steps) == 0 or np.mean(steps <= 366 * DAY) >= 0.75
    return len(steps) > 1 and np.isin(steps, _USUAL_STEPS).mean() >= 0.75
