"""Builds the shipped models from public data. A stopped run resumes.

    python -m training.models --data FOLDER

The learner judges the networks that never saw the holdouts. The networks that ship are then put in
their place: the same recipe, trained on the holdouts too.
"""

from dataclasses import replace
from pathlib import Path

from metalearn.combiners.fforma import MetaModel
from metalearn.combiners.fforma_training import Effort, train, untrained
from metalearn.estimators.fforma import FFORMA
from metalearn.learner.design import Design
from metalearn.learner.holdouts import Holdouts
from metalearn.learner.presets import PRESETS
from metalearn.pool.members import resolve_pool
from metalearn.pool.network import Network
from metalearn.runner.runner import Runner
from training.corpus import balanced, set_holdouts
from training.data import HORIZONS

ROOT = Path(__file__).parents[1]
CACHE = ROOT / "benchmarks" / "results" / "cache"


def default_design(networks: Network) -> Design:
    pool = [networks if name == networks.name else name for name in PRESETS["default"].pool]
    return Design("default", resolve_pool(pool))


def default_model(
    parts: dict[str, Holdouts], judged: Network, shipped: Network, jobs: int
) -> MetaModel:
    """`parts` are each set's holdouts under the `judged` networks."""
    start, holdouts = untrained(default_design(judged)), balanced(list(parts.values()))
    model = train(start, holdouts, Effort(jobs=jobs, checked_series=len(holdouts)))
    model.trainings[-1]["data"] = list(parts)
    return replace(model, design=default_design(shipped))


def paper_model(folder: Path, runner: Runner) -> MetaModel:
    """As in the paper, all of M4's frequencies are one training set."""
    design = Design("paper", resolve_pool("paper"))
    holdouts = Holdouts.joined([set_holdouts(name, folder, design, runner) for name in HORIZONS])
    model = train(untrained(design), holdouts, Effort(jobs=runner.jobs, checked_series=10_000))
    model.trainings[-1]["data"] = list(HORIZONS)
    return model


def save(model: MetaModel, path: Path) -> None:
    estimator = FFORMA(preset=model.design.preset)
    estimator.model_ = model
    path.parent.mkdir(exist_ok=True)
    estimator.save(path)
