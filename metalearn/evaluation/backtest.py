"""Ranking systems and single methods by their forecasts from rolling origins."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from metalearn.core.arrays import Floats, Ints
from metalearn.core.distribution import Distribution, interval_grid
from metalearn.core.errors import InputError, checked_count, name_some, note
from metalearn.core.isolation import caller_state_kept
from metalearn.core.panel import Fill, Panel, value_times
from metalearn.estimators.arguments import (
    Folder,
    Level,
    checked_levels,
    checked_seed,
    documented,
    make_runner,
    required_horizon,
)
from metalearn.estimators.base import Forecaster
from metalearn.estimators.systems import SYSTEMS, make_forecaster
from metalearn.evaluation.leaderboard import Leaderboard
from metalearn.evaluation.scores import Errors, Scorer, compare_with_members
from metalearn.io.frames import (
    Ceiling,
    Layout,
    PerSeries,
    season_lengths_of,
    to_panel,
    with_ceilings,
)
from metalearn.runner.cache import Cache, FolderCache
from metalearn.runner.runner import Runner, TalliedRunner, tallied

if TYPE_CHECKING:
    from metalearn.estimators.fforma import FFORMA

FEWEST_POINTS = 3
_MOST_COHORTS = 4
_USUAL_LEVEL = 95.0
# Each member keeps about a number for each value in each window. Past this, they go to disk.
_VALUES_IN_MEMORY = 3_000_000


@documented
@dataclass(frozen=True, repr=False, eq=False)
class Backtest:
    """The result of `backtest`, in frames of the kind that it was given.

    Attributes:
        leaderboard: A row for each method, the best OWA first. `significant` tells whether its gap
            to the best is, at 5%.
        forecasts: A row for each observed value in each window: its id, time and `cutoff`, the
            value, and each method's columns.
        level: The level of the intervals behind MSIS and coverage.

    Example:
        {sample}
        >>> result = ml.backtest(df, h=2, methods=["naive", "rw_drift"], n_windows=2)
        >>> list(result.forecasts.columns[:5])
        ['unique_id', 'ds', 'cutoff', 'y', 'naive']
    """

    leaderboard: Any
    forecasts: Any
    level: float

    def __repr__(self) -> str:
        table = pd.DataFrame(
            {name: list(self.leaderboard[name]) for name in self.leaderboard.columns}
        )
        return table.to_string(index=False, float_format="{:.3f}".format)


@documented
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
    ceiling: Ceiling = None,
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
        {df}
        h: Steps in each window: one number, or a mapping from id to number.
        methods: Names of systems or methods, statsforecast models, or estimators, which are cloned.
            All five systems by default.
        n_windows: How many origins. The last window ends at each series' last value.
        step_size: Steps between origins. By default `h`, so that windows do not overlap.
        level: The intervals in `forecasts`. The leaderboard scores the 95% interval, or the widest
            one if levels are given and 95 is not among them.
        {shared}

    Returns:
        A result with two frames. Its `leaderboard` has a row for each method, the best OWA first.
        Its `forecasts` has each window's forecasts beside what happened.

    Example:
        {sample}
        >>> result = ml.backtest(df, h=2, methods=["naive", "rw_drift"], n_windows=2)
        >>> result.leaderboard["method"].tolist()
        ['rw_drift', 'naive']
    """
    required_horizon(h)
    count = checked_count(n_windows, "n_windows", 1)
    step = None if step_size is None else checked_count(step_size, "step_size", 1)
    levels, runner = checked_levels(level), make_runner(n_jobs, cache_dir, client, strict)
    forecasters = _forecasters(
        methods, random_state=checked_seed(random_state), nonnegative=nonnegative
    )
    columns: dict[str, Any] = {"id_col": id_col, "time_col": time_col, "target_col": target_col}
    panel, layout = to_panel(
        df,
        h=h,
        season_length=season_length,
        fill=fill,
        aggregate=aggregate,
        ceiling=ceiling,
        **columns,
    )
    cuts = window_cuts(panel, count, step)
    comparison = _Comparison(forecasters, layout, levels)
    with _with_cache(runner, panel.values.size * len(cuts)) as cached, tallied(cached) as shared:
        frames = [comparison.run(window_at(panel, each), shared) for each in cuts]
    table = comparison.board.frame(overlap=-(-panel.max_horizon // (step or panel.max_horizon)))
    forecasts = pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)
    return Backtest(layout.convert(table), layout.convert(forecasts), comparison.scored_level)


class Window(NamedTuple):
    rows: Ints  # Which of the data's series take part.
    history: Panel
    actual: Floats


def window_cuts(panel: Panel, count: int, step: int | None) -> list[Ints]:
    """For each window that a series fits, earliest first, how far back from its end each is cut."""
    steps = panel.horizons if step is None else np.full(len(panel), min(step, panel.lengths.max()))
    room = np.maximum((panel.lengths - panel.horizons - FEWEST_POINTS) // steps + 1, 0)
    if not room.any():
        raise InputError(
            f"No series is long enough to backtest: one needs its horizon and {FEWEST_POINTS} "
            f"points before it, and the longest has {panel.lengths.max():,}. Shorten the horizon."
        )
    if (short := room < count).any():
        windows = "the window" if count == 1 else f"some of the {count:,} windows"
        unscored = np.sum(room == 0) if count > 1 else 0
        note(
            f"{short.sum():,} series too short for {windows}, and left out there: "
            f"{name_some(panel.ids[short])}. A window needs {FEWEST_POINTS} points before it."
            + (f" {unscored:,} of them fit in none." if unscored else "")
        )
    return [panel.horizons + back * steps for back in reversed(range(min(count, room.max())))]


def window_at(panel: Panel, cuts: Ints) -> Window:
    rows = np.flatnonzero(panel.lengths - cuts >= FEWEST_POINTS)
    return Window(rows, *panel.take(rows).cut(cuts[rows]))


def _forecasters(methods: Any, **settings: Any) -> dict[str, Forecaster]:
    """By the names of their columns. A name that is taken gets a number."""
    many = isinstance(methods, Iterable) and not isinstance(methods, str)
    forecasters: dict[str, Forecaster] = {}
    for method in methods if many else [methods]:
        own = isinstance(method, Forecaster)
        forecaster = clone(method) if own else make_forecaster(method, **settings)
        name, number = forecaster.name, 1
        while name in forecasters:
            number += 1
            name = f"{forecaster.name}_{number}"
        forecasters[name] = forecaster
    if not forecasters:
        raise InputError("methods is empty. Name at least one system or method.")
    return forecasters


@contextmanager
def _with_cache(runner: Runner, values: int) -> Iterator[Runner]:
    if runner.cache is not None:
        yield runner
    elif values <= _VALUES_IN_MEMORY:
        yield replace(runner, cache=Cache())
    else:
        with tempfile.TemporaryDirectory(prefix="metalearn-backtest-") as folder:
            yield replace(runner, cache=FolderCache(folder))


class _Comparison:
    def __init__(
        self, forecasters: Mapping[str, Forecaster], layout: Layout, levels: Sequence[float]
    ) -> None:
        if layout.target_col in forecasters:
            raise InputError(
                f"The result has a column {layout.target_col!r} of its own. Rename yours."
            )
        self._forecasters, self._layout, self._levels = forecasters, layout, levels
        self.scored_level = levels[-1] if levels and _USUAL_LEVEL not in levels else _USUAL_LEVEL
        self.board = Leaderboard(self.scored_level)

    def run(self, window: Window, runner: TalliedRunner) -> pd.DataFrame:
        """Score every forecaster on a window, and return their forecasts, indexed by series."""
        history, levels = window.history, self._levels or [self.scored_level]
        scored = levels.index(self.scored_level)
        self.board.begin_window(window.rows, Scorer.of(history, window.actual, runner))
        columns: dict[str, Floats] = {self._layout.target_col: window.actual}
        for name, forecaster in self._forecasters.items():
            started = runner.tally.clock()
            made = _forecast(forecaster, history, runner, levels)
            seconds = runner.tally.clock() - started
            self.board.add(name, made.median, made.lower[scored], made.upper[scored], seconds)
            columns |= made.columns(name, self._levels)
        in_pandas = replace(self._layout, polars_types=None)
        frame = in_pandas.step_frame(history, columns, cutoff=True)
        frame.index = np.repeat(window.rows, history.horizons)
        return frame[frame[self._layout.target_col].notna()]


def _forecast(
    forecaster: Forecaster, history: Panel, runner: Runner, levels: Sequence[float]
) -> Distribution:
    history = with_ceilings(history, forecaster.ceiling)
    if forecaster.season_length is not None:
        seasons = season_lengths_of(forecaster.season_length, history.ids)
        history = replace(history, season_lengths=seasons)
    everything = [(np.arange(len(history)), history)]
    whole = Distribution.empty(len(history), history.max_horizon, interval_grid(levels))
    for rows, known in cohorts(history) if forecaster.trains else everything:
        forecaster.fit_panel(known, runner)
        part = forecaster.forecast_panel(history.take(rows), runner, levels)
        whole.place(part, rows)
    return whole


def fit_and_compare(
    model: "FFORMA", history: Panel, actual: Floats, runner: Runner
) -> dict[str, Errors]:
    """`compare_with_members`, each series by a model that saw nothing after its origin."""
    groups, scorer = list(cohorts(history)), Scorer.of(history, actual)
    errors: dict[str, Errors] = {}
    sharing = _with_cache(runner, history.values.size) if len(groups) > 1 else nullcontext(runner)
    with sharing as cached, tallied(cached) as shared:
        for rows, known in groups:
            model.fit_panel(known, shared)
            part = history.take(rows)
            judge = scorer.take(rows, part.max_horizon)
            found = compare_with_members(model.model_, part, judge, shared, [_USUAL_LEVEL])
            for name, columns in found.items():
                whole = errors.setdefault(name, {key: np.empty(len(history)) for key in columns})
                for key, values in columns.items():
                    whole[key][rows] = values
    return errors


def cohorts(history: Panel) -> Iterator[tuple[Ints, Panel]]:
    """Groups of series, each with all the data that was known at the earliest of its origins.

    Training on the whole of `history` would show a learner what other series did after a series'
    origin. Training anew for each origin could take a fit for each series.
    """
    times = value_times(history)
    if times is None:
        yield np.arange(len(history)), history
        return
    origins = times[history.offsets[1:] - 1]
    dates = np.unique(origins)
    if dates.size > _MOST_COHORTS:
        dates = np.unique(
            np.sort(origins)[np.arange(_MOST_COHORTS) * origins.size // _MOST_COHORTS]
        )
    numbers = np.searchsorted(dates, origins, side="right") - 1
    for number, date in enumerate(dates):
        later = np.add.reduceat(times > date, history.offsets[:-1], dtype=np.int64)
        begun = later < history.lengths
        yield np.flatnonzero(numbers == number), history.take(begun).cut(later[begun])[0]
