"""Seeded series that follow a calendar, and disturbances to lay over real ones.

The public panels are mostly transport, energy and health. Shops, with their promotions, closed
days, launches and bulk orders, come mostly from here.
"""

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from metalearn.core.arrays import Bools, Floats, Ints
from metalearn.networks.candidates import day_number, easter
from training.calendar.tracks import DAYS_A_YEAR, Track

_EASTER_DAYS = (-48, -47, -2, 0, 1, 39, 49, 50, 60)
_EASTER_ODDS = (0.1, 0.1, 0.6, 0.7, 0.7, 0.35, 0.3, 0.35, 0.2)


def between(rng: Generator, low: float, high: float) -> float:
    """Log-uniform."""
    return low * (high / low) ** rng.random()


def synthetic_track(rng: Generator, kind: str) -> Track:
    noise = between(rng, 0.012, 0.45)
    if kind == "intraday":
        days = int(between(rng, 30, 160) if rng.random() < 0.75 else rng.integers(400, 800))
    else:
        days = int(
            365 * (between(rng, 1.2, 7) if kind in ("daily", "weekly") else between(rng, 4, 14))
        )
    dates = np.arange(days) + rng.integers(9_000, 21_000)
    weekdays, holidays = _weekday_pattern(rng, noise), _holidays(rng, dates)
    daily = _yearly(rng, dates, noise) * _month_pattern(rng, dates, noise)
    daily *= _with_holidays(rng, dates, weekdays, holidays)
    track = Track(daily, dates, 1, 7, DAYS_A_YEAR)
    if kind == "intraday":
        track = _through_the_day(rng, track, holidays, noise)
        times = np.arange(track.y.size) / track.day
        level = np.interp(times, np.arange(days), _level(rng, days, noise / 2))
    else:
        track = track if kind == "daily" else _added_up(rng, track, kind, noise)
        level = _level(rng, track.y.size, noise)
    y = track.y * level * _noise(rng, track.y.size, noise)
    return disturbed(rng, track._replace(y=y), noise, 1.0)


def disturbed(rng: Generator, track: Track, noise: float, odds: float) -> Track:
    """With promotions, shocks and a way of being observed. The series must not be negative."""
    y, n = track.y.copy(), track.y.size
    if track.day == 1 and rng.random() < odds * (0.25 if track.year > 20 else 0.05):
        y *= _promotions(rng, n, track.week, noise)
    if rng.random() < odds * 0.3:
        y *= _shocks(rng, n, track, noise)
    if rng.random() < odds * 0.25:
        wild = rng.random(n) < between(rng, 0.002, 0.04) / track.day**0.5
        sizes = between(rng, 0.5, 8) * rng.lognormal(0, 0.6, wild.sum())
        y[wild] *= 1 + sizes if rng.random() < 0.75 else rng.random(sizes.size) * rng.integers(2)
    if rng.random() < odds * 0.06:
        launch = int(n * rng.uniform(0.05, 0.7))
        y *= 1 - np.exp(-np.maximum(np.arange(n) - launch, 0) / between(rng, 0.1, 10) / track.week)
    if rng.random() < odds * 0.3:
        y = _counted(rng, y)
    elif rng.random() < odds * 0.1:
        y = y - np.nanmean(y) * rng.uniform(0.3, 1.5)
    return track._replace(y=y)


def _autoregression(rng: Generator, n: int, memory: float) -> Floats:
    """Of unit variance, and forgetting over `memory` steps."""
    persistence = np.exp(-1 / memory)
    shocks = rng.standard_normal(n) * np.sqrt(1 - persistence**2)
    shocks[0] = rng.standard_normal()
    return lfilter([1.0], [1.0, -persistence], shocks)


def _level(rng: Generator, n: int, noise: float) -> Floats:
    log = np.zeros(n)
    if rng.random() < 0.7:
        log += noise * between(rng, 0.2, 1.5) * _autoregression(rng, n, between(rng, 0.7, 8))
    if rng.random() < 0.75:
        size = min(noise * between(rng, 0.3, 4), 0.6)
        log += size * _autoregression(rng, n, between(rng, 15, 600))
    if rng.random() < 0.5:
        slopes = rng.normal(0.3, 0.7) + _autoregression(rng, n, n * between(rng, 0.05, 1))
        log += np.cumsum(slopes) / n * min(noise * between(rng, 1, 20), 1.2)
    if rng.random() < 0.25:
        jumps = (rng.random(n) < between(rng, 1, 6) / n) * rng.standard_normal(n)
        log += np.cumsum(jumps) * min(noise * between(rng, 1, 5), 0.5)
    return np.exp(log - log.mean())


def _noise(rng: Generator, n: int, noise: float) -> Floats:
    draws = rng.standard_normal(n) if rng.random() < 0.6 else 0.75 * rng.standard_t(4, n)
    if rng.random() < 0.3:
        draws *= np.exp(0.4 * _autoregression(rng, n, between(rng, 5, 200)))
    return np.exp((noise * between(rng, 0.3, 1.2) * draws).clip(-4, 3))


def _yearly(rng: Generator, dates: Ints, noise: float) -> Floats:
    """A smooth curve, and peaks such as the weeks before Christmas, never twice quite alike."""
    log, days = np.zeros(366), np.arange(366)
    if rng.random() < 0.8:
        orders = np.arange(1, 9)[:, None]
        sizes = rng.standard_normal((8, 1)) / orders ** rng.uniform(0.8, 2.5)
        waves = sizes * np.cos(2 * np.pi * (orders * days / 366 + rng.random((8, 1))))
        log += waves.sum(0) * min(noise * between(rng, 0.4, 8), 0.9)
    for _ in range(rng.choice([0, 0, 0, 1, 2, 3, 5])):
        peak = rng.choice([356, 328, 43, int(rng.integers(366))], p=[0.3, 0.1, 0.05, 0.55])
        away = (days - peak + 183) % 366 - 183
        rise, fall = between(rng, 2, 25), between(rng, 0.5, 12)
        shape = np.exp(-(np.abs(away / np.where(away < 0, rise, fall)) ** rng.choice([1, 2, 6])))
        log += shape * np.clip(noise * between(rng, 2, 20), 0.1, 1.3) * rng.choice([1, 1, -0.7])
    late = between(rng, 0.3, 8) * _autoregression(rng, dates.size, 400) * (rng.random() < 0.4)
    strength = 1 + between(rng, 0.03, 0.35) * _autoregression(rng, dates.size, 300)
    return np.exp(log[((dates + late) % DAYS_A_YEAR).astype(int)] * strength)


def _weekday_pattern(rng: Generator, noise: float) -> Floats:
    log = rng.standard_normal(7) * min(noise * between(rng, 0.1, 3), 0.4)
    if rng.random() < 0.7:
        log[5:] += rng.normal(-0.3, 0.6) * np.array([rng.uniform(0.4, 1.1), 1])
    pattern = np.exp(log * (rng.random() < 0.9))
    if rng.random() < 0.15:
        pattern[[[6], [6], [5, 6], [0], [5]][rng.integers(5)]] = 0.0
    return pattern


def _holidays(rng: Generator, dates: Ints) -> Ints:
    """A made-up country's holidays: for each day, the number of its holiday, or 0."""
    fixed = [(12, 25), (1, 1), *([(12, 26)] * (rng.random() < 0.6))] * (rng.random() < 0.85)
    fixed += [(int(rng.integers(1, 13)), int(rng.integers(1, 29))) for _ in range(rng.integers(6))]
    moving = [k for k, p in zip(_EASTER_DAYS, _EASTER_ODDS, strict=True) if rng.random() < p]
    moving *= rng.random() < 0.7
    mondays = [
        (int(rng.integers(1, 13)), int(rng.choice([1, 8, 15, 22, -6])))
        for _ in range(rng.integers(5))
    ]
    mondays *= rng.random() < 0.5
    weekday, observed = rng.choice([0, 0, 0, 3, 6]), rng.random() < 0.3
    numbers = np.zeros(dates.size, dtype=np.int64)
    for year in range(1969 + dates[0] // 366, 1971 + dates[-1] // 365):
        days = [day_number(year, *each) for each in fixed]
        days = [d + observed * (0, 0, 0, 0, 0, 2, 1)[(d + 3) % 7] for d in days]
        days += [easter(year) + k for k in moving]
        days += [(d := day_number(year, *each)) + (weekday - 3 - d) % 7 for each in mondays]
        at = np.array(days, dtype=np.int64) - dates[0]
        inside = (at >= 0) & (at < dates.size)
        numbers[at[inside]] = 1 + np.flatnonzero(inside)
    return numbers


def _with_holidays(rng: Generator, dates: Ints, weekdays: Floats, holidays: Ints) -> Floats:
    log = np.log(np.maximum(weekdays, 1e-9))[(dates + 3) % 7]
    swing = 1 + between(rng, 0.02, 0.3) * _autoregression(rng, dates.size, between(rng, 30, 500))
    pattern = np.where(log < -20, 0.0, np.exp(np.maximum(log, -20) * swing))
    if rng.random() < 0.25:
        return pattern
    on, way, own = (
        holidays > 0,
        rng.random(),
        rng.lognormal(0, between(rng, 0.03, 0.4), 32)[holidays],
    )
    if way < 0.5:
        pattern[on] = (weekdays[6] * own)[on]
    elif way < 0.7:
        pattern[on] *= (rng.random(32) < 0.2)[holidays[on]]
    else:
        pattern[on] *= (np.exp(rng.normal(-0.1, 0.5)) * own)[on]
    if rng.random() < 0.5:
        near = np.convolve(on * own, [0.3, 0.5, 1, 0, rng.normal(0, 0.5), 0, 0], "same")
        pattern *= np.exp(rng.normal(0.1, 0.2) * near * ~on)
    if rng.random() < 0.3:
        winter = (dates - 357) % DAYS_A_YEAR < rng.integers(8, 15)
        pattern[winter] *= rng.choice([0.0, rng.uniform(0.3, 0.9)], p=[0.25, 0.75])
    return pattern


def _month_pattern(rng: Generator, dates: Ints, noise: float) -> Floats | float:
    if rng.random() > 0.14:
        return 1.0
    days = dates.astype("M8[D]")
    log = np.zeros(dates.size)
    for _ in range(rng.integers(1, 3)):
        shifted = days + rng.choice([0, 0, 0, 1, -14, -24, -int(rng.integers(28))])
        since = (shifted - shifted.astype("M8[M]")).astype(np.int64)
        fading = between(rng, 0.1, 6)
        log += np.clip(noise * between(rng, 1.5, 15), 0.08, 1.8) * np.exp(-since / fading)
    return np.exp(log)


def _added_up(rng: Generator, daily: Track, kind: str, noise: float) -> Track:
    assert daily.dates is not None
    months = daily.dates.astype("M8[D]").astype("M8[M]").astype(np.int64)
    groups, year = {
        "weekly": ((daily.dates + rng.integers(7)) // 7, DAYS_A_YEAR / 7),
        "monthly": (months, 12.0),
        "quarterly": (months // 3, 4.0),
    }[kind]
    firsts = np.flatnonzero(np.diff(groups)) + 1
    y = np.add.reduceat(daily.y, firsts)[:-1]
    if year < 20 and rng.random() < 0.5:
        y *= np.resize(rng.lognormal(0, min(noise * between(rng, 0.5, 4), 0.5), int(year)), y.size)
    labels = firsts[:-1] + (6 if kind == "weekly" and rng.random() < 0.5 else 0)
    return Track(y, daily.dates[labels], 1, 1, year)


def _through_the_day(rng: Generator, daily: Track, holidays: Ints, noise: float) -> Track:
    assert daily.dates is not None
    day = int(rng.choice([24, 48, 96, 288, 8], p=[0.6, 0.2, 0.12, 0.03, 0.05]))
    day = day if daily.y.size < 160 else 24
    hours = np.arange(day) * 24 / day
    night = between(rng, 0.003, 4)

    def profile() -> Floats:
        peaks, widths = rng.uniform(6, 21, (4, 1)), np.exp(rng.uniform(-0.4, 1.5, (4, 1)))
        away = (hours - peaks + 12) % 24 - 12
        return night + (rng.gamma(1.5, 0.5, (4, 1)) * np.exp(-((away / widths) ** 2) / 2)).sum(0)

    work, rest, other = profile(), profile(), profile()
    rest = rest if rng.random() < 0.7 else work
    own = rng.beta(0.5, 8, 7) + np.array([0, 0, 0, 0, 0.1 * rng.random(), 0.8, 0.9])
    resting = np.where(holidays > 0, own[6], own[(daily.dates + 3) % 7]).clip(0, 1)[:, None]
    memory = between(rng, 2, 100)
    drift = np.exp(0.7 * _autoregression(rng, daily.y.size, memory))[:, None] * between(
        rng, 0.01, 0.4
    )
    shapes = (1 - resting) * work + resting * rest + drift * other
    if rng.random() < 0.15:
        shapes *= (hours >= rng.integers(5, 11)) & (hours < rng.integers(17, 24))
    y = (shapes * daily.y[:, None]).ravel()
    y *= np.exp(
        noise * between(rng, 0.2, 1.5) * _autoregression(rng, y.size, day * between(rng, 0.05, 2))
    )
    return Track(y, np.repeat(daily.dates, day), day, 7 * day, DAYS_A_YEAR * day)


def _runs(rng: Generator, n: int, share: float, length: float) -> tuple[Bools, Ints]:
    """Runs of about `length` steps that cover about `share` of them, and each run's number."""
    numbers = np.cumsum(rng.random(n) < 1 / length, dtype=np.int64)
    return (rng.random(n + 1) < share)[numbers], numbers


def _promotions(rng: Generator, n: int, week: int, noise: float) -> Floats:
    """Whole weeks of higher sales, of varying lift and sometimes with a dip after."""
    weeks = n // week + 2
    on, numbers = _runs(rng, weeks, between(rng, 0.04, 0.45), between(rng, 1, 3))
    if rng.random() < 0.15:
        on = (np.arange(weeks) % rng.integers(2, 9) == 0) & (rng.random(weeks) < 0.92)
    lift = np.clip(noise * between(rng, 1.5, 10), 0.1, 1.8)
    log = on * lift * rng.gamma(shape := between(rng, 1.5, 20), 1 / shape, weeks + 1)[numbers]
    log[1:] -= rng.uniform(0, 0.15) * log[:-1] * ~on[1:]
    return np.exp(np.repeat(log.clip(max=4), week)[rng.integers(week) :][:n])


def _shocks(rng: Generator, n: int, track: Track, noise: float) -> Floats:
    """Closures, slumps and surges, which end at once or fade."""
    factor = np.ones(n)
    for _ in range(rng.integers(1, 4)):
        length = max(track.year * between(rng, 0.004, 0.4), track.day * between(rng, 1, 4))
        since = np.arange(n - (start := rng.integers(n)))
        fades = rng.random() < 0.4
        shape = np.exp(-since / length) if fades else 1.0 * (since < min(length, n / 6))
        size = rng.choice([0.0, between(rng, 0.03, 0.7), between(rng, 1.3, 12 if fades else 3)])
        factor[start:] *= 1 + (size - 1) * shape
    return factor


def _counted(rng: Generator, y: Floats) -> Floats:
    """Whole units: single sales, or orders of very different sizes."""
    rates = np.nan_to_num(y) / (np.nanmean(y) + 1e-12) * between(rng, 0.15, 150)
    if rng.random() < 0.4:
        rates *= rng.gamma(shape := between(rng, 0.7, 15), 1 / shape, y.size)
    counts = rng.poisson(rates.clip(0, 1e7)).astype(np.float64)
    if rng.random() < 0.25:
        scatter = between(rng, 0.5, 1.5) / np.maximum(counts, 1) ** 0.3
        counts = np.ceil(counts * 6 * rng.lognormal(0, scatter))
    return np.where(np.isnan(y), np.nan, counts)
