"""Short runs of labels, such as a row of headers."""

import re
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from metalearn.calendars.clock import DAY, HOUR, YEAR
from metalearn.core.errors import InputError
from metalearn.io.parsing import arrow
from metalearn.io.parsing.times import Hints, parse_times
from metalearn.io.parsing.vocabulary import fold, names_time

_USUAL_STEPS = [HOUR, *(DAY * days for days in (1, 7, 14, 28, 29, 30, 31, 89, 90, 91, 92))]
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


def is_dated_run(numbers: Sequence[str], fewest: int) -> bool:
    """Whether distinct numbers, such as 2021, 2022, 2023, are dates in order at a usual spacing."""
    if len(numbers) < fewest:
        return False
    try:
        times, axis = parse_times(arrow.text_array(numbers), str, Hints())
    except InputError:
        return False
    steps = np.diff(times) * np.sign(times[-1] - times[0])
    if not axis.dated or (steps <= 0).any() or np.abs(times).max() > 170 * YEAR:
        return False
    if all(len(number) == 4 for number in numbers):
        return len(steps) == 0 or np.mean(steps <= 366 * DAY) >= 0.75
    return len(steps) > 1 and np.isin(steps, _USUAL_STEPS).mean() >= 0.75
