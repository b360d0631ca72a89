"""The simple forecasts of one step among which the calendar network chooses.

A history is a table with a row for each step, and the columns below. Nothing here reads a value at
or after the origin `t`. Saved weights mean something only under the candidates that they were
trained with, so never change what this module computes: add a new version beside it.
"""

import math

import numpy as np

from metalearn.core.arrays import Floats, Ints
from metalearn.numerics.jit import kernel

# The value, or NaN; running totals of the rows before; and the date, in days since 1970.
VALUE, SUM, COUNT, NEGATIVES, DATE = range(5)
CANDIDATES, SPREADS = 56, 15
WORK_SHAPE = (8, 64)
NAN = math.nan

_YEARS, _MONTHS, _WEEKS = 6, 6, 12
_SAME_DATE, _FROM_EASTER, _NTH_WEEKDAY, _DAY_OF_MONTH, _FROM_MONTH_END = range(5)
# From Carnival to Corpus Christi, the calendar follows Easter.
_BEFORE_EASTER, _AFTER_EASTER = 53, 62


def history_table(y: Floats, dates: Ints | None, steps: int) -> Floats:
    """`dates` covers the history and `steps` more. The table has a spare row at its end."""
    n, known = y.size, ~np.isnan(y)
    table = np.full((n + steps + 1, 5), np.nan)
    table[:n, VALUE], table[0, SUM:DATE] = y, 0.0
    for column, values in ((SUM, np.where(known, y, 0.0)), (COUNT, known), (NEGATIVES, y < 0)):
        table[1 : n + 1, column] = np.cumsum(values)
    if dates is not None:
        table[:-1, DATE], table[-1, DATE] = dates, math.inf
    return table


@kernel
def value_at(table: Floats, i: int, t: int) -> float:
    return table[i, VALUE] if 0 <= i < t else NAN


@kernel
def mean_of(table: Floats, first: int, end: int, t: int) -> float:
    first, end = max(first, 0), min(end, t)
    if end <= first or table[end, COUNT] == table[first, COUNT]:
        return NAN
    return (table[end, SUM] - table[first, SUM]) / (table[end, COUNT] - table[first, COUNT])


@kernel
def average(work: Floats, row: int, count: int) -> float:
    total, known = 0.0, 0
    for i in range(count):
        if work[row, i] == work[row, i]:
            total, known = total + work[row, i], known + 1
    return total / known if known else NAN


@kernel
def ranked(work: Floats, row: int, count: int) -> int:
    """Sort what is not NaN of a row into the last row, and say how many that is."""
    last, known = work.shape[0] - 1, 0
    for i in range(count):
        x, j = work[row, i], known
        if x == x:
            while j and work[last, j - 1] > x:
                work[last, j] = work[last, j - 1]
                j -= 1
            work[last, j], known = x, known + 1
    return known


@kernel
def median(work: Floats, row: int, count: int) -> float:
    known, last = ranked(work, row, count), work.shape[0] - 1
    return (work[last, (known - 1) // 2] + work[last, known // 2]) / 2 if known else NAN


@kernel
def _scatter(work: Floats, row: int, count: int, centre: float) -> float:
    total, known = 0.0, 0
    for i in range(count):
        if work[row, i] == work[row, i]:
            total, known = total + abs(work[row, i] - centre), known + 1
    return total / (known - 1) if known > 1 else NAN


@kernel
def _carried(value: float, was: float, now: float, cushion: float) -> float:
    """A value moved from one level to another: by their ratio, or with no cushion by their gap."""
    if cushion > 0 and was == was and now == now:
        return value * min(max((now + cushion) / (was + cushion), 0.05), 20.0)
    return value + now - was


@kernel
def day_number(year: int, month: int, day: int) -> int:
    """Days since 1970. Months count from 1, and may run outside the year."""
    year, month = year + (month - 3) // 12, (month - 3) % 12
    leaps = year // 4 - year // 100 + year // 400
    return 365 * year + leaps + (153 * month + 2) // 5 + day - 719_469


@kernel
def civil_date(number: int) -> tuple[int, int, int]:
    year = 1970 + math.floor(number / 365.2425)
    year += (number >= day_number(year + 1, 1, 1)) - (number < day_number(year, 1, 1))
    month = (number - day_number(year, 1, 1)) // 31 + 1
    month += number >= day_number(year, month + 1, 1)
    return year, month, number - day_number(year, month, 1) + 1


@kernel
def easter(year: int) -> int:
    """Western Easter Sunday, by Gauss's rule as Lichtenberg corrected it."""
    century, golden = year // 100, year % 19
    shift = (3 * century + 3) // 4
    moon = (19 * golden + 15 + shift - (8 * century + 13) // 25) % 30
    full_moon = day_number(year, 3, 21 + moon - (moon + golden // 11) // 29)
    return full_moon + 7 - (full_moon + 4) % 7


@kernel
def _like_date(kind: int, back: int, number: int, year: int, month: int, day: int) -> int:
    """The date, `back` years or months earlier, that is like the given one."""
    if kind == _DAY_OF_MONTH:
        return min(day_number(year, month - back, day), day_number(year, month - back + 1, 0))
    if kind == _FROM_MONTH_END:
        return number - day_number(year, month + 1, 1) + day_number(year, month - back + 1, 1)
    same = day_number(year - back, month, day)
    if kind == _SAME_DATE:
        return same
    if kind == _FROM_EASTER and -_BEFORE_EASTER <= number - easter(year) <= _AFTER_EASTER:
        return number - easter(year) + easter(year - back)
    if kind == _FROM_EASTER:  # Otherwise the weekday counts from the month's end.
        end, earlier = day_number(year, month + 1, 0), day_number(year - back, month + 1, 0)
        return earlier - (earlier - number) % 7 - (end - number) // 7 * 7
    first = day_number(year - back, month, 1)
    return first + (number - first) % 7 + (day - 1) // 7 * 7


@kernel
def _step_on(table: Floats, target: int, date: int, day: int, year: float) -> int:
    """The step at the target's time of day on a date, or the week nearest to it; otherwise -1."""
    days_apart = 365.2425 * day / year
    i = target - round((table[target, DATE] - date) / days_apart) * day
    for _ in range(3):  # Where some weekdays are closed, the first guess may be a day or two out.
        if not 0 <= i < target:
            break
        if abs(table[i, DATE] - date) < days_apart / 2:
            return i
        i += day if table[i, DATE] < date else -day
    return -1


@kernel
def candidates(
    table: Floats,
    t: int,
    target: int,
    day: int,
    week: int,
    year: float,
    work: Floats,
    out: Floats,
) -> None:
    """Write the `CANDIDATES` forecasts of a step into `out`, and after them their `SPREADS`.

    `day`, `week` and `year` are lengths in steps. The first two are 1 where a step is no shorter,
    and the last is 0 where there is no year. Whatever the history is too short for is NaN.
    """
    out[:] = NAN
    usual = mean_of(table, t - 52 * week, t, t)
    cushion = 0.03 * usual if table[t, NEGATIVES] == table[0, NEGATIVES] else 0.0
    _levels(table, t, target, day, week, out)
    if table[t, NEGATIVES] == table[0, NEGATIVES]:
        out[7] = 0.0
    _days(table, t, target, day, week, cushion, work, out)
    _weeks(table, t, target, day, week, cushion, work, out)
    _analogues(table, t, target, day, week, cushion, work, out)
    if year:
        _years(table, t, target, week, year, cushion, work, out)
    if year and table[target, DATE] == table[target, DATE]:
        _dates(table, t, target, day, week, year, cushion, work, out)


@kernel
def _levels(table: Floats, t: int, target: int, day: int, week: int, out: Floats) -> None:
    out[0] = value_at(table, t - 1, t)
    out[1] = mean_of(table, t - max(day // 6, 2), t, t)
    out[2] = mean_of(table, t - max(week, 3), t, t)
    out[3] = mean_of(table, t - 6 * week, t, t)
    out[4] = mean_of(table, t - 24 * week, t, t)
    out[5] = mean_of(table, t - 104 * week, t, t)
    span = min(6 * week, t // 2)
    slope = mean_of(table, t - span, t, t) - mean_of(table, t - 2 * span, t - span, t)
    out[6] = slope * math.tanh((target - t + 1) / (2 * span + 1)) * 2  # `_weeks` adds its base.


@kernel
def _days(
    table: Floats,
    t: int,
    target: int,
    day: int,
    week: int,
    cushion: float,
    work: Floats,
    out: Floats,
) -> None:
    """From the same time on the last days."""
    nearest, days = target - ((target - t) // day + 1) * day, week // day
    for k in range(28):
        work[0, k] = value_at(table, nearest - k * day, t)
    for k in range(7):
        work[1, k] = value_at(table, t - 1 - (k + 1) * day, t)
    out[8], out[9], out[10] = work[0, 0], average(work, 0, 3), median(work, 0, 7)
    out[11], typical = median(work, 0, 14), average(work, 0, 7)
    out[12] = typical + out[0] - average(work, 1, 7)
    seven = mean_of(table, t - 7 * day, t, t)
    out[13] = _carried(typical, seven, mean_of(table, t - day, t, t), cushion)
    out[CANDIDATES] = _scatter(work, 0, 7, out[10])
    if not 1 < days <= 7:
        return
    # Days of the week that are alike at this time stand in for each other.
    for k in range(days):
        for back in range(4):
            work[2, back] = work[0, k + back * days]
        work[1, k] = average(work, 2, 4)
    own = work[1, ((nearest - target) // day) % days]
    width = 0.5 * _scatter(work, 1, days, own) + 1e-12
    total = latest = pooled = 0.0
    for k in range(days):
        weight = math.exp(-abs(work[1, k] - own) / width - 0.15 * k)
        if weight == weight and work[0, k] == work[0, k]:
            total, pooled = total + weight, pooled + weight * work[1, k]
            latest += weight * (work[0, k] + own - work[1, k])
    out[14], out[15] = latest / total, pooled / total
    out[16] = work[work.shape[0] - 1, 0] if ranked(work, 1, days) else NAN  # The quietest day.


@kernel
def _weeks(
    table: Floats,
    t: int,
    target: int,
    day: int,
    week: int,
    cushion: float,
    work: Floats,
    out: Floats,
) -> None:
    """From the same time in the last weeks, as it was and carried to the latest levels."""
    nearest = target - ((target - t) // week + 1) * week
    level, near, zeros = mean_of(table, t - week, t, t), day // 24, 0
    for k in range(26):
        i, was = nearest - k * week, mean_of(table, t - (k + 1) * week, t - k * week, t)
        work[0, k] = value_at(table, i, t)
        work[1, k] = _carried(work[0, k], was, level, cushion)
        work[2, k] = mean_of(table, i - near, i + near + 1, t)
        if k < _WEEKS and work[0, k] == 0:
            zeros += 1
    out[17], out[18], out[19] = work[0, 0], work[0, 1], average(work, 0, 4)
    out[20] = median(work, 0, 4)
    known = ranked(work, 0, 5)
    if known:
        out[21], out[22] = work[-1, 0], work[-1, known - 1]
    out[23], out[24] = median(work, 0, _WEEKS), average(work, 2, 8)
    out[25] = median(work, 1, 7)
    out[6] += out[25]
    out[26] = _carried(median(work, 1, 15), level, mean_of(table, t - 4 * week, t, t), cushion)
    out[27] = _carried(average(work, 1, 26), level, mean_of(table, t - 2 * week, t, t), cushion)
    out[CANDIDATES + 1] = _scatter(work, 0, 8, out[23])
    out[CANDIDATES + 2] = _scatter(work, 1, _WEEKS, out[25])
    out[CANDIDATES + 3] = zeros / _WEEKS
    # The latest points against those of earlier weeks. A long step has only the plain ones.
    for k in range(6):
        work[3, k] = value_at(table, nearest - (k + (week == 1)) * week, t)
    profile = median(work, 3, 6)
    for number in range(3):
        span = 1 if number == 0 else max(day // 6, 2) if number == 1 else max(day, 4)
        for k in range(6):
            work[3, k] = mean_of(table, t - span - (k + 1) * week, t - (k + 1) * week, t)
        was, now = median(work, 3, 6), mean_of(table, t - span, t, t)
        out[28 + number] = _carried(profile, was, now, cushion)
        if number == 0:
            out[31] = profile + now - was


@kernel
def _analogues(
    table: Floats,
    t: int,
    target: int,
    day: int,
    week: int,
    cushion: float,
    work: Floats,
    out: Floats,
) -> None:
    """What followed the earlier days, and the earlier weeks, that ended most like the last."""
    size = max(day // 4, 1)
    for part in range(5):
        work[3, part] = mean_of(table, t - (part + 1) * size, t - part * size, t)
    level = mean_of(table, t - 5 * size, t, t)
    for by_week in range(2):
        period = week if by_week or day == 1 else day
        first, count = (target - t) // period + 1, 24 if by_week else 20
        for k in range(count):
            lag = (first + k) * period
            was = mean_of(table, t - lag - 5 * size, t - lag, t)
            # Weeks are matched by their shape, and days by their level too.
            shift, distance = (level - was) * by_week, 0.0
            for part in range(5):
                then = mean_of(table, t - lag - (part + 1) * size, t - lag - part * size, t)
                distance += abs(work[3, part] - then - shift) * 0.8**part
            value = value_at(table, target - lag, t)
            work[0, k] = distance * (1.0 if lag % week == 0 else 1.5) + 0 * value
            work[1, k] = _carried(value, was, level, cushion) if by_week else value
        width, total, mean, scatter = 0.3 * average(work, 0, count) + 1e-12, 0.0, 0.0, 0.0
        for k in range(count):
            work[0, k] = math.exp(-work[0, k] / width - 0.05 * k)
            if work[0, k] == work[0, k]:
                total, mean = total + work[0, k], mean + work[0, k] * work[1, k]
        for k in range(count):
            if work[0, k] == work[0, k]:
                scatter += work[0, k] * abs(work[1, k] - mean / total)
        out[52 + by_week], out[CANDIDATES + 13 + by_week] = mean / total, scatter / total
    # The usual week, plus how the same time on the last days stood out from it.
    nearest = target - ((target - t) // day + 1) * day
    for k in range(3):
        for back in range(4):
            work[1, back] = value_at(table, nearest - k * day - (back + 1) * week, t)
        work[0, k] = value_at(table, nearest - k * day, t) - median(work, 1, 4)
    out[54], out[55] = out[20] + work[0, 0], out[20] + average(work, 0, 3)


@kernel
def _years(
    table: Floats,
    t: int,
    target: int,
    week: int,
    year: float,
    cushion: float,
    work: Floats,
    out: Floats,
) -> None:
    """From the same week of earlier years."""
    first, short = int((target - t) / year) + 1, max(min(4 * week, round(year / 4)), 1)
    wide, count = min(2 * week, round(year / 12)), 0
    recent, latest = mean_of(table, t - short, t, t), mean_of(table, t - week, t, t)
    profile = out[26] if week > 1 else recent
    while count < _YEARS:
        lag = round((first + count) * year / week) * week
        i, then = target - lag, t - lag
        if i < 0:
            break
        value, span = value_at(table, i, t), max(min(round(year), then), 1)
        was = mean_of(table, then - short, then, t)
        whole, now = mean_of(table, then - span, then, t), mean_of(table, t - span, t, t)
        work[0, count] = _carried(value, was, recent, cushion)
        work[1, count] = _carried(value, whole, now, cushion) if then > 0 else value
        work[2, count] = _carried(value, mean_of(table, then - week, then, t), latest, cushion)
        around = mean_of(table, i - wide, i + wide + 1, t)
        work[3, count] = _carried(profile, was, around, cushion)
        around = mean_of(table, i - week // 2, i + week - week // 2, t)
        work[4, count] = _carried(profile, was, around, cushion) if week > 1 else value
        # The season's shape alone, on the last year's mean: neither year's end has a say.
        own = mean_of(table, i - round(year / 2), i + round(year) - round(year / 2), t)
        shape = _carried(mean_of(table, t - round(year), t, t), own, around, cushion)
        work[5, count] = _carried(profile, recent, shape, cushion) if week > 1 else shape
        if count == 0:
            out[32], out[33], out[34], out[35] = value, work[0, 0], work[1, 0], work[3, 0]
            for side in range(2):
                beside = value_at(table, i + (2 * side - 1) * week, t)
                out[36 + side] = _carried(beside, was, recent, cushion)
        count += 1
    out[38], out[39] = median(work, 0, count), median(work, 1, min(count, 3))
    out[40], out[41] = average(work, 2, count), median(work, 3, count)
    out[42], out[43] = average(work, 4, min(count, 3)), median(work, 5, count)
    out[44] = average(work, 0, min(count, 3))
    out[CANDIDATES + 4] = _scatter(work, 0, count, out[38])
    out[CANDIDATES + 5] = _scatter(work, 1, count, out[39])
    out[CANDIDATES + 6] = _scatter(work, 3, count, out[41])


@kernel
def _dates(
    table: Floats,
    t: int,
    target: int,
    day: int,
    week: int,
    year: float,
    cushion: float,
    work: Floats,
    out: Floats,
) -> None:
    """How like dates stood out from the weeks around them: holidays, and the turn of the month."""
    if year < 50:
        return
    number = int(table[target, DATE])
    y, month, date = civil_date(number)
    base = out[41] if out[41] == out[41] else out[26]
    for kind in range(5):
        monthly = kind >= _DAY_OF_MONTH
        first = int((target - t) / year * (12 if monthly else 1)) + 1
        count = _MONTHS if monthly else 4
        for k in range(count):
            like = _like_date(kind, first + k, number, y, month, date)
            i = _step_on(table, target, like, day, year)
            work[0, k] = work[1, k] = NAN
            if not 0 <= i < t:
                continue
            for side in range(4):
                work[2, side] = value_at(table, i + (side - 2 + (side > 1)) * week, t)
            value, usual = table[i, VALUE], median(work, 2, 4)
            if not (cushion > 0 and usual == 0 and value == 0 and base > cushion):
                work[0, k] = _carried(value, usual, base, cushion)
            if kind == _SAME_DATE:  # A holiday may have a level of its own, whatever its weekday.
                around = mean_of(table, i - 4 * week, i + 4 * week, t)
                work[1, k] = _carried(value, around, mean_of(table, t - 6 * week, t, t), cushion)
        out[45 + kind] = median(work, 0, count)
        out[CANDIDATES + 7 + kind] = _scatter(work, 0, count, out[45 + kind])
        if kind == _SAME_DATE:
            out[50], out[51] = work[0, 0], median(work, 1, count)
            out[CANDIDATES + 12] = _scatter(work, 1, count, out[51])
