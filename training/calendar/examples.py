"""An endless, seeded stream of examples: origins in real, altered and synthetic series."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from metalearn.core.arrays import Floats, Ints, Singles
from metalearn.networks.candidates import history_table
from metalearn.networks.evidence import Shown, show, usual_horizon
from training.calendar.synthetic import between, disturbed, synthetic_track
from training.calendar.tracks import KINDS, Library, Track

# For each kind: its share of the series, the origins taken from each, and the synthetic share.
_MIX = np.array([[0.19, 12, 0.2], [0.37, 8, 0.4], [0.23, 6, 0.5], [0.18, 5, 0.35], [0.03, 4, 0.2]])


class Examples(NamedTuple):
    """In units of each step's scale, from its centre."""

    series: Singles
    steps: Singles
    offsets: Singles
    actual: Singles
    floors: Singles
    weights: Singles  # 0 where the value is unknown.


class Gathering:
    """Examples being collected."""

    def __init__(self, count: int, steps: int) -> None:
        self.shown, self.actual = Shown.empty(count, steps), np.full((count, steps), np.nan)
        self.count = 0

    @property
    def full(self) -> bool:
        return self.count == len(self.actual)

    def add(self, track: Track, table: Floats, first: int, t: int, leads: Ints) -> None:
        """The origin `t` of the series, as if it began at `first`."""
        seen = track.y[max(t - 2 * max(track.week, 4), first) : t]
        if self.full or np.isnan(seen).all():
            return
        cycles = track.day, track.week, track.year
        show(table[first:], t - first, t - first + leads, *cycles, self.shown, self.count)
        self.actual[self.count] = track.y[t + leads]
        self.count += 1

    def examples(self) -> Examples:
        shown, actual = Shown._make(a[: self.count] for a in self.shown), self.actual[: self.count]
        recent, change = shown.errors.T
        weights = shown.scales / (0.6 * recent + 0.4 * change)[:, None] * ~np.isnan(actual)
        scaled = (
            np.nan_to_num((actual - shown.centres) / shown.scales).clip(-1e4, 1e4),
            ((shown.floors[:, None] - shown.centres) / shown.scales).clip(-1e6),
            weights,
        )
        return Examples(*shown[:3], *(each.astype(np.float32) for each in scaled))


def draw_examples(rng: Generator, library: Library, count: int, steps: int) -> Examples:
    gathering = Gathering(count, steps)
    while not gathering.full:
        number = rng.choice(len(KINDS), p=_MIX[:, 0])
        source = library.source(rng, KINDS[number]) if rng.random() > _MIX[number, 2] else []
        track = _real_track(rng, source) if source else synthetic_track(rng, KINDS[number])
        track = _recorded(rng, track)
        size = np.abs(np.nan_to_num(track.y)).max(initial=0)
        if size > 0 and track.y.size >= 12:
            track = track._replace(y=track.y / size)
            table = history_table(track.y, track.dates, 0)
            for _ in range(int(_MIX[number, 1])):
                gathering.add(track, table, *_window(rng, track, steps))
    return gathering.examples()


def _real_track(rng: Generator, source: list[Track]) -> Track:
    """A stretch of a real series; often blended with another, bent or disturbed."""
    track = source[rng.integers(len(source))]
    most = int(
        track.year
        * (rng.choice([0.4, 1.3, 3.3]) if track.day > 1 else 9 if track.year > 20 else 25)
    )
    most = min(most, 40_000)
    first = rng.integers(max(track.y.size - most, 0) + 1)
    other = source[rng.integers(len(source))]
    rows = slice(first, first + most)
    alike = other.y.size == track.y.size and other is not track
    track, y = track.part(rows), track.y[rows]
    if np.isnan(y).all():
        return track
    if alike and rng.random() < 0.3 and (unit := np.nanmean(np.abs(np.append(other.y[rows], 0)))):
        y = y + other.y[rows] * (np.nanmean(np.abs(y)) / unit * between(rng, 0.2, 2))
    if np.isnan(y).all() or np.nanmin(y) < 0:
        return track._replace(y=y * rng.choice([1, -1]))
    if rng.random() < 0.25:
        y = y ** between(rng, 0.6, 1.7)
    if rng.random() < 0.4:
        noise = np.nanmedian(np.append(np.abs(y[track.week :] - y[: -track.week]), 0))
        noise = float(np.clip(noise / (np.nanmean(y) + 1e-12), 0.01, 0.5))
        return disturbed(rng, track._replace(y=y), noise, 1.0)
    return track._replace(y=y)


def _recorded(rng: Generator, track: Track) -> Track:
    """As users keep such series: some on working days or opening hours, with gaps, or undated."""
    if track.dates is not None and track.week > 1 and rng.random() < 0.07:
        days, day = int(rng.choice([5, 5, 6, 7])), track.day
        kept = (track.dates + 3) % 7 < days
        if day == 24:
            day, opening = int(rng.integers(8, 17)), rng.integers(6, 9)
            hours = (np.arange(kept.size) - np.sum(track.dates == track.dates[0])) % 24
            kept &= (hours >= opening) & (hours < opening + day)
        year = track.year / track.week * days * day
        track = track.part(kept)._replace(day=day, week=days * day, year=year)
    if rng.random() < 0.06:
        gaps = rng.random(track.y.size) < between(rng, 0.005, 0.2)
        track = track._replace(y=np.where(gaps, np.nan, track.y))
    if rng.random() < 0.02:  # A season that is no calendar's.
        track = track._replace(dates=None, year=0.0 if track.week > 1 else track.year)
    return track._replace(dates=None) if rng.random() < 0.06 else track


def _window(rng: Generator, track: Track, steps: int) -> tuple[int, int, Ints]:
    """Where the history begins and ends, and which steps after it are asked for, from 0."""
    n, h = track.y.size, usual_horizon(track.day, track.week, track.year)
    longest = 14 if track.week > 1 else 5 if track.year > 20 else 3
    stretch = 1.0 if rng.random() < 0.72 else between(rng, 1, longest)
    h = max(min(int(h * stretch), n // 3), 1)
    least = min(max(2 * track.week, 6), n - h)
    t = int(least + (n - h - least + 1) * rng.random() ** 0.65)
    first = t - int(between(rng, min(max(track.week, 4), t), t)) if rng.random() < 0.15 else 0
    shares = ((np.arange(steps) + rng.random(steps)) / steps) ** 1.15
    return first, t, (shares * h).astype(np.int64)
