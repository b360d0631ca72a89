"""The meta-training set: how each member did on the last points of each series."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from metalearn.core.arrays import Bools, Floats, Ints, Singles
from metalearn.core.errors import name_some, note
from metalearn.core.metrics import mase, mase_scales, owa, smape
from metalearn.core.panel import Panel
from metalearn.core.progress import progress
from metalearn.runner.result import PoolResult
from metalearn.runner.runner import Blocks, Runner, blocks_of, tallied
from metalearn.systems.fforma.cleaning import cleaned
from metalearn.systems.fforma.design import Design

LEAST_HISTORY = 7
_LARGEST = 1e15
_BY_POINT = ("steps", "actual", "misses", "sd", "tail_distances")


@dataclass(frozen=True)
class Holdouts:
    """A row for each holdout; then, end to end, an entry for each point of it that was observed.

    Values at points are in units of the series' MASE scale.
    """

    ids: NDArray[np.str_]
    season_lengths: Ints
    horizons: Ints
    inputs: Singles
    usable: Bools
    failed: Bools
    smape: Floats  # A column for each member of the pool, then one for Naive2.
    mase: Floats
    strata: Ints  # OWA is relative to Naive2's mean errors within a stratum.
    importance: Floats
    counts: Ints

    steps: NDArray[np.int32]
    actual: Floats
    misses: Singles  # Forecast minus actual, by member of the pool.
    sd: Singles  # By member of the work.
    tail_distances: Singles  # To each network's four quantiles; no columns without networks.

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(with_current_names(state))

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def rows(self) -> Ints:
        """The row of each point."""
        return np.repeat(np.arange(len(self)), self.counts)

    def row_means(self, values: NDArray[Any]) -> Floats:
        """The mean over each holdout's points."""
        sums = np.add.reduceat(values, np.cumsum(self.counts) - self.counts, axis=0)
        return (sums.T / self.counts).T

    @cached_property
    def owa(self) -> Floats:
        """Each member's error on each holdout. Its mean over a stratum is that member's OWA."""
        errors = np.empty(self.usable.shape)
        for stratum in np.unique(self.strata):
            rows = self.strata == stratum
            smapes, mases = self.smape[rows], self.mase[rows]
            benchmark = smapes[:, -1].mean(), mases[:, -1].mean()
            errors[rows] = owa(smapes[:, :-1], mases[:, :-1], *benchmark)
        return errors

    @property
    def arrays(self) -> dict[str, NDArray[Any]]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256()
        for array in self.arrays.values():
            digest.update(np.ascontiguousarray(array).view(np.uint8).data)
        return digest.hexdigest()

    def is_consistent(self, design: Design) -> bool:
        """Whether the arrays, read from a file, fit each other and the design."""
        members, points = len(design.pool), int(self.counts.sum())
        widths = {
            **dict.fromkeys(("usable", "failed", "misses"), (members,)),
            **dict.fromkeys(("smape", "mase"), (members + 1,)),
            "inputs": (len(design.input_names),),
            "sd": (len(design.work.members),),
            "tail_distances": (4 * len(design.networks),),
        }
        return bool(self.counts.min() > 0) and all(
            array.shape == (points if name in _BY_POINT else len(self), *widths.get(name, ()))
            for name, array in self.arrays.items()
        )

    def take(self, chosen: Bools) -> Self:
        if chosen.all():
            return self
        points = chosen[self.rows]
        arrays = self.arrays.items()
        return replace(self, **{k: v[points if k in _BY_POINT else chosen] for k, v in arrays})

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        names = parts[0].arrays
        return cls(**{k: np.concatenate([part.arrays[k] for part in parts]) for k in names})


def with_current_names(arrays: dict[str, Any]) -> dict[str, Any]:
    """Format 1, and pickles as old, have another name for one of the arrays."""
    return {"tail_distances" if name == "reach" else name: each for name, each in arrays.items()}


def run_pool(panel: Panel, design: Design, runner: Runner, label: str) -> Blocks:
    """Every member on every series, from the history that the design gives them."""
    if design.recipe.history == "as given":
        yield from runner.stream(panel, design.work, label)
        return
    with tallied(runner) as runner, progress(label, len(panel)) as advance:
        for rows, block in blocks_of(panel, design.work):
            clean = cleaned(block)
            yield rows, block, clean.restore(runner.run(clean.panel, design.work, advance))


def build_holdouts(
    panel: Panel, design: Design, runner: Runner, least_seasons: int = 2, purpose: str = "training"
) -> Holdouts | None:
    """Cut each series' last h points, keeping at least 7, and run the pool on the rest.

    Returns None if no series is long enough.
    """
    points = np.minimum(panel.horizons, panel.lengths - LEAST_HISTORY)
    fit = (points > 0) & (
        panel.lengths >= np.maximum(panel.horizons, least_seasons * panel.season_lengths)
    )
    fit &= _observed_in_last(panel, np.maximum(points, 0))
    if not fit.all():
        note(
            f"{np.sum(~fit):,} of {len(panel):,} series are too short, and are left out of "
            f"{purpose}: {name_some(panel.ids[~fit])}. That needs {LEAST_HISTORY + 1} points, "
            "the horizon and two seasons. They can still be forecast."
        )
    if not fit.any():
        return None
    history, actual = (panel if fit.all() else panel.take(fit)).cut(points[fit])
    blocks = run_pool(history, design, runner, "Forecasting the holdouts")
    parts = (_holdouts(block, actual[rows], result, design) for rows, block, result in blocks)
    return _gathered(parts, history.ids.astype(str), int(np.sum(~np.isnan(actual))))


def _gathered(parts: Iterable[Holdouts], ids: NDArray[np.str_], points: int) -> Holdouts:
    """As `Holdouts.joined`, but each part is let go once copied, which halves the memory."""
    whole: dict[str, NDArray[Any]] = {"ids": ids}
    ends: Counter[str] = Counter()
    for part in parts:
        for name, array in part.arrays.items():
            if name not in whole:
                size = points if name in _BY_POINT else len(ids)
                whole[name] = np.empty((size, *array.shape[1:]), array.dtype)
            whole[name][ends[name] : ends[name] + len(array)] = array
            ends[name] += len(array)
    return Holdouts(**whole)


def _observed_in_last(panel: Panel, points: Ints) -> Bools:
    observed = np.flatnonzero(~np.isnan(panel.values))
    ends = panel.offsets[1:]
    return observed[np.searchsorted(observed, ends) - 1] >= ends - points


def _holdouts(history: Panel, actual: Floats, result: PoolResult, design: Design) -> Holdouts:
    actual, scales = actual[:, : history.max_horizon], mase_scales(history)
    count, members = len(history), len(design.pool)
    scored = result.mean[:, [*range(members), design.column("naive2")]]
    rows, steps = np.nonzero(~np.isnan(actual))

    def at_points(values: Floats) -> Singles:
        scaled = values[rows, :, steps] / scales[rows, None]
        return np.nan_to_num(scaled).clip(-_LARGEST, _LARGEST).astype(np.float32)

    failed = np.zeros((count, members), dtype=bool)
    for row, name, _ in result.failures:
        if name in design.names:
            failed[row, design.names.index(name)] = True
    return Holdouts(
        ids=history.ids.astype(str),
        season_lengths=history.season_lengths,
        horizons=history.horizons,
        inputs=design.inputs(history, result, scales),
        usable=result.usable[:, :members].copy(),
        failed=failed,
        smape=smape(actual[:, None], scored),
        mase=np.minimum(mase(actual[:, None], scored, scales[:, None]), _LARGEST),
        strata=np.zeros(count, dtype=np.int64),
        importance=np.ones(count),
        counts=np.bincount(rows, minlength=count),
        steps=steps.astype(np.int32),
        actual=(actual[rows, steps] / scales[rows]).clip(-_LARGEST, _LARGEST),
        misses=at_points(result.mean[:, :members] - actual[:, None]),
        sd=at_points(result.sd),
        tail_distances=at_points(design.tail_distances(result)),
    )
