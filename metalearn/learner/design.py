"""What is computed for each series, and how it becomes the learner's inputs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from metalearn.archive import Archive
from metalearn.arrays import Floats, Singles
from metalearn.features.names import FEATURE_NAMES, check_engine
from metalearn.learner.presets import preset_named
from metalearn.metrics import step_mean
from metalearn.panel import Panel
from metalearn.pool.members import Member, Method
from metalearn.pool.network import Network
from metalearn.pool.stored import restore_pool, store_pool
from metalearn.runner.result import PoolResult
from metalearn.runner.work import Work

RADIUS_METHODS = ("theta", "naive", "snaive")
_SUMMARIES = ("horizon", "zero_share", "level", "uncertainty", "expected_change", "disagreement")


@dataclass(frozen=True)
class Design:
    preset: str
    pool: tuple[Member, ...]
    engine: str = "native"
    seed: int = 0

    def __post_init__(self) -> None:
        preset_named(self.preset)
        check_engine(self.engine)

    @property
    def extended(self) -> bool:
        return preset_named(self.preset).extended

    @property
    def names(self) -> list[str]:
        return [member.name for member in self.pool]

    @property
    def input_names(self) -> list[str]:
        if not self.extended:
            return list(FEATURE_NAMES)
        by_member = (f"{kind}_{name}" for kind in ("offset", "width") for name in self.names)
        return [*FEATURE_NAMES, *_SUMMARIES, *by_member]

    @cached_property
    def work(self) -> Work:
        """The pool; then Naive2, the benchmark; then any interval method that the pool lacks."""
        wanted = [Method(name) for name in ("naive2", *(() if self.extended else RADIUS_METHODS))]
        keys = [member.key for member in self.pool]
        extra = (method for method in wanted if method.key not in keys)
        return Work((*self.pool, *extra), self.engine, self.seed)

    def column(self, method: str) -> int:
        """Where one of our methods is in the work's result."""
        return [member.key for member in self.work.members].index(Method(method).key)

    @property
    def network(self) -> int | None:
        """Where the pooled networks are in the pool, if it has them."""
        return next((i for i, each in enumerate(self.pool) if isinstance(each, Network)), None)

    def reach(self, result: PoolResult) -> Floats:
        """The networks' distances to four quantiles, series by 4 by step; NaN if they failed."""
        count, _, steps = result.mean.shape
        if self.network is None:
            return np.empty((count, 0, steps))
        return result.reach.get(self.network, np.full((count, 4, steps), np.nan))

    def inputs(self, panel: Panel, result: PoolResult, scales: Floats) -> Singles:
        """Series by `input_names`, in single precision as XGBoost reads them."""
        if not self.extended:
            return result.features.astype(np.float32)
        extras = _forecast_shapes(panel, result, scales, len(self.pool))
        # Rounding keeps noise in the last bits, which depends on the units, from crossing a split.
        return np.hstack((result.features, extras.round(4))).astype(np.float32)

    def store(self, archive: Archive) -> None:
        archive.manifest |= {"preset": self.preset, "engine": self.engine, "seed": self.seed}
        store_pool(self.pool, archive)

    @classmethod
    def restore(cls, archive: Archive, supplied: Any = ()) -> Self:
        manifest = archive.manifest
        pool = restore_pool(archive, supplied)
        return cls(manifest["preset"], pool, manifest["engine"], abs(int(manifest["seed"])))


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
