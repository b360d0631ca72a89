"""What the calendar network is shown: the candidates, their record on the series, and its past.

Every input is free of the series' units. Like the candidates, none of this may ever change.
"""

import math
from typing import NamedTuple

import numpy as np

from metalearn.core.arrays import Floats, Ints, Singles
from metalearn.networks.candidates import (
    CANDIDATES,
    COUNT,
    DATE,
    NAN,
    NEGATIVES,
    SPREADS,
    VALUE,
    WORK_SHAPE,
    average,
    candidates,
    civil_date,
    day_number,
    easter,
    mean_of,
    median,
    ranked,
    value_at,
)
from metalearn.numerics.jit import kernel

# The candidates are tried on this many past points: a step or so ahead, and then further.
_NEAR_TRIALS, _FAR_TRIALS = 12, 28
_GOLDEN = 0.6180339887498949
_LIMIT = 1e4  # In units of scale.

_PAST_INPUTS, _CHANGE_INPUTS = 119, 18
SERIES_INPUTS = 3 * CANDIDATES + _PAST_INPUTS + _CHANGE_INPUTS
_NEIGHBOURS, _TIME_INPUTS = 18, 32
STEP_INPUTS = CANDIDATES + SPREADS + _NEIGHBOURS + _TIME_INPUTS


class Shown(NamedTuple):
    """For each origin, a row about the series and a row for each step that is asked for."""

    series: Singles
    steps: Singles
    offsets: Singles  # The candidates, from the centre and in scales. A missing one is NaN.
    centres: Floats
    scales: Floats
    floors: Floats  # Zero for a history that was never negative, and otherwise -inf.
    errors: Floats  # The recent error of the best candidates, and the mean seasonal change.

    @classmethod
    def empty(cls, origins: int, steps: int) -> "Shown":
        return cls(
            np.zeros((origins, SERIES_INPUTS), np.float32),
            np.zeros((origins, steps, STEP_INPUTS), np.float32),
            np.zeros((origins, steps, CANDIDATES), np.float32),
            np.zeros((origins, steps)),
            np.zeros((origins, steps)),
            np.zeros(origins),
            np.zeros((origins, 2)),
        )


@kernel
def usual_horizon(day: int, week: int, year: float) -> int:
    """How far ahead such data is mostly forecast, which is how far the candidates are tried."""
    if day > 1:
        return max(min(2 * day, 96), day // 2)
    return 4 * week if week > 1 else min(max(round(year), 8), 13)


@kernel
def show(
    table: Floats, t: int, targets: Ints, day: int, week: int, year: float, shown: Shown, row: int
) -> None:
    """Fill in a row of `shown` for the origin `t`. Some value before it must be known."""
    work, out = np.empty(WORK_SHAPE), np.empty(CANDIDATES + SPREADS)
    misses = _trials(table, t, day, week, year, work, out)
    change = _mean_change(table, t, week)
    trust, best, scale = _record(misses, change, work, shown.series[row])
    shown.errors[row, 0], shown.errors[row, 1] = scale, change
    shown.floors[row] = 0.0 if table[t, NEGATIVES] == table[0, NEGATIVES] else -math.inf
    past = shown.series[row, 3 * CANDIDATES :]
    _past(table, t, day, week, year, misses[:, best], scale, change, work, past)
    _changes(table, t, day, week, year, scale, past[_PAST_INPUTS:])
    for step in range(targets.size):
        candidates(table, t, targets[step], day, week, year, work, out)
        centre, scatter = _weighted_median(out, trust, work), out[CANDIDATES + 1]
        if centre != centre:
            centre = mean_of(table, 0, t, t)
        unit = (scale + min(scatter, 4 * scale)) / 2 if scatter == scatter else scale
        shown.centres[row, step], shown.scales[row, step] = centre, unit
        inputs = shown.steps[row, step]
        for k in range(CANDIDATES):
            offset = (out[k] - centre) / unit
            shown.offsets[row, step, k] = (
                min(max(offset, -_LIMIT), _LIMIT) if offset == offset else NAN
            )
            inputs[k] = _bent(offset)
        for k in range(CANDIDATES, CANDIDATES + SPREADS):
            inputs[k] = math.log(min(out[k] / unit, _LIMIT) + 0.1) if out[k] == out[k] else 1.5
        inputs[CANDIDATES + 3] = 2 * out[CANDIDATES + 3]
        inputs[-1] = math.log(unit / scale)
        _neighbours(table, t, targets[step], day, week, year, work)
        for k in range(_NEIGHBOURS):
            inputs[CANDIDATES + SPREADS + k] = _bent((work[0, k] - centre) / unit)
        _time(table, t, targets[step], day, week, year, out, inputs[-_TIME_INPUTS:])


@kernel
def _bent(x: float) -> float:
    """The inverse hyperbolic sine, with 0 for what is missing."""
    size = min(abs(x), _LIMIT)
    return math.copysign(math.log(size + math.sqrt(size * size + 1)), x) if x == x else 0.0


@kernel
def _trials(
    table: Floats, t: int, day: int, week: int, year: float, work: Floats, out: Floats
) -> Floats:
    """Trial by candidate: what happened, less what the candidate would have said."""
    h = usual_horizon(day, week, year)
    misses = np.full((_NEAR_TRIALS + _FAR_TRIALS, CANDIDATES), NAN)
    for trial in range(len(misses)):
        if trial < _NEAR_TRIALS:
            back, lead = trial + int(h * (trial / _NEAR_TRIALS) ** 2), 1 + trial % 2 * (day // 12)
        else:
            k = trial - _NEAR_TRIALS
            span = max(min(12 * week if day == 1 else 4 * week, t // 2), min(36, t - 2))
            back = int(span * ((k + (k * _GOLDEN) % 1) / _FAR_TRIALS) ** 1.3)
            lead = 1 + int(min(h, (t - back) / 2) * ((k * _GOLDEN**2 + 0.3) % 1))
        target = t - 1 - back
        if target - lead >= 0 and table[target, VALUE] == table[target, VALUE]:
            candidates(table, target - lead + 1, target, day, week, year, work, out)
            for k in range(CANDIDATES):
                misses[trial, k] = table[target, VALUE] - out[k]
    return misses


@kernel
def _mean_change(table: Floats, t: int, week: int) -> float:
    """Over a week, at points all through the history; never zero."""
    lag = week if t > 2 * week else 1
    total, known = 0.0, 0
    for k in range(96):
        i = t - 1 - int((t - lag) * ((k + (k * _GOLDEN) % 1) / 96) ** 1.5)
        change = abs(value_at(table, i, t) - value_at(table, i - lag, t))
        if change == change:
            total, known = total + change, known + 1
    size = abs(mean_of(table, 0, t, t))
    return total / known + 1e-9 * size if total > 0 else 0.1 * size + 1e-12


@kernel
def _record(
    misses: Floats, change: float, work: Floats, inputs: Singles
) -> tuple[Floats, int, float]:
    """Write each candidate's errors and bias. Give each one's trust, the best, and the scale."""
    sums, errors, best = np.zeros((5, CANDIDATES)), np.empty(CANDIDATES), 0
    for trial in range(len(misses)):
        far, total, known = int(trial >= _NEAR_TRIALS), 0.0, 0
        for k in range(CANDIDATES):
            if misses[trial, k] == misses[trial, k]:
                total, known = total + abs(misses[trial, k]), known + 1
        for k in range(CANDIDATES):
            miss = misses[trial, k]
            tried = miss == miss
            # One that could not be tried counts as no better than the rest.
            sums[far, k] += abs(miss) if tried else total / max(known, 1)
            sums[4, k] += miss if tried and far else 0.0
            sums[2 + far, k] += known > 0
    for k in range(CANDIDATES):
        errors[k] = work[0, k] = (sums[0, k] + sums[1, k] + change) / (sums[2, k] + sums[3, k] + 1)
        best = k if errors[k] < errors[best] else best
    ranked(work, 0, CANDIDATES)
    usual = average(work, work.shape[0] - 1, 8) + 0.02 * change
    for k in range(CANDIDATES):
        for far in range(2):
            error = (sums[far, k] + 0.5 * usual) / (sums[2 + far, k] + 0.5)
            inputs[far * CANDIDATES + k] = 1.5 * math.log(min(error / usual, _LIMIT) + 0.05) - 0.5
        inputs[2 * CANDIDATES + k] = _bent(sums[4, k] / (sums[3, k] + 1) / usual)
    return (errors[best] / errors) ** 4, best, usual


@kernel
def _weighted_median(values: Floats, weights: Floats, work: Floats) -> float:
    known, total = 0, 0.0
    for k in range(CANDIDATES):
        if values[k] == values[k]:
            j = known
            while j and work[0, j - 1] > values[k]:
                work[0, j], work[1, j] = work[0, j - 1], work[1, j - 1]
                j -= 1
            work[0, j], work[1, j] = values[k], weights[k]
            known, total = known + 1, total + weights[k]
    # Those around the middle share it, so that a slight change of the data moves it but slightly.
    below = centre = 0.0
    for j in range(known):
        above = below + work[1, j] / total
        centre += work[0, j] * max(min(above, 0.65) - max(below, 0.35), 0.0) / 0.3
        below = above
    return centre if known else NAN


@kernel
def _past(
    table: Floats,
    t: int,
    day: int,
    week: int,
    year: float,
    misses: Floats,
    scale: float,
    change: float,
    work: Floats,
    inputs: Singles,
) -> None:
    """The last points, days, weeks and months, the shape of the noise, and the kind of data."""
    level = mean_of(table, t - max(week, 4), t, t)
    if level != level:
        level = mean_of(table, 0, t, t)
    season = week if week > 1 or not year else round(year)
    for k in range(14):
        inputs[k] = _bent((value_at(table, t - 1 - k, t) - level) / scale)
        for number in range(2):
            size = max(day, 2) if number else 1
            end = t - k * size
            for back in range(3):
                then = end - (back + 1) * season
                work[0, back] = mean_of(table, then - size, then, t)
            surprise = mean_of(table, end - size, end, t) - median(work, 0, 3)
            inputs[14 * (1 + number) + k] = _bent(surprise / scale)
        for number, size in enumerate((max(week, 2), 4 * week)):
            mean = mean_of(table, t - (k + 1) * size, t - k * size, t)
            inputs[14 * (3 + number) + k] = _bent((mean - level) / scale)
    size = max(round(year / 26), 1)
    for k in range(10 if year else 0):
        end = t - round(year / week) * week + (k - 3) * size
        inputs[70 + k] = _bent((mean_of(table, end - size, end, t) - level) / scale)
    for k in range(6 if year else 0):
        mean = mean_of(table, t - round((k + 1) * year), t - round(k * year), t)
        inputs[80 + k] = _bent((mean - level) / scale)

    span, zeros, repeats, least = min(max(8 * week, 52), t), 0, 0, math.inf
    for k in range(56):
        i = t - 1 - int(span * (k + (k * _GOLDEN) % 1) / 56)
        work[0, k] = value_at(table, i, t)
        zeros, repeats = (
            zeros + (work[0, k] == 0),
            repeats + (work[0, k] == value_at(table, i - 1, t)),
        )
        least = min(least, work[0, k]) if work[0, k] > 0 else least
    work[1, : misses.size] = misses
    for number in range(2):
        known = ranked(work, number, misses.size if number else 56)
        for k, share in enumerate((0.0, 0.1, 0.25, 0.5, 0.75, 0.9, 1.0)):
            quantile = work[work.shape[0] - 1, round(share * (known - 1))] if known else NAN
            inputs[86 + 7 * number + k] = _bent((quantile - (0.0 if number else level)) / scale)
    for k in range(5):
        inputs[100 + k] = _bent(misses[k] / scale)

    signed, recent = table[t, NEGATIVES] > table[0, NEGATIVES], min(t, 2 * max(week, 4))
    known_share = (table[t, COUNT] - table[t - recent, COUNT]) / recent
    years = min(t / year, 6.0) if year else 0.0
    facts = (
        zeros / 28,
        repeats / 28,
        math.log(min(least / scale, 3.0) + 0.05),
        _bent(level / scale) - 2,
        math.log(change / scale),
        1.0 * signed,
        2 * (1 - known_share),
        math.log(day) / 2,
        1.0 * (week > 1),
        1.0 * (week == 1 and year > 30),
        1.0 * (0 < year < 8),
        math.log(min(t / week, 60.0)) - 3,
        years / 2 - 1,
        1.0 * (table[0, DATE] == table[0, DATE]),
    )
    for k in range(len(facts)):
        inputs[105 + k] = facts[k]


@kernel
def _changes(
    table: Floats, t: int, day: int, week: int, year: float, scale: float, inputs: Singles
) -> None:
    """The usual change over several lags: of the values, then of their seasonal differences."""
    season, part = week if week > 1 or not year else round(year), max(day // 4, 2)
    lags = (1, part, max(day, 3), max(2 * day, 4), max(week, 6), 2 * max(week, 6))
    span = min(max(8 * week, 60), t)
    for number in range(_CHANGE_INPUTS):
        lag, total, known = lags[number % 6], 0.0, 0
        for k in range(40 if number < 12 else 10):
            # The last six inputs look at the latest points alone.
            within = span * (k + (k * _GOLDEN) % 1) / 40 if number < 12 else k * max(day / 10, 1)
            i = t - 1 - int(within)
            change = value_at(table, i, t) - value_at(table, i - lag, t)
            if 6 <= number < 12:
                change -= value_at(table, i - season, t) - value_at(table, i - season - lag, t)
            if change == change:
                total, known = total + abs(change), known + 1
        inputs[number] = (
            1.5 * math.log(min(total / known / scale, _LIMIT) + 0.1) - 1 if known else 0
        )


@kernel
def _neighbours(
    table: Floats, t: int, target: int, day: int, week: int, year: float, work: Floats
) -> None:
    """Into the first row of `work`: values at and around the step's place in earlier cycles."""
    last_day = target - ((target - t) // day + 1) * day
    last_week = target - ((target - t) // week + 1) * week
    for k in range(6):
        work[0, k] = value_at(table, last_day - (k + 1) * day, t)
    for k in range(4):
        shift = (2 * (k % 2) - 1) * (max(day // 8, 2) if k > 1 else 1)
        for back in range(4):
            work[1, back] = value_at(table, last_week + shift - back * week, t)
            work[2, back] = value_at(table, last_day + shift - back * day, t)
        work[0, 6 + k], work[0, 10 + k] = average(work, 1, 4), average(work, 2, 2)
    work[0, 14] = value_at(table, last_week - 2 * week, t)
    work[0, 15] = mean_of(table, last_week - day // 2, last_week + day // 2 + 1, t)
    for side in range(2):
        a_year_ago = target - round(year / week) * week + (2 * side - 1) * day
        work[0, 16 + side] = value_at(table, a_year_ago, t) if year else NAN


@kernel
def _time(
    table: Floats,
    t: int,
    target: int,
    day: int,
    week: int,
    year: float,
    out: Floats,
    inputs: Singles,
) -> None:
    """How far ahead the step is, which candidates it has, and where it lies in the calendar."""
    h = usual_horizon(day, week, year)
    lead = min(target - t + 1, 16 * h)
    inputs[0], inputs[1] = math.log(lead) - 2, math.sqrt(lead / h) - 1
    inputs[2], inputs[3] = 2.0 / lead, 2 * math.exp(-4 * lead / h)
    inputs[4], inputs[5] = 1.0 * (lead <= day), 1.0 * (lead <= week)
    if day > 1:
        angle = 2 * math.pi * (target - t + 1) / day
        inputs[6], inputs[7] = math.cos(angle), math.sin(angle)
    for number, k in enumerate((17, 18, 32, 33, 45, 48)):
        inputs[8 + number] = out[k] != out[k]
    if table[target, DATE] != table[target, DATE] or year < 50:
        return
    date, origin = int(table[target, DATE]), int(table[t - 1, DATE])
    if week > 1:
        for k, weekday in enumerate((0, 4, 5, 6)):
            inputs[14 + k] = (date + 3) % 7 == weekday
        inputs[18] = (origin + 3) % 7 >= 5
    # Feasts that much of the world keeps, for histories too short to show them.
    width = 1.0 if week > 1 else 7.0
    year_of = civil_date(date - 60)[0]
    winter, spring = date - day_number(year_of, 12, 25), date - easter(civil_date(date)[0])
    for k, days in enumerate((winter + 1, winter, winter - 1, winter - 6, winter - 7)):
        inputs[19 + k] = 2 * max(1 - abs(days) / width, 0.0)
    for k, days in enumerate((spring + 2, spring, spring - 1)):
        inputs[24 + k] = 2 * max(1 - abs(days) / width, 0.0)
    inputs[27], inputs[28] = (
        2 * max(1 - abs(winter - 4) / 9, 0.0),
        max(1 - abs(winter + 12) / 14, 0.0),
    )
    since = origin - day_number(civil_date(origin - 60)[0], 12, 25)
    inputs[29], inputs[30] = (
        2 * max(1 - abs(since - 5) / 9, 0.0),
        max(1 - abs(since - 18) / 16, 0.0),
    )
