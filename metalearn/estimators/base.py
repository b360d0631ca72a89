"""What every estimator shares: its settings, and the way from a frame to a system and back."""

import copy
import inspect
import reprlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from metalearn.core.distribution import Distribution, interval_grid
from metalearn.core.errors import InputError
from metalearn.core.isolation import caller_state_kept
from metalearn.core.panel import Fill, Panel
from metalearn.estimators.arguments import (
    Folder,
    Level,
    checked_levels,
    checked_quantiles,
    checked_seed,
    documented,
    make_runner,
    required_horizon,
)
from metalearn.io.frames import (
    Ceiling,
    Layout,
    PerSeries,
    horizons_of,
    season_lengths_of,
    to_panel,
    with_ceilings,
)
from metalearn.runner.result import inapplicable
from metalearn.runner.runner import Runner
from metalearn.runner.work import Work


class HasParameters:
    """scikit-learn's protocol for an estimator's settings, without the second its import takes.

    The settings are the named arguments of the constructors of a class and of its bases.
    """

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The estimator's settings.

        Args:
            deep: Ignored. scikit-learn passes it.

        Returns:
            Each argument of the constructor, by name.

        Example:
            >>> import metalearn as ml
            >>> ml.SCUM(h=6).get_params()["h"]
            6
        """
        return {name: getattr(self, name) for name in sorted(self._defaults())}

    def set_params(self, **params: Any) -> Self:
        """Change some settings. What has been learned stays.

        Args:
            **params: Arguments of the constructor, with their new values.

        Returns:
            The estimator itself.

        Example:
            >>> import metalearn as ml
            >>> ml.SCUM(h=6).set_params(h=12)
            SCUM(h=12)
        """
        known = self._defaults()
        for name in params.keys() - known.keys():
            raise InputError(
                f"Invalid parameter {name!r} for {type(self).__name__}. "
                f"Choose from: {', '.join(sorted(known))}."
            )
        self.__dict__.update(params)
        return self

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        """The settings that differ from their defaults."""
        defaults = self._defaults()
        shown = {name: reprlib.repr(getattr(self, name)) for name in defaults}
        changed = (f"{k}={text}" for k, text in shown.items() if text != reprlib.repr(defaults[k]))
        return f"{type(self).__name__}({', '.join(changed)})"[:N_CHAR_MAX]

    def __sklearn_clone__(self) -> Self:
        """A Dask client is a connection, to be shared and not copied."""
        settings = self.get_params()
        shared = {"client": settings.pop("client")} if "client" in settings else {}
        return type(self)(**copy.deepcopy(settings), **shared)

    def __sklearn_tags__(self) -> Any:
        from sklearn.base import BaseEstimator

        return BaseEstimator().__sklearn_tags__()

    def _defaults(self) -> dict[str, Any]:
        kinds = [kind for kind in reversed(type(self).__mro__) if issubclass(kind, HasParameters)]
        parameters = (
            each for kind in kinds for each in inspect.signature(kind).parameters.values()
        )
        return {each.name: each.default for each in parameters if each.kind != each.VAR_KEYWORD}


@documented
class Forecaster(HasParameters):
    """The base of the estimators. A subclass implements `_system`, and `fit_panel` if it trains.

    Its constructor names its own arguments, and passes on the shared ones as `**core`.
    """

    trains = False  # Whether `fit` learns anything across series.
    ceiling: Ceiling = None  # Earlier pickles lack it.

    def __init__(
        self,
        h: PerSeries | None = None,
        *,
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
    ) -> None:
        self.h = h
        self.season_length = season_length
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.nonnegative = nonnegative
        self.ceiling = ceiling
        self.strict = strict
        self.fill = fill
        self.aggregate = aggregate
        self.cache_dir = cache_dir
        self.client = client
        self.id_col = id_col
        self.time_col = time_col
        self.target_col = target_col

    @property
    def name(self) -> str:
        """The name of its column in results.

        Example:
            >>> import metalearn as ml
            >>> ml.SCUM().name
            'SCUM'
        """
        return type(self).__name__

    @caller_state_kept()
    def fit(self, df: Any, **columns: str) -> Self:
        """Check the settings, and keep the series as those that `predict` forecasts by default.

        Only FFORMA learns across series. The other systems can `predict` with no `fit`.

        Args:
            {df}
            {**columns}

        Returns:
            The estimator itself.

        Example:
            {sample}
            >>> ml.SCUM(h=2).fit(df).predict().shape
            (6, 3)
        """
        panel, layout = self._panel(df, **columns)
        self.fit_panel(panel, self.runner())
        self.history_ = panel, layout
        return self

    @caller_state_kept()
    def predict(
        self,
        df: Any = None,
        *,
        level: Level = None,
        quantiles: Level = None,
        h: PerSeries | None = None,
        season_length: PerSeries | None = None,
        **columns: str,
    ) -> Any:
        """Forecast each series from its own last date.

        Args:
            {df or fitted}
            {level}
            {quantiles}
            {overrides}

        Returns:
            A frame of the kind given, with a row for each series and step: the id, the time, the
            forecast, a lower and an upper bound for each level, and each quantile.

        Example:
            {sample}
            >>> list(ml.FFORMA.pretrained(h=2).predict(df, level=95).columns)
            ['unique_id', 'ds', 'FFORMA', 'FFORMA-lo-95', 'FFORMA-hi-95']
        """
        levels, wanted = checked_levels(level), checked_quantiles(quantiles)
        panel, layout = self._panel(df, h, season_length, **columns)
        distribution = self.forecast_panel(panel, self.runner(), levels, wanted)
        return layout.step_frame(panel, distribution.columns(self.name, levels, wanted))

    def runner(self) -> Runner:
        """Make what does the work on each series, for `fit_panel` and `forecast_panel`.

        Returns:
            A runner under the settings `n_jobs`, `cache_dir`, `client` and `strict`.

        Example:
            >>> import metalearn as ml
            >>> ml.SCUM(n_jobs=2).runner().jobs
            2
        """
        return make_runner(self.n_jobs, self.cache_dir, self.client, self.strict)

    def fit_panel(self, panel: Panel, runner: Runner) -> None:
        """Learn from series that are already laid out as arrays. Most callers want `fit`.

        Args:
            panel: The series, from `metalearn.io.frames.to_panel`. They are not kept.
            runner: What does the work on each series, from `runner()`.

        Example:
            {panel}
            >>> model = ml.SCUM()
            >>> model.fit_panel(panel, model.runner())
        """
        self._system()  # There is nothing to learn, but a bad setting should show at once.

    def forecast_panel(
        self, panel: Panel, runner: Runner, levels: Sequence[float], quantiles: Sequence[float] = ()
    ) -> Distribution:
        """Forecast series that are already laid out as arrays. Most callers want `predict`.

        Args:
            panel: The series and their horizons, from `metalearn.io.frames.to_panel`.
            runner: What does the work on each series, from `runner()`.
            levels: The coverage of each interval in percent, in rising order.
            quantiles: The probabilities of any further quantiles.

        Returns:
            A distribution. Its `median` is series by step. With no `quantiles`, its `lower` and
            `upper` are level by series by step.

        Example:
            {panel}
            >>> model = ml.WeightedEnsemble()
            >>> model.forecast_panel(panel, model.runner(), [95]).upper.shape
            (1, 3, 2)
        """
        floored = (panel.minima >= 0) & bool(self.nonnegative)
        grid = interval_grid(levels, quantiles)
        return self._system().forecast(panel, runner, grid).finish(floored, panel.ceilings)

    def _system(self) -> Any:
        """What does the arithmetic: an object with `forecast(panel, runner, grid)`."""
        raise NotImplementedError

    @property
    def _seed(self) -> int:
        return checked_seed(self.random_state)

    def _default_horizon(self) -> PerSeries:
        return required_horizon(self.h)

    def _panel(
        self,
        df: Any,
        h: PerSeries | None = None,
        season_length: PerSeries | None = None,
        **columns: str,
    ) -> tuple[Panel, Layout]:
        """The panel of `df`, or of the fitted data, under this call's settings or else our own."""
        names = {"id_col": self.id_col, "time_col": self.time_col, "target_col": self.target_col}
        for unknown in columns.keys() - names.keys():
            raise TypeError(f"Unexpected keyword argument {unknown!r}.")
        if df is None:
            return self._fitted_panel(h, season_length)
        return to_panel(
            df,
            h=self._default_horizon() if h is None else h,
            season_length=self.season_length if season_length is None else season_length,
            fill=self.fill,
            aggregate=self.aggregate,
            ceiling=self.ceiling,
            **(names | columns),
        )

    def _fitted_panel(
        self, h: PerSeries | None, season_length: PerSeries | None
    ) -> tuple[Panel, Layout]:
        if not hasattr(self, "history_"):
            raise not_fitted(f"This {self.name} holds no series. Pass a frame, or fit it first.")
        panel, layout = self.history_
        if h is not None:
            panel = replace(panel, horizons=horizons_of(h, panel.ids))
        if season_length is not None:
            panel = replace(panel, season_lengths=season_lengths_of(season_length, panel.ids))
        return with_ceilings(panel, self.ceiling), layout


def not_fitted(message: str) -> Exception:
    from sklearn.exceptions import NotFittedError

    return NotFittedError(message)


def details_frame(panel: Panel, layout: Layout, work: Work, runner: Runner) -> pd.DataFrame:
    """A row for each series and method: the `model` that it chose, and any cause of `failure`."""
    names = [member.name for member in work.members]
    models = np.empty((len(panel), len(names)), dtype=object)
    causes = np.full(models.shape, "", dtype=object)
    for rows, _, result in runner.stream(panel, work):
        models[rows] = np.where(inapplicable(work, result.usable), "not applicable", result.models)
        for row, name, cause in result.failures:
            causes[rows.start + row, names.index(name)] = cause
    return pd.DataFrame(
        {
            layout.id_col: np.repeat(panel.ids, len(names)),
            "method": names * len(panel),
            "model": models.ravel(),
            "failure": causes.ravel(),
        }
    )
