"""FFORMA: feature-based forecast model averaging (Montero-Manso et al. 2020)."""

import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from metalearn.core.archive import Archive
from metalearn.core.arrays import Floats
from metalearn.core.errors import InputError, checked_choice, checked_count, note
from metalearn.core.isolation import caller_state_kept
from metalearn.core.panel import Panel
from metalearn.estimators.arguments import Level, checked_levels
from metalearn.estimators.base import Forecaster, details_frame, not_fitted
from metalearn.estimators.training_set import TrainingSet
from metalearn.io.frames import PerSeries
from metalearn.runner.runner import Runner
from metalearn.systems.fforma.design import PRESETS, Design, preset_named
from metalearn.systems.fforma.file import model_archive, restore_model, shipped_model
from metalearn.systems.fforma.holdouts import Holdouts, build_holdouts
from metalearn.systems.fforma.model import Evidence, MetaModel
from metalearn.systems.fforma.trees import gain_shares

if TYPE_CHECKING:
    from metalearn.estimators.explanation import Explanation
    from metalearn.estimators.series_model import SeriesModel

# The settings that a model file keeps. Those that belong to one machine are left out.
_STORED = (
    *("h", "season_length", "n_trials", "time_budget", "random_state", "nonnegative", "strict"),
    *("fill", "aggregate", "id_col", "time_col", "target_col", "alias"),
)


class FFORMA(Forecaster):
    """Weights a pool of methods for each series, by a learner trained on holdouts.

    Args:
        preset: "default" adapts the shipped model to the data given to `fit`. "paper" is the
            2018 recipe, trained from nothing.
        pool: Method names and statsforecast models, in place of the preset's.
        engine: What computes the features: "native" or "tsfeatures". The shipped model knows only
            its own pool and engine, so with others the default preset starts from nothing too.
        n_trials: How many settings of the learner Optuna tries; 0 skips tuning. By default 10 for
            the paper preset, and otherwise 0.
        time_budget: Seconds after which tuning begins no new trial.
        alias: The name of its column in results.
        **core: See `Forecaster`.
    """

    trains = True
    uses_exog = False  # StatsForecast asks.

    def __init__(
        self,
        h: PerSeries | None = None,
        *,
        preset: str = "default",
        pool: Any = None,
        engine: str = "native",
        n_trials: int | None = None,
        time_budget: float | None = None,
        alias: str = "FFORMA",
        **core: Any,
    ) -> None:
        super().__init__(h, **core)
        self.preset = preset
        self.pool = pool
        self.engine = engine
        self.n_trials = n_trials
        self.time_budget = time_budget
        self.alias = alias

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        # StatsForecast names a model's column by its repr, where people want to see its settings.
        asker = sys._getframe(1).f_globals.get("__name__", "")
        return self.name if asker.startswith("statsforecast.") else super().__repr__(N_CHAR_MAX)

    @property
    def name(self) -> str:
        return str(self.alias)

    @classmethod
    @caller_state_kept()
    def pretrained(cls, preset: str = "default", **core: Any) -> Self:
        """A shipped model, ready to `predict` with no `fit`."""
        preset_named(preset)
        estimator = cls(preset=preset, **core)
        estimator.model_ = shipped_model(preset)
        return estimator

    @caller_state_kept()
    def fit(self, df: Any, **columns: str) -> Self:
        """Train on a long frame, or on a `TrainingSet`, whose preset, pool and engine apply."""
        if not isinstance(df, TrainingSet):
            return super().fit(df, **columns)
        self._train(df.design, df, self.runner())
        self.__dict__.pop("history_", None)
        return self

    @caller_state_kept()
    def training_set(self, df: Any, **columns: str) -> TrainingSet:
        """Run the costly half of `fit` alone: the features and the pool, on holdouts."""
        design = self._design()
        holdouts = build_holdouts(self._panel(df, **columns)[0], design, self.runner())
        if holdouts is None:
            raise InputError("No series is long enough to train on. Give longer ones.")
        return TrainingSet(design, holdouts)

    @caller_state_kept()
    def weights(self, df: Any = None, **arguments: Any) -> Any:
        """Each method's weight for each series. It takes `predict`'s arguments, but `level`."""
        model = self._trained()
        panel, layout = self._panel(df, **arguments)
        weights = np.vstack([block.weights for block in model.weigh(panel, self.runner())])
        return layout.series_frame(panel, dict(zip(model.design.names, weights.T, strict=True)))

    @caller_state_kept()
    def failures(self, df: Any = None, **arguments: Any) -> Any:
        """A row for each series and method where seasonal naive stands in, with the cause."""
        work = self._trained().design.work
        panel, layout = self._panel(df, **arguments)
        details = details_frame(panel, layout, work, self.runner())
        failed = details[details["failure"] != ""].drop(columns="model")
        return layout.convert(failed.reset_index(drop=True))

    @property
    def feature_importances_(self) -> pd.Series:
        """Each feature's share of the trees' total gain, by name, the greatest first."""
        model = self._trained()
        names = pd.Index(model.design.input_names, name="feature")
        shares = pd.Series(gain_shares(model.boosters, len(names)), names, name="importance")
        return shares.sort_values(ascending=False, kind="stable")

    @caller_state_kept()
    def importances(
        self, df: Any = None, *, kind: str = "gain", max_series: int = 1_000, **arguments: Any
    ) -> Any:
        """A row for each feature: its `importance` overall, then a column for each method.

        `kind` is "gain", "shap" or "permutation". The last two are measured on at most `max_series`
        series: of a frame, of a `TrainingSet`, or by default of the model's own training set.
        """
        from metalearn.estimators import explanation

        model, most = self._trained(), checked_count(max_series, "max_series", 2)
        if checked_choice(kind, "kind", explanation.KINDS) == "gain":
            return explanation.gain_table(model)
        if df is None or isinstance(df, TrainingSet):
            return explanation.holdout_table(model, kind, self._holdouts(df), most)
        panel, layout = self._panel(df, **arguments)
        return layout.convert(explanation.panel_table(model, kind, panel, self.runner(), most))

    @caller_state_kept()
    def explain(self, df: Any = None, *, level: Level = None, **arguments: Any) -> "Explanation":
        """Forecast as `predict` does, and keep the weights, features and members behind it."""
        from metalearn.estimators.explanation import Explanation

        model, levels = self._trained(), checked_levels(level)
        panel, layout = self._panel(df, **arguments)
        evidence = Evidence.gather(model, panel, self.runner(), levels, bool(self.nonnegative))
        return Explanation(evidence, layout, self.name)

    def describe(self) -> str:
        """What the model was trained on, with which settings and scores."""
        from metalearn.systems.fforma.words import description

        return description(self._trained())

    @caller_state_kept()
    def forecast(
        self,
        y: Any,
        h: int,
        X: Any = None,
        X_future: Any = None,
        level: Sequence[float] | None = None,
        fitted: bool = False,
    ) -> dict[str, Floats]:
        """Forecast one array, as `StatsForecast(models=[...])` asks. Regressors are ignored."""
        return self.new().forecast(y, h, level, fitted)

    @caller_state_kept()
    def new(self) -> "SeriesModel":
        """What `StatsForecast.fit` keeps for a series. If untrained, it has the shipped model."""
        from metalearn.estimators.series_model import SeriesModel

        shipped = self.pool is None and self.engine == "native" and not hasattr(self, "model_")
        return SeriesModel(self, (self.pretrained(self.preset) if shipped else self)._trained())

    @caller_state_kept()
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as one file, which `metalearn.load` opens. It holds none of the data."""
        archive = model_archive(self._trained())
        archive.manifest["settings"] = {name: _plain(getattr(self, name)) for name in _STORED}
        archive.write(path)

    @classmethod
    def from_archive(cls, archive: Archive, members: Iterable[Any] = ()) -> Self:
        model = restore_model(archive, members)
        design = model.design
        pool = None if _has_preset_pool(design) else list(design.pool)
        stored = {k: v for k, v in archive.manifest.get("settings", {}).items() if k in _STORED}
        settings: dict[str, Any] = {k: dict(v) if type(v) is list else v for k, v in stored.items()}
        estimator = cls(preset=design.preset, pool=pool, engine=design.engine, **settings)
        estimator.model_ = model
        return estimator

    def fit_panel(self, panel: Panel, runner: Runner) -> None:
        design = self._design()
        self._tuning(design)  # Checked before the long work.
        holdouts = build_holdouts(panel, design, runner)
        self._train(design, None if holdouts is None else TrainingSet(design, holdouts), runner)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def _trained(self) -> MetaModel:
        if not hasattr(self, "model_"):
            raise not_fitted(
                "This FFORMA is not trained. Call fit, or start from FFORMA.pretrained()."
            )
        return self.model_

    def _holdouts(self, given: TrainingSet | None) -> Holdouts:
        found = getattr(self, "training_set_", None) if given is None else given
        if found is None:
            raise InputError("This model holds no training set. Pass the series to measure on.")
        ours, theirs = self._trained().design, found.design
        if (ours.names, ours.input_names) != (theirs.names, theirs.input_names):
            raise InputError("The training set has another pool or preset than this model.")
        return found.holdouts

    def _default_horizon(self) -> PerSeries:
        """A model trained on a `TrainingSet` of one horizon knows it."""
        if self.h is None and hasattr(self, "model_") and self.model_.trainings:
            horizons = {kind["horizon"] for kind in self.model_.trainings[-1]["kinds"]}
            if len(horizons) == 1:
                return horizons.pop()
        return super()._default_horizon()

    def _design(self) -> Design:
        return Design.of(self.preset, self.pool, self.engine, self._seed)

    def _train(self, design: Design, training_set: TrainingSet | None, runner: Runner) -> None:
        from metalearn.systems.fforma.training import Effort, starting_model, train

        model = starting_model(design)
        if training_set is not None:
            effort = Effort(*self._tuning(design), runner.jobs, runner.cache)
            model = train(model, training_set.holdouts, effort, self._seed)
        elif not model.trainings:
            note("No series is long enough to train on, so all methods get equal weights.")
        self.model_, self.training_set_ = model, training_set

    def _tuning(self, design: Design) -> tuple[int, float | None]:
        budget: Any = self.time_budget
        if budget is not None and not (isinstance(budget, Real) and float(budget) > 0):
            raise InputError(f"time_budget must be a number of seconds above 0, not {budget!r}.")
        trials = design.recipe.trials if self.n_trials is None else self.n_trials
        return checked_count(trials, "n_trials"), self.time_budget

    def _system(self) -> MetaModel:
        return self._trained()


def _has_preset_pool(design: Design) -> bool:
    records = [member.record() for member in design.pool]
    plain = all("network" in each or each.get("settings") == {} for each in records)
    preset = PRESETS.get(design.preset)
    return plain and preset is not None and tuple(design.names) == preset.pool


def _plain(value: Any) -> Any:
    """A mapping becomes pairs, as JSON would turn its numeric ids into text."""
    if isinstance(value, Mapping | pd.Series):
        return [[_plain(key), _plain(item)] for key, item in value.items()]
    value = value.item() if isinstance(value, np.generic) else value
    return value if value is None or isinstance(value, int | float | str) else str(value)
