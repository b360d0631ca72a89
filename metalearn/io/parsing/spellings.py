"""Every date that a piece of text could stand for, and dates whose parts are in separate cells."""

import re
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from metalearn.calendars.clock import first_day, weekday_of
from metalearn.core.arrays import Ints
from metalearn.core.errors import note
from metalearn.io.parsing.numbers import unflagged
from metalearn.io.parsing.vocabulary import MONTH_NUMBERS, PARTS, WEEKDAYS, fold
from metalearn.io.parsing.wording import quoted

EXCEL_EPOCH = -25_569  # 30 December 1899, in days since 1970.
_EPOCH = date(1970, 1, 1).toordinal()
_LONGEST = 48
_CENTURY_TURN = 45  # Two-digit years run from 1945 to 2044.

_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+")
_SPAN = re.compile(r"(\S{8,11})(?: - | \u2013 | to |(?<=-\d\d)/)(\S{8,11})")  # Dated by its start.
_ALLOWED = re.compile(r"[\w\s.,/'\u2019\u2010-\u2015-]+")
_SKIPPED = WEEKDAYS | {"st", "nd", "rd", "th", "er", "of", "de", "del", "年", "月", "日"}
_MARKS = {word: part for part in "yhqmw" for word in PARTS[part] - WEEKDAYS} | {
    **{letter: letter for letter in "yhqmw"},
    **{"t": "q", "k": "q", "s": "h"},
    **dict.fromkeys(["p", "per", "period", "periode"], "p"),
}
SEASONS = {"h": 2, "q": 4, "m": 12, "p": 13, "w": 52, "d": 7, "hour": 24}

_Y4, _Y, _N, _NN = r"(\d{4})", r"(\d{4}|\d\d)", r"(\d\d?)", r"(\d\d)"
_NAME, _PART = r"@(\d+)", r"([hqmw])"


class Reading(NamedTuple):
    """One way to read a date. A `rule` other than "" must suit the whole column."""

    rule: str
    day: int  # Since 1970.
    grain: str  # What it spans: a day, week, month, quarter, half or year, by first letter.
    week: tuple[int, int] | None = None  # Its year and number, which ISO 8601 may not have.


def _year(text: str) -> int:
    if len(text) == 4:
        return int(text)
    if len(text) != 2:
        raise ValueError(text)
    return int(text) + (2000 if int(text) < _CENTURY_TURN else 1900)


def _day(year: str, month: str, day: str) -> tuple[date, str]:
    return date(_year(year), int(month), int(day)), "d"


def _day_of_year(year: str, number: str) -> tuple[date, str]:
    day = date(_year(year), 1, 1) + timedelta(int(number) - 1)
    if day.year != _year(year):
        raise ValueError(number)
    return day, "d"


def _part(year: str, part: str, number: str) -> tuple[Any, ...]:
    if part == "w":
        if int(number) > 54:
            raise ValueError(number)
        monday = date.fromisocalendar(_year(year), 1, 1) + timedelta(weeks=int(number) - 1)
        return monday, "w", (_year(year), int(number))
    months = {"y": 12, "h": 6, "q": 3, "m": 1}[part]
    return date(_year(year), (int(number) - 1) * months + 1, 1), part


def _period(year: str, number: str) -> tuple[date, str]:
    """One of 13 periods of four weeks."""
    if not 1 <= int(number) <= 13:
        raise ValueError(number)
    return date.fromisocalendar(_year(year), 4 * int(number) - 3, 1), "m"


def _fiscal(first: str, second: str) -> tuple[date, str]:
    if (_year(first) + 1 - int(second)) % 10 ** len(second):
        raise ValueError(second)
    return _part(first, "y", "1")


def _weekday(year: str, week: str, day: str) -> tuple[date, str]:
    return date.fromisocalendar(_year(year), int(week), int(day)), "d"


def _serial(number: str) -> tuple[date, str]:
    return date.fromordinal(int(number) + EXCEL_EPOCH + _EPOCH), "d"


_PERIOD_YEAR = r"(?:y )?((?<=y )\d\d|\d{4})"  # P1-23 is more likely a part number.
_YEAR_FIRST = rf"(?:(?=\d{{4}} ?\d)|(?=.* p )){_PERIOD_YEAR}(?: p | |(?=\d\d)){_N}"
_YEAR_LAST = rf"(?:(?=\d+ \d{{4}})|p ){_N} {_PERIOD_YEAR}"

# Text is first reduced to numbers, part letters, and @1 to @12 for the names of months.
_FORMS: list[tuple[str, str, Callable[..., tuple[Any, ...]]]] = [
    (rf"{_Y4} (?:@|m )?{_N} {_N}", "", _day),
    (rf"{_Y4}{_NN}{_NN}", "", _day),
    (rf"{_N} {_N} {_Y}", "dmy", lambda d, m, y: _day(y, m, d)),
    (rf"{_N} {_N} {_Y}", "mdy", lambda m, d, y: _day(y, m, d)),
    (rf"{_NN} {_NN} {_NN}", "ymd", _day),
    (rf"{_N} {_NAME} {_Y}", "", lambda d, m, y: _day(y, m, d)),
    (rf"{_NAME} {_N} {_Y}", "", lambda m, d, y: _day(y, m, d)),
    (rf"{_NAME} (?:y )?{_Y4}", "", lambda m, y: _part(y, "m", m)),
    (rf"(?:y )?{_Y4} {_NAME}", "", lambda y, m: _part(y, "m", m)),
    (rf"{_NAME} {_NN}", "short", lambda m, y: _part(y, "m", m)),
    (rf"(?:y )?{_NN} {_NAME}", "short", lambda y, m: _part(y, "m", m)),
    (rf"(?:y )?{_Y} {_PART} {_N}", "", _part),
    (rf"{_PART} {_N} (?:y )?{_Y}", "", lambda part, n, y: _part(y, part, n)),
    (rf"(\d) ([hq]) (?:y )?{_Y}", "", lambda n, part, y: _part(y, part, n)),
    (rf"{_Y4} (\d) ([hq])", "", lambda y, n, part: _part(y, part, n)),
    (rf"{_Y4} w {_N} (\d)", "", _weekday),
    (rf"{_Y4} doy (\d{{1,3}})", "", _day_of_year),
    (_YEAR_FIRST, "month", lambda y, n: _part(y, "m", n)),
    (rf"{_Y4}(?: |(?=\d\d)){_N}", "week", lambda y, n: _part(y, "w", n)),
    (rf"{_Y4} (?:p )?(\d)", "quarter", lambda y, n: _part(y, "q", n)),
    (_YEAR_FIRST, "period", _period),
    (rf"(?:y )?{_Y4} {_Y} p {_N}", "period", lambda y, z, n: _period(f"{_fiscal(y, z)[0]:%Y}", n)),
    (_YEAR_LAST, "month", lambda n, y: _part(y, "m", n)),
    (rf"{_N} {_Y4}", "week", lambda n, y: _part(y, "w", n)),
    (_YEAR_LAST, "period", lambda n, y: _period(y, n)),
    (rf"(?:y )?{_Y4} {_Y}", "fiscal", _fiscal),
    (rf"y {_NN} {_NN}", "fiscal", _fiscal),
    (_Y4, "", lambda y: _part(y, "y", "1")),
    (rf"y {_Y}", "", lambda y: _part(y, "y", "1")),
    (r"([1-7]\d{4})", "", _serial),
]
_COMPILED = [(re.compile(form, re.ASCII), rule, build) for form, rule, build in _FORMS]


def _tokens(text: str, skipped: frozenset[str] = frozenset()) -> str:
    words = (word for word in _TOKEN.findall(fold(text)) if word not in skipped)
    return " ".join(
        f"@{MONTH_NUMBERS[w]}" if w in MONTH_NUMBERS else _MARKS.get(w, w) for w in words
    )


@lru_cache(maxsize=4096)
def readings(text: str) -> tuple[Reading, ...]:
    """The readings of a date that has no time of day: none if it is not a date."""
    if span := _SPAN.fullmatch(text):
        return readings(span[1]) if readings(span[2]) else ()
    text = unflagged(text)
    if len(text) > _LONGEST or text.startswith("-") or not _ALLOWED.fullmatch(text):
        return ()
    plain = _tokens(text, _SKIPPED)
    found = []
    for form, rule, build in _COMPILED:
        if match := form.fullmatch(plain):
            try:
                day, *span_of = build(*match.groups())
            except (OverflowError, ValueError):
                continue
            found.append(Reading(rule, day.toordinal() - _EPOCH, *span_of))
    return tuple(found)


def part_of_year(text: str) -> tuple[str, int] | None:
    """("m", 3) for "March", and ("q", 1) for "Q1": a label that still needs its year."""
    if len(text) > _LONGEST:
        return None
    plain = _tokens(unflagged(text))
    if match := re.fullmatch(r"(?:\d\d? (?=@))?@(\d+)|([hqmpw]) (\d\d?)", plain, re.ASCII):
        number = plain.split()[0]
        if match[1] and (not number.isdigit() or int(number) == int(match[1])):
            return "m", int(match[1])
        return None if match[1] else (match[2], int(match[3]))
    return None


def join_parts(parts: Sequence[str | None], rows: list[tuple[str, ...]]) -> list[str]:
    """One date for each distinct row of cells, given the part of a date that each cell is."""
    if tuple(parts[:2]) == ("y", "m"):
        rows = _in_calendar_years(rows)
    return [_join(parts, row) for row in rows]


def running_season(labels: Sequence[str]) -> int | None:
    """12 for Nov, Dec, Jan and so on without a break or a year, and 4 for such quarters."""
    found = [part_of_year(label) for label in labels]
    parts = [part for part in found if part]
    if len(parts) < max(len(found), 3) or len({name for name, _ in parts}) > 1:
        return None
    season, numbers = SEASONS[parts[0][0]], np.array([number for _, number in parts])
    unbroken = numbers.max() <= season and (np.diff(numbers) % season == 1).all()
    unbroken &= season != 13 or numbers.max() == 13  # P1 to P12 may be months.
    return season if unbroken else None


def _join(parts: Sequence[str | None], row: tuple[str, ...]) -> str:
    text = ""
    for part, cell in zip(parts, row, strict=True):
        cell = re.sub(r"^([0-9]+)\.0$", r"\1", cell)
        if not cell:
            return ""
        if part == "minute":
            text = f"{text.removesuffix(':00')}:{cell:0>2}"
        elif part == "hour" and cell.isdecimal():
            text += f" {cell}:00"
        elif part == "doy":
            text += f" doy {cell}"
        elif part in ("h", "q", "m", "p", "w") and (number := _number(cell)) is not None:
            text += f" {_MARKS[part]}{number}"
        else:
            text = f"{text.removesuffix(' 00:00:00')} {cell}"
    return text.strip()


def _number(cell: str) -> int | None:
    if re.fullmatch("[0-9]{1,2}", cell):
        return int(cell)
    found = part_of_year(cell)
    return found[1] if found else None


def _in_calendar_years(rows: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Under a fiscal year, January comes after December."""
    pairs = list(dict.fromkeys(row[:2] for row in rows))
    by_year: dict[str, list[int]] = {}
    for year, month in pairs:
        by_year.setdefault(year, []).append(_number(month) or 0)
    turned = [months for months in by_year.values() if months != sorted(months)]
    in_turn = all((np.diff(months) % 12 == 1).all() for months in by_year.values())
    if not turned or not in_turn or max(map(len, turned)) < 3 or not all(map(readings, by_year)):
        return rows
    opening = max(turned, key=len)[0]
    starts = {year: _opening_year(year) for year in by_year}
    dated = [(str(starts[y] + ((_number(m) or 0) < opening)), m, *rest) for y, m, *rest in rows]
    note(
        f"The years begin in month {opening}, so they were taken as fiscal years: "
        f"{quoted(' '.join(rows[0][:2]))} is in {dated[0][0]}."
    )
    return dated


def _opening_year(label: str) -> int:
    """2023 for 2023/24, and also for 2024, since a fiscal year is mostly named for its end."""
    found = readings(label)
    spanning = [reading for reading in found if reading.rule == "fiscal"]
    year = date.fromordinal((spanning or list(found))[0].day + _EPOCH).year
    return year if spanning else year - 1


def numbered_weeks(weeks: Ints) -> Ints | None:
    """The first days of rows of year and week, where the years are not ISO's. None if no way fits.

    Shops and health offices count whole weeks, and have a 53rd every five or six years.
    Spreadsheets and `strftime` cut the week at New Year, and its second part is dated 1 January.
    """
    years, numbers = weeks.T
    ways = []
    if set(years[numbers == 53]) <= set(years[numbers == 52]):
        ways = [_whole_weeks(years, numbers)]
        ways += [_cut_weeks(years, numbers, day, zero) for zero in (False, True) for day in (6, 0)]
    ways.append(_in_calendar_year(years, numbers))
    # The way with the fewest weeks in all leaves the fewest gaps.
    return min((way for way in ways if way), key=lambda way: way[1], default=(None,))[0]


def _new_year(years: Ints) -> Ints:
    return first_day(12 * (years - 1970))


def _whole_weeks(years: Ints, numbers: Ints) -> tuple[Ints, int] | None:
    """The days, and how many weeks there are from the first to the last."""
    long_years = np.unique(years[numbers == 53])
    if numbers.min() < 1 or numbers.max() > 53 or (np.diff(long_years) < 5).any():
        return None
    fourth = _new_year(long_years[:1]) + 3
    weeks = 52 * (years - long_years[0]) + np.searchsorted(long_years, years) + numbers - 1
    return fourth - weekday_of(fourth) + 7 * weeks, np.ptp(weeks) + 1


def _in_calendar_year(years: Ints, numbers: Ints) -> tuple[Ints, int] | None:
    """ISO's weeks beside the calendar's years, so that 1 January 2021 is in week 53 of 2021."""
    late = (numbers == 53) & [date(year, 12, 28).isocalendar().week < 53 for year in years]
    ends_late = [date(year, 1, 1).isocalendar().week == 52 for year in years]
    late |= (numbers == 52) & ends_late & ~np.isin(years, years[(numbers > 40) & (numbers < 52)])
    try:
        mondays = [
            date.fromisocalendar(y, n, 1) for y, n in zip(years - late, numbers, strict=True)
        ]
    except ValueError:
        return None
    days = np.array(mondays, dtype="M8[D]").view(np.int64)
    cut = late & np.isin(days, days[~late])
    count = int(np.ptp(days) // 7 + 1 + np.count_nonzero(cut))
    return np.where(cut, _new_year(years), days), count


def _cut_weeks(
    years: Ints, numbers: Ints, weekday: int, from_zero: bool
) -> tuple[Ints, int] | None:
    """Weeks begin on `weekday`. The days before the year's first such are week 0 or week 1."""
    opening = _new_year(years)
    before = (weekday_of(opening) - weekday) % 7
    passed = numbers - np.where(from_zero & (before > 0), 0, 1)
    days = opening - before + 7 * passed
    if passed.min() < 0 or (days >= _new_year(years + 1)).any():
        return None
    turns = _new_year(np.arange(years.min(), years.max()) + 1)
    count = np.ptp(days) // 7 + 1 + np.count_nonzero(weekday_of(turns) != weekday)
    return np.where((passed == 0) & np.isin(days, days[passed > 0]), opening, days), count
