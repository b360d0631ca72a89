"""From holdouts to a meta-model: the weights first, then intervals on their out-of-fold errors."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from metalearn.core.arrays import Bools, Floats
from metalearn.core.version import __version__
from metalearn.runner.cache import Cache
from metalearn.systems.fforma.design import RADIUS_METHODS, Design
from metalearn.systems.fforma.file import shipped_model
from metalearn.systems.fforma.holdouts import Holdouts
from metalearn.systems.fforma.losses import CombinedError, ExpectedError, capped_importance, softmax
from metalearn.systems.fforma.model import Familiarity, MetaModel
from metalearn.systems.fforma.radii import RadiusWeights
from metalearn.systems.fforma.tails import TailError, Tails, sized, tail_radii
from metalearn.systems.fforma.trees import Problem, TreeSettings
from metalearn.systems.fforma.tuning import tune
from metalearn.systems.fforma.validation import DOUBT, MAX_ROUNDS, Folds, learn

# Training sets that were saved under the earlier default still adapt the model that it was.
_ADAPTED = {"quantiles": "default", "tails": "default-1"}
TAIL_SETTINGS = {
    **{"subsample": 0.8, "colsample_bytree": 0.6, "max_depth": 4, "eta": 0.1},
    **{"lambda": 300.0, "min_child_weight": 100.0},
}


@dataclass(frozen=True)
class Effort:
    trials: int = 0
    seconds: float | None = None  # The budget for tuning.
    jobs: int = 1
    cache: Cache | None = None
    # Cross-validation keeps to this many series, which bounds its time and memory.
    checked_series: int = 10_000
    most_rounds: int = MAX_ROUNDS
    doubt: float = DOUBT  # For the weights' trees.
    settings: TreeSettings | None = None  # For the weights' trees, in place of the recipe's.


def untrained(design: Design) -> MetaModel:
    return MetaModel(design, Tails() if design.recipe.intervals != "radii" else RadiusWeights())


def starting_model(design: Design) -> MetaModel:
    """The shipped model of this design, to be adapted, if there is one. The paper's never is."""
    name = _ADAPTED.get(design.recipe.intervals)
    if name and shipped_model(name).design.matches(design):
        return shipped_model(name)
    return untrained(design)


def train(start: MetaModel, holdouts: Holdouts, effort: Effort, seed: int = 0) -> MetaModel:
    """Add to `start` what the holdouts show. It may be untrained, or a model to adapt."""
    design = start.design
    groups = np.unique(holdouts.ids, return_inverse=True)[1]
    folds = Folds(groups, design.recipe.folds, seed, effort.jobs, effort.most_rounds)
    base = start.margins(holdouts.inputs)
    problem = Problem(holdouts.inputs, base, loss_of(design, holdouts))
    settings = _settings(problem, folds, design, holdouts, effort)
    checked = folds.sample(effort.checked_series)
    booster, validated = learn(
        problem, replace(folds, doubt=effort.doubt), settings, checked, "Learning the weights"
    )

    sample = holdouts.take(checked)
    judge = CombinedError.of(holdouts, np.ones(len(holdouts))).take(checked)
    weights = softmax(validated.margins, sample.usable)
    intervals = _intervals(start, sample, weights, judge.misses(weights), folds.take(checked))
    scores = {
        "out of fold": judge.scores(validated.margins).mean(),
        "before training": judge.scores(base[checked]).mean(),
        **dict(zip(design.names, holdouts.owa[checked].mean(axis=0), strict=True)),
    }
    record = _record(holdouts, {**settings, "rounds": validated.rounds}, effort, scores)
    familiarity = Familiarity.of(holdouts.inputs, start.familiarity)
    boosters, trainings = (*start.boosters, booster), [*start.trainings, record]
    return MetaModel(design, intervals, boosters, familiarity, trainings)


def loss_of(design: Design, holdouts: Holdouts) -> CombinedError | ExpectedError:
    importance, loss = capped_importance(holdouts), design.recipe.loss
    if loss == "expected error":
        return ExpectedError.of(holdouts, importance)
    return CombinedError.of(holdouts, importance, absolute=loss == "absolute error")


def _settings(
    problem: Problem, folds: Folds, design: Design, holdouts: Holdouts, effort: Effort
) -> TreeSettings:
    start = effort.settings or design.recipe.tree_settings
    if not effort.trials:
        return start
    name = f"{design.preset} {holdouts.digest} {problem.base.sum()!r}"
    budget: dict[str, Any] = {"trials": effort.trials, "seconds": effort.seconds}
    return tune(problem, folds, start, cache=effort.cache, name=name, **budget)


def _intervals(
    start: MetaModel, holdouts: Holdouts, weights: Floats, misses: Floats, folds: Folds
) -> RadiusWeights | Tails:
    design = start.design
    if isinstance(start.intervals, RadiusWeights):
        sd = holdouts.sd[:, [design.column(name) for name in RADIUS_METHODS]].astype(np.float64)
        return RadiusWeights.fit(sd, misses, holdouts.steps.astype(np.int64), len(holdouts))
    by_point: tuple[Any, Any, Any] = (
        holdouts.misses,
        holdouts.sd[:, : len(design.pool)],
        holdouts.tail_distances,
    )
    radii = tail_radii(weights[holdouts.rows], *by_point, design.networks)
    tails = start.intervals
    if not start.trainings:
        tails = replace(Tails.fit(holdouts, radii, misses), treeless=tails.treeless)
    silent = np.isin(holdouts.season_lengths, () if tails.boosters else tails.treeless)
    loss = TailError.of(
        holdouts, tails.unsized(radii, holdouts.season_lengths[holdouts.rows]), misses
    )
    problem = Problem(holdouts.inputs, tails.margins(holdouts.inputs), loss)
    everything: Bools = np.ones((~silent).sum(), dtype=bool)
    heard = problem.take(~silent), folds.take(~silent)
    booster, validated = learn(*heard, TAIL_SETTINGS, everything, "Sizing the intervals")
    margins = problem.base.copy()
    margins[~silent] = validated.margins
    distances = sized(loss.distances, margins[holdouts.rows])
    return replace(tails, boosters=(*tails.boosters, booster)).calibrated(
        holdouts, distances, misses
    )


def _record(
    holdouts: Holdouts, settings: TreeSettings, effort: Effort, scores: dict[str, float]
) -> dict[str, Any]:
    pairs = np.column_stack((holdouts.season_lengths, holdouts.horizons))
    kinds, counts = np.unique(pairs, axis=0, return_counts=True)
    return {
        "version": __version__,
        "series": len(holdouts),
        "kinds": [
            {"season_length": int(m), "horizon": int(h), "series": int(count)}
            for (m, h), count in zip(kinds, counts, strict=True)
        ],
        "trials": effort.trials,
        "settings": dict(settings),
        "holdout_owa": {name: round(float(score), 4) for name, score in scores.items()},
    }
