"""Real series to train on, each at its own frequency and added up to coarser ones."""

import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from metalearn.core.arrays import Floats, Ints
from training.data import PANELS, training_parts

DAYS_A_YEAR = 365.2425
KINDS = ("intraday", "daily", "weekly", "monthly", "quarterly")
# Whole sources that the first stage never sees. Settings are chosen on them.
LEFT_OUT = (
    *("pedestrian_auckland", "pedestrian_auckland_daily", "epf_be", "epf_fr", "uk_grid"),
    *("uk_grid_daily", "metro_traffic", "yaz_restaurant", "pasta_sales", "germany_power_daily"),
    *("us_card_spending", "mta_ridership", "otexts_views", "flu_admissions", "us_gasoline"),
    *("england_deaths_weekly", "aus_livestock", "nsw_offences", "spain_fuel"),
)
# NN5 is kept out of all training, as a test on data of another kind.
UNDATED = tuple(name for name in PANELS if name not in ("m4_yearly", "nn5_daily"))


class Track(NamedTuple):
    """A series with the lengths of its cycles in steps, and each step's date if it has dates."""

    y: Floats
    dates: Ints | None
    day: int
    week: int
    year: float

    @property
    def kind(self) -> str:
        if self.week > 1:
            return "intraday" if self.day > 1 else "daily"
        return "weekly" if self.year > 20 else "monthly" if self.year > 8 else "quarterly"

    def part(self, rows: slice | np.ndarray) -> "Track":
        return self._replace(y=self.y[rows], dates=None if self.dates is None else self.dates[rows])


def train_panels(folder: Path) -> dict[str, dict]:
    """The catalogue's entries for the panels that may be trained on."""
    rows = json.loads((folder / "catalog.json").read_text(encoding="utf-8"))
    return {row["name"]: row for row in rows if row["role"] == "train"}


def held_back(track: Track) -> int:
    """How many of a series' last points the first stage leaves for the learner to judge it on."""
    return int(min(track.y.size / 5, track.year if track.year > 20 else 3 * track.year))


def panel_tracks(name: str, folder: Path) -> list[Track]:
    frame = pd.read_parquet(folder / f"{name}.parquet", columns=["unique_id", "ds", "y"])
    days = frame["ds"].drop_duplicates().sort_values().diff().median() / pd.Timedelta(days=1)
    day = max(round(1 / days), 1)
    week = 7 * day if days <= 1 else 1
    year = DAYS_A_YEAR / days if days <= 7 else float(round(DAYS_A_YEAR / days))
    tracks = []
    for _, rows in frame.sort_values("ds").groupby("unique_id", observed=True):
        dates = rows["ds"].to_numpy().astype("M8[D]").astype(np.int64)
        tracks.append(Track(rows["y"].to_numpy(np.float64), dates, day, week, year))
    return tracks


def undated_tracks(name: str, folder: Path) -> list[Track]:
    """Without the last two horizons, on which the learner judges the network."""
    h, m, _ = PANELS[name]
    day, week = (m, 7 * m) if m == 24 else (1, 7 if m == 7 else 1)
    year = DAYS_A_YEAR * day if week > 1 else float(m)
    parts = (y[: -2 * h if m != 24 else -h] for y in training_parts(name, folder).values())
    return [Track(y, None, day, week, year) for y in parts if y.size >= 16]


def coarser(track: Track) -> Iterator[Track]:
    """The series itself, and then its means over longer and longer periods."""
    yield track
    if track.dates is None:
        return
    for day in (96, 48, 24, 12, 4, 1):
        if day < track.day and track.day % day == 0:
            groups = np.arange(track.y.size) + track.day - np.sum(track.dates == track.dates[0])
            groups //= track.day // day
            yield _pooled(track, groups)._replace(day=day, week=7 * day, year=DAYS_A_YEAR * day)
    months = track.dates.astype("M8[D]").astype("M8[M]").astype(np.int64)
    periods = ((track.dates + 3) // 7, DAYS_A_YEAR / 7), (months, 12.0), (months // 3, 4.0)
    for groups, year in periods:
        if year < track.year - 1:
            yield _pooled(track, groups)._replace(day=1, week=1, year=year)


def _pooled(track: Track, groups: Ints) -> Track:
    """The first and the last period may be partial, and are dropped."""
    assert track.dates is not None
    firsts = np.flatnonzero(np.diff(groups, prepend=groups[0] - 1))
    known = np.add.reduceat(~np.isnan(track.y), firsts, dtype=np.int64)
    enough = known >= 0.35 * np.diff(firsts, append=groups.size)
    means = np.add.reduceat(np.nan_to_num(track.y), firsts) / np.where(enough, known, np.nan)
    return track._replace(y=means, dates=track.dates[firsts]).part(slice(1, -1))


class Library:
    """Series by kind and by source. A source counts by a root of its size, so all are heard."""

    def __init__(self, panels: Path, data: Path, *, first_stage: bool) -> None:
        found: dict[tuple[str, int, float], list[Track]] = defaultdict(list)
        for name in train_panels(panels):
            for whole in [] if first_stage and name in LEFT_OUT else panel_tracks(name, panels):
                seen = whole.part(slice(whole.y.size - first_stage * held_back(whole)))
                for track in coarser(seen):
                    if track.y.size >= max(30, 5 * track.week) and np.nanstd(track.y) > 0:
                        found[name, track.day, track.year].append(track)
        for name in UNDATED:
            found[name, 0, 0] = undated_tracks(name, data)
        self._sources: dict[str, list[list[Track]]] = defaultdict(list)
        weights = defaultdict(list)
        for tracks in filter(None, found.values()):
            first = tracks[0]
            cycles = np.mean([each.y.size for each in tracks]) / max(first.week, 4)
            usual = 1.0 if first.day in (1, 24) else 0.4 if first.day > 24 else 0.08
            most = 40 if first.dates is not None else 3_000
            self._sources[first.kind].append(tracks)
            weights[first.kind].append(usual * (min(len(tracks), most) * min(cycles, 300)) ** 0.4)
        self._shares = {kind: np.cumsum(each) / np.sum(each) for kind, each in weights.items()}

    def source(self, rng: np.random.Generator, kind: str) -> list[Track]:
        """The series of one source, drawn at random; none if there is none of that kind."""
        if kind not in self._shares:
            return []
        return self._sources[kind][int(np.searchsorted(self._shares[kind][:-1], rng.random()))]
