"""Telling at a glance what a cell holds."""

import re
from enum import Enum, auto
from functools import lru_cache

from metalearn.io.date_spellings import Reading, readings
from metalearn.io.numbers import MISSING, is_number
from metalearn.io.time_of_day import DATE_AND_TIME, TIME_ALONE

# The years 1700 and 2200, in days since 1970. Outside them, 1001-01 is more likely a part number.
_LIKELY_DAYS = range(-98_615, 84_006)


class Kind(Enum):
    EMPTY = auto()
    NUMBER = auto()
    DATE = auto()
    CLOCK = auto()
    TEXT = auto()


@lru_cache(maxsize=16_384)
def kind_of(text: str) -> Kind:
    if text.lower() in MISSING:
        return Kind.EMPTY
    if re.fullmatch("0[0-9]+", text):
        return Kind.TEXT  # A code such as 007.
    if is_number(text) or re.fullmatch(r"(?i)[+-]?inf(inity)?", text):
        return Kind.NUMBER
    if re.match(TIME_ALONE, text):
        return Kind.CLOCK
    return Kind.DATE if first_reading(text) else Kind.TEXT


def first_reading(text: str) -> Reading | None:
    """A likely date that the text could be, whatever its time of day."""
    match = re.match(DATE_AND_TIME, " ".join(text.split())) if len(text) < 80 else None
    found = readings(match["date"]) if match else ()
    return next((reading for reading in found if reading.day in _LIKELY_DAYS), None)


def is_year(text: str) -> bool:
    """Such as 2024, FY24 or 2023/24."""
    found = [
        reading for reading in readings(text.removesuffix(".0")) if reading.day in _LIKELY_DAYS
    ]
    return any(reading.grain == "y" for reading in found)
