"""The holdouts that the shipped learners train on, from public data and synthetic series."""

import math
import warnings
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator

from metalearn.calendars.clock import DAY
from metalearn.core.errors import MetalearnWarning, logger
from metalearn.core.panel import Panel, joined
from metalearn.features.names import FEATURE_NAMES
from metalearn.io.frames import to_panel
from metalearn.networks.evidence import usual_horizon
from metalearn.runner.runner import Runner
from metalearn.systems.fforma.design import Design
from metalearn.systems.fforma.holdouts import Holdouts, build_holdouts
from training.calendar.synthetic import synthetic_track
from training.calendar.tracks import LEFT_OUT, Track, coarser, held_back, panel_tracks, train_panels
from training.commands import Workspace
from training.data import PANELS, training_parts

# The most series to draw from each undated set for the default model. NN5 is never trained on.
UNDATED = {
    **{"m4_yearly": 6_000, "m4_quarterly": 4_000, "m4_monthly_subset": 2_500, "m4_weekly": 359},
    **{"m4_daily_subset": 300, "m4_hourly": 414, "car_parts": 800, "covid_deaths": 200},
    "electricity_weekly": 150,
}
PAPER = {"m4_yearly": 16_000, "m4_quarterly": 14_000, "m4_monthly_subset": 6_000}
# The holdouts to cut from a dated panel at its own frequency, and when added up to a coarser one.
_OWN = {"intraday": 24, "daily": 56, "weekly": 100, "monthly": 150}
_COARSER = {"weekly": 20, "monthly": 16}
_SYNTHETIC = {"intraday": 100, "daily": 450, "weekly": 450, "monthly": 500}
_LARGE_SET = 2_000


def training_panel(name: str, folder: Path, most: int | None) -> Panel:
    parts = training_parts(name, folder)
    ids = np.random.default_rng(0).permutation(sorted(parts))[:most]
    frame = pd.DataFrame(
        {
            "unique_id": np.repeat([f"{name}/{i}" for i in ids], [parts[i].size for i in ids]),
            "ds": np.concatenate([np.arange(parts[i].size) for i in ids]),
            "y": np.concatenate([parts[i] for i in ids]),
        }
    )
    return to_panel(frame, h=PANELS[name].horizon, season_length=PANELS[name].season)[0]


def set_holdouts(
    name: str, folder: Path, design: Design, runner: Runner, most: int | None
) -> Holdouts:
    return _holdouts(name, training_panel(name, folder, most), design, runner)


def dated_holdouts(space: Workspace, design: Design, runner: Runner) -> dict[str, Holdouts]:
    """From the parts of the dated panels that the first stage of the calendar network never saw."""
    parts = {}
    for name in train_panels(space.panels):
        rng, tracks = (
            np.random.default_rng(zlib.crc32(name.encode())),
            panel_tracks(name, space.panels),
        )
        kind, times = tracks[0].kind, 2 if name in LEFT_OUT else 1
        for each, count in ({kind: _OWN[kind]} | (_COARSER if kind == "daily" else {})).items():
            own = [one for whole in tracks for one in coarser(whole) if one.kind == each]
            own = [one for one in own if one.day == tracks[0].day]
            unseen = [track.y.size // 2 if name in LEFT_OUT else held_back(track) for track in own]
            cuts = _cut(rng, own, unseen, math.ceil(times * count * space.effort))
            if cuts:
                label = name if each == kind else f"{name}, {each}"
                parts[label] = _holdouts(label, _dated_panel(name, cuts), design, runner)
    return parts


def synthetic_holdouts(space: Workspace, design: Design, runner: Runner) -> dict[str, Holdouts]:
    parts = {}
    for kind, count in _SYNTHETIC.items():
        rng = np.random.default_rng(zlib.crc32(kind.encode()))
        tracks = [synthetic_track(rng, kind) for _ in range(math.ceil(count * space.effort))]
        cuts = [cut for track in tracks for cut in _cut(rng, [track], [track.y.size // 2], 1)]
        name = f"synthetic {kind}"
        parts[name] = _holdouts(name, _dated_panel(None, cuts), design, runner)
    return parts


def _cut(
    rng: Generator, tracks: list[Track], unseen: list[int], count: int
) -> list[tuple[Track, int]]:
    """Series that end at random points of their unseen parts, each with a horizon."""
    cuts = []
    for i in rng.integers(len(tracks), size=count):
        track = tracks[i]
        h = usual_horizon(track.day, track.week, track.year)
        h = min(int(h * rng.choice([0.5, 1, 1, 1, 1, 2])), unseen[i], 96)
        cut = track.part(slice(track.y.size - rng.integers(unseen[i] - h + 1)))
        if h and not np.isnan(cut.y[-1]) and np.sum(cut.y[-4 * h : -h] > 0) > 1:
            cuts.append((cut, h))
    return cuts


def _dated_panel(source: str | None, cuts: list[tuple[Track, int]]) -> Panel:
    """All series of a source share an id, so that folds keep them together."""
    panels = []
    for number, (track, h) in enumerate(cuts):
        assert track.dates is not None
        slots = np.arange(track.y.size) - np.sum(track.dates == track.dates[0])
        times = track.dates * DAY + slots % track.day * (DAY // track.day)
        series = pd.Series(track.y, times.view("M8[us]"), name=source or f"{track.kind} {number}")
        with warnings.catch_warnings(action="ignore", category=MetalearnWarning):
            panels.append(to_panel(series.dropna(), h=h)[0])
    return joined(panels)


def _holdouts(name: str, panel: Panel, design: Design, runner: Runner) -> Holdouts:
    """Short series are kept, as a shipped model has to forecast such series too."""
    logger.info("Holdouts of %s", name)
    with warnings.catch_warnings(action="ignore", category=MetalearnWarning):
        holdouts = build_holdouts(panel, design, runner, least_seasons=0)
    assert holdouts is not None
    return holdouts


def balanced(parts: list[Holdouts]) -> Holdouts:
    """One stratum for each set, which counts by the root of its size, so small sets are heard."""
    sizes = np.array([len(part) for part in parts])
    importance = sizes**-0.5 * sizes.sum() / np.sqrt(sizes).sum()
    strata = np.repeat(np.arange(len(parts)), sizes)
    return replace(Holdouts.joined(parts), strata=strata, importance=importance[strata])


def by_cohort(holdouts: Holdouts) -> Holdouts:
    """Keep the learner from memorising what happened to series of one length.

    In a large set, those mostly share a source and a last date, and so one shock. That lesson
    would be wrong one horizon later. Ids become cohorts, which folds keep together, and the length
    that the trees see is blurred.
    """
    column, inputs = FEATURE_NAMES.index("series_length"), holdouts.inputs.copy()
    lengths = pd.Series(inputs[:, column]).groupby(holdouts.ids).transform("max")
    large = np.bincount(holdouts.strata)[holdouts.strata] > _LARGE_SET
    sets = (each.partition("/")[0] for each in holdouts.ids)
    cohorts = np.array([f"{name}/{n:.0f}" for name, n in zip(sets, lengths, strict=True)])
    inputs[:, column] *= np.random.default_rng(0).lognormal(0, 0.25, len(holdouts))
    return replace(holdouts, ids=np.where(large, cohorts, holdouts.ids), inputs=inputs)
