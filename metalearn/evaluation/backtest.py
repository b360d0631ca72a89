"""Ranking systems and single methods by their forecasts from rolling origins."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from metalearn.arrays import Floats
from metalearn.checks import checked_count
from metalearn.combiners.prediction import Prediction
from metalearn.errors import InputError
from metalearn.estimators.arguments import (
    Folder,
    Level,
    checked_levels,
    checked_seed,
    make_runner,
    required_horizon,
)
from metalearn.estimators.base import Forecaster
from metalearn.estimators.table import SYSTEMS, make_forecaster
from metalearn.evaluation.leaderboard import Leaderboard
from metalearn.evaluation.scores import Scorer
from metalearn.evaluation.windows import Window, cohorts, window_at, window_cuts
from metalearn.io.arguments import PerSeries, season_lengths_of
from metalearn.io.frames import Layout, to_panel
from metalearn.isolation import caller_state_kept
from metalearn.panel import Fill, Panel
from metalearn.runner.cache import Cache, FolderCache
from metalearn.runner.runner import Runner
from metalearn.runner.tally import TalliedRunner, tallied

_USUAL_LEVEL = 95.0
# Each member keeps about a number for each value in each window. Past this, they go to disk.
_VALUES_IN_MEMORY = 3_000_000


@dataclass(frozen=True, repr=False, eq=False)
class Backtest:
    """The result of `backtest`, in frames of the kind that it was given.

    Attributes:
        leaderboard: A row for each method, the best OWA first. `significant` tells whether its gap
            to the best is, at 5%.
        forecasts: A row for each observed value in each window: its id, time and `cutoff`, the
            value, and each method's columns.
        level: The level of the intervals behind MSIS and coverage.
    """

    leaderboard: Any
    forecasts: Any
    level: float

    def __repr__(self) -> str:
        table = pd.DataFrame(
            {name: list(self.leaderboard[name]) for name in self.leaderboard.columns}
        )
        return table.to_string(index=False, float_format="{:.3f}".format)


@caller_state_kept()
def backtest(
    df: Any,
    *,
    h: PerSeries,
    methods: Any = tuple(SYSTEMS),
    n_windows: int = 3,
    step_size: int | None = None,
    level: Level = _USUAL_LEVEL,
    season_length: PerSeries | None = None,
    n_jobs: int | None = None,
    random_state: int | None = 0,
    nonnegative: bool = True,
    strict: bool = False,
    fill: Fill = "seasonal",
    aggregate: str | None = None,
    cache_dir: Folder = None,
    client: Any = None,
    id_col: str = "unique_id",
    time_col: str = "ds",
    target_col: str = "y",
) -> Backtest:
    """Fit and forecast from several origins, counted back from each series' own end, and rank.

    On dated data, a system that learns across series never sees a value of any series from after
    the origin of the one it forecasts. Undated series share no clock, and it sees each up to its
    own origin.

    Args:
        h: Steps in each window: one number, or a mapping from id to number.
        methods: Names of systems or methods, statsforecast models, or estimators, which are cloned.
            All five systems by default.
        n_windows: How many origins. The last window ends at each series' last value.
        step_size: Steps between origins. By default `h`, so that windows do not overlap.
        level: The intervals in `forecasts`. The leaderboard scores the 95% interval, or the widest
            one if levels are given and 95 is not among them.

    The other arguments are those of every `Forecaster`.
    """
    required_horizon(h)
    count = checked_count(n_windows, "n_windows", 1)
    step = None if step_size is None else checked_count(step_size, "step_size", 1)
    levels, runner = checked_levels(level), make_runner(n_jobs, cache_dir, client, strict)
    entrants = _entrants(methods, random_state=checked_seed(random_state), nonnegative=nonnegative)
    columns: dict[str, Any] = {"id_col": id_col, "time_col": time_col, "target_col": target_col}
    panel, layout = to_panel(
        df, h=h, season_length=season_length, fill=fill, aggregate=aggregate, **columns
    )
    cuts = window_cuts(panel, count, step)
    contest = _Contest(entrants, layout, levels)
    with _with_cache(runner, panel.values.size * len(cuts)) as cached, tallied(cached) as shared:
        frames = [contest.run(window_at(panel, each), shared) for each in cuts]
    table = contest.board.frame(overlap=-(-panel.max_horizon // (step or panel.max_horizon)))
    forecasts = pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)
    return Backtest(layout.convert(table), layout.convert(forecasts), contest.scored_level)


def _entrants(methods: Any, **settings: Any) -> dict[str, Forecaster]:
    """By the names of their columns. A name that is taken gets a number."""
    many = isinstance(methods, Iterable) and not isinstance(methods, str)
    entrants: dict[str, Forecaster] = {}
    for method in methods if many else [methods]:
        own = isinstance(method, Forecaster)
        forecaster = clone(method) if own else make_forecaster(method, **settings)
        name, number = forecaster.name, 1
        while name in entrants:
            number += 1
            name = f"{forecaster.name}_{number}"
        entrants[name] = forecaster
    if not entrants:
        raise InputError("methods is empty. Name at least one system or method.")
    return entrants


@contextmanager
def _with_cache(runner: Runner, values: int) -> Iterator[Runner]:
    if runner.cache is not None:
        yield runner
    elif values <= _VALUES_IN_MEMORY:
        yield replace(runner, cache=Cache())
    else:
        with tempfile.TemporaryDirectory(prefix="metalearn-backtest-") as folder:
            yield replace(runner, cache=FolderCache(folder))


class _Contest:
    def __init__(
        self, entrants: Mapping[str, Forecaster], layout: Layout, levels: Sequence[float]
    ) -> None:
        if layout.target_col in entrants:
            raise InputError(
                f"The result has a column {layout.target_col!r} of its own. Rename yours."
            )
        self._entrants, self._layout, self._levels = entrants, layout, levels
        self.scored_level = levels[-1] if levels and _USUAL_LEVEL not in levels else _USUAL_LEVEL
        self.board = Leaderboard(self.scored_level)

    def run(self, window: Window, runner: TalliedRunner) -> pd.DataFrame:
        """Score every entrant on a window, and return their forecasts, indexed by series."""
        history, levels = window.history, self._levels or [self.scored_level]
        scored = levels.index(self.scored_level)
        self.board.begin_window(window.rows, Scorer.of(history, window.actual, runner))
        columns: dict[str, Floats] = {self._layout.target_col: window.actual}
        for name, forecaster in self._entrants.items():
            started = runner.tally.clock()
            made = _forecast(forecaster, history, runner, levels)
            seconds = runner.tally.clock() - started
            self.board.add(name, made.point, made.lower[scored], made.upper[scored], seconds)
            columns |= made.columns(name, self._levels)
        in_pandas = replace(self._layout, polars_types=None)
        frame = in_pandas.step_frame(history, columns, cutoff=True)
        frame.index = np.repeat(window.rows, history.horizons)
        return frame[frame[self._layout.target_col].notna()]


def _forecast(
    forecaster: Forecaster, history: Panel, runner: Runner, levels: Sequence[float]
) -> Prediction:
    if forecaster.season_length is not None:
        seasons = season_lengths_of(forecaster.season_length, history.ids)
        history = replace(history, season_lengths=seasons)
    learns = type(forecaster)._fit is not Forecaster._fit
    whole = Prediction.empty(len(history), history.max_horizon, levels)
    for rows, known in cohorts(history) if learns else [(np.arange(len(history)), history)]:
        forecaster.fit_panel(known, runner)
        part = forecaster.forecast_panel(history.take(rows), runner, levels)
        whole.place(part, rows)
    return whole
