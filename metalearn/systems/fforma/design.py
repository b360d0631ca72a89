"""What a model is made of: its pool, its recipe, and the inputs that they give the learner."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from metalearn.core.archive import Archive
from metalearn.core.arrays import Floats, Singles
from metalearn.core.distribution import TAIL_GRID, Distribution
from metalearn.core.errors import checked_choice, checked_count
from metalearn.core.metrics import step_mean
from metalearn.core.panel import Panel
from metalearn.features.names import FEATURE_NAMES, check_engine
from metalearn.pool.members import Member, Method, resolve_pool
from metalearn.pool.methods.network import PooledNetworks
from metalearn.pool.stored import restore_pool, store_pool
from metalearn.pool.table import POOLS
from metalearn.runner.result import PoolResult
from metalearn.runner.work import Work

RADIUS_METHODS = ("theta", "naive", "snaive")
_SUMMARIES = ("horizon", "zero_share", "level", "uncertainty", "expected_change", "disagreement")


@dataclass(frozen=True)
class Recipe:
    """How a model learns. Its file stores all of this, so a later preset cannot change it."""

    inputs: str  # The 42 features, alone or with what the members forecast.
    loss: str  # The members' errors averaged by the weights, or the error of their combination.
    intervals: str  # The paper's weighted radii, or each tail sized by trees.
    folds: int
    trials: int
    tree_settings: Mapping[str, float]

    def __post_init__(self) -> None:
        checked_choice(self.inputs, "set of inputs", ("features", "features and forecasts"))
        checked_choice(self.loss, "loss", ("expected error", "combined error"))
        checked_choice(self.intervals, "kind of interval", ("radii", "tails"))
        checked_count(self.folds, "folds", 2)


class Preset(NamedTuple):
    pool: tuple[str, ...]
    recipe: Recipe


# Format 1 stored only a preset's name. These are what the names meant then, and must never change.
_SAMPLING = {"subsample": 0.8, "colsample_bytree": 0.6}
_FORMAT_1_RECIPES = {
    "paper": Recipe(
        "features", "expected error", "radii", 10, 10, {**_SAMPLING, "max_depth": 8, "eta": 0.3}
    ),
    "default": Recipe(
        "features and forecasts",
        "combined error",
        "tails",
        5,
        0,
        {**_SAMPLING, "max_depth": 6, "eta": 0.15, "lambda": 5.0, "min_child_weight": 1.0},
    ),
}

PRESETS = {
    "paper": Preset(POOLS["paper"], _FORMAT_1_RECIPES["paper"]),
    "default": Preset(
        (
            *("network", "arima", "ets", "tbats", "stlm_ar", "rw_drift", "theta", "naive"),
            *("snaive", "naive2", "damped", "ces", "dotm", "sparse_ar", "intermittent"),
        ),
        _FORMAT_1_RECIPES["default"],
    ),
}


def preset_named(name: object) -> Preset:
    return PRESETS[checked_choice(name, "preset", PRESETS)]


@dataclass(frozen=True)
class Design:
    preset: str  # Only a label: the pool and the recipe say what the model is.
    pool: tuple[Member, ...]
    recipe: Recipe
    engine: str = "native"
    seed: int = 0

    def __post_init__(self) -> None:
        check_engine(self.engine)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle as old as format 1 has no recipe."""
        vars(self).update({"recipe": _FORMAT_1_RECIPES.get(state["preset"]), **state})

    @classmethod
    def of(cls, preset: str, pool: Any = None, engine: str = "native", seed: int = 0) -> Self:
        """Today's preset of that name, with another pool if one is given."""
        names, recipe = preset_named(preset)
        return cls(preset, resolve_pool(names if pool is None else pool), recipe, engine, seed)

    def matches(self, other: Self) -> bool:
        """Whether a model of one design can go on learning from holdouts of the other."""
        keys = [member.key for member in self.pool] == [member.key for member in other.pool]
        same = self.names == other.names and self.recipe == other.recipe
        return keys and same and self.engine == other.engine

    @property
    def names(self) -> list[str]:
        return [member.name for member in self.pool]

    @property
    def input_names(self) -> list[str]:
        if self.recipe.inputs == "features":
            return list(FEATURE_NAMES)
        by_member = (f"{kind}_{name}" for kind in ("offset", "width") for name in self.names)
        return [*FEATURE_NAMES, *_SUMMARIES, *by_member]

    @cached_property
    def work(self) -> Work:
        """The pool; then Naive2, the benchmark; then any interval method that the pool lacks."""
        radii = RADIUS_METHODS if self.recipe.intervals == "radii" else ()
        wanted = [Method(name) for name in ("naive2", *radii)]
        keys = [member.key for member in self.pool]
        extra = (method for method in wanted if method.key not in keys)
        return Work((*self.pool, *extra), self.engine, self.seed)

    def column(self, method: str) -> int:
        """Where one of our methods is in the work's result."""
        return [member.key for member in self.work.members].index(Method(method).key)

    @property
    def network(self) -> int | None:
        """Where the pooled networks are in the pool, if it has them."""
        return next(
            (i for i, each in enumerate(self.pool) if isinstance(each, PooledNetworks)), None
        )

    def tail_distances(self, result: PoolResult) -> Floats:
        """The networks' distances to four quantiles, series by 4 by step; NaN if they failed."""
        count, _, steps = result.mean.shape
        if self.network is None:
            return np.empty((count, 0, steps))
        own = result.distributions.get(self.network, Distribution.empty(count, steps, TAIL_GRID))
        return np.abs(own.quantile_offsets).swapaxes(0, 1)

    def inputs(self, panel: Panel, result: PoolResult, scales: Floats) -> Singles:
        """Series by `input_names`, in single precision as XGBoost reads them."""
        if self.recipe.inputs == "features":
            return result.features.astype(np.float32)
        extras = _forecast_shapes(panel, result, scales, len(self.pool))
        # Rounding keeps noise in the last bits, which depends on the units, from crossing a split.
        return np.hstack((result.features, extras.round(4))).astype(np.float32)

    def store(self, archive: Archive) -> None:
        archive.manifest |= {"preset": self.preset, "engine": self.engine, "seed": self.seed}
        archive.manifest["recipe"] = asdict(self.recipe)
        store_pool(self.pool, archive)

    @classmethod
    def restore(cls, archive: Archive, supplied: Any = ()) -> Self:
        manifest = archive.manifest
        pool = restore_pool(archive, supplied)
        preset, seed = str(manifest["preset"]), abs(int(manifest["seed"]))
        first = manifest["format_version"] == 1
        recipe = _FORMAT_1_RECIPES[preset] if first else Recipe(**manifest["recipe"])
        return cls(preset, pool, recipe, manifest["engine"], seed)


def _forecast_shapes(panel: Panel, result: PoolResult, scales: Floats, members: int) -> Floats:
    """Where the members put the future and how sure they are, free of units.

    The unit is the members' median standard error. A member that does not apply has NaN.
    """
    mean = result.mean[:, :members] / scales[:, None, None]
    widths = step_mean(result.sd[:, :members]) / scales[:, None] + 1e-6
    unit = np.median(widths, axis=1)
    middle = np.median(mean, axis=1)
    last = np.array([series.values[~np.isnan(series.values)][-1] for series in panel]) / scales
    summaries = (
        panel.horizons,
        np.add.reduceat(panel.values == 0, panel.offsets[:-1], dtype=np.int64) / panel.lengths,
        np.arcsinh(last),
        np.log(unit),
        np.arcsinh((step_mean(middle) - last) / unit),
        np.arcsinh(step_mean(np.abs(mean - middle[:, None])).mean(axis=1) / unit),
    )
    offsets = np.arcsinh(step_mean(mean - middle[:, None]) / unit[:, None])
    unusable = np.where(result.usable[:, :members], 0.0, np.nan)
    return np.column_stack(
        (*summaries, offsets + unusable, np.log(widths / unit[:, None]) + unusable)
    )
