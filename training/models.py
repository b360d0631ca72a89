"""Builds the shipped models from public data. A stopped run resumes.

    python -m training.models --data FOLDER

The learner judges networks that never saw the holdouts. The networks that ship are then put in
their place: the same recipe, trained on the holdouts too.
"""

import argparse
import logging
from pathlib import Path

import numpy as np

from metalearn.estimators.arguments import make_runner
from metalearn.estimators.fforma import FFORMA
from metalearn.pool.methods.network import PooledNetworks
from metalearn.runner.runner import Runner
from metalearn.systems.fforma.design import PRESETS, Design
from metalearn.systems.fforma.holdouts import Holdouts
from metalearn.systems.fforma.losses import CombinedError, capped_importance
from metalearn.systems.fforma.model import MetaModel
from metalearn.systems.fforma.tails import Tails
from metalearn.systems.fforma.training import Effort, train, untrained
from metalearn.systems.fforma.trees import Booster, Problem, constant_booster, grown
from training.banks import networks
from training.corpus import EARLIER, balanced, by_cohort, set_holdouts
from training.data import CACHE, DATA_FOLDER, M4, MODELS_FOLDER, PANELS

# Chosen by training on the earlier holdouts and scoring on the later (`training.forward`): the
# weights that the trees start from, their rounds, and where trees made the intervals worse.
MOST_ROUNDS, TREELESS_SEASONS = 30, (1, 52)
PRIOR = {
    "network": 1.6,
    **dict.fromkeys(("arima", "tbats", "ces", "dotm", "sparse_ar", "intermittent"), 0.05),
    **dict.fromkeys(("ets", "theta", "damped"), 0.04),
    **{"rw_drift": 0.02, "stlm_ar": 0.01, "snaive": 0.01, "naive": 0.005, "naive2": 0.005},
}
SETTINGS = {"max_depth": 5, "eta": 0.5, "lambda": 200.0, "subsample": 0.8, "colsample_bytree": 0.4}


def default_design(bank: PooledNetworks) -> Design:
    pool = [bank if name == bank.name else name for name in PRESETS["default"].pool]
    return Design.of("default", pool)


def judged_holdouts(folder: Path, runner: Runner) -> dict[str, Holdouts]:
    """Each set's holdouts, forecast by networks that never saw them."""
    design = default_design(networks("holdout", folder))
    return {name: set_holdouts(name, folder, design, runner) for name in PANELS}


def earlier_holdouts(folder: Path, runner: Runner) -> dict[str, Holdouts]:
    """Holdouts from one horizon further back, forecast by networks that saw nothing after."""
    design = default_design(networks("earlier", folder))
    return {name: set_holdouts(name, folder, design, runner, earlier=True) for name in EARLIER}


def prior_margins() -> np.ndarray:
    return np.log([PRIOR[name] for name in PRESETS["default"].pool])


def learned_from(prior: np.ndarray, holdouts: Holdouts, rounds: int) -> Booster:
    """Trees as the shipped ones are grown, for trials of other data or settings."""
    loss = CombinedError.of(holdouts, capped_importance(holdouts))
    return grown(
        Problem(holdouts.inputs, np.tile(prior, (len(holdouts), 1)), loss), SETTINGS, rounds
    )


def default_model(parts: list[Holdouts], folder: Path, jobs: int) -> MetaModel:
    design, holdouts = default_design(networks("final", folder)), by_cohort(balanced(parts))
    prior = constant_booster(prior_margins(), len(design.input_names))
    start = MetaModel(design, Tails(treeless=TREELESS_SEASONS), (prior,))
    effort = Effort(
        jobs=jobs, checked_series=len(holdouts), most_rounds=MOST_ROUNDS, settings=SETTINGS
    )
    model = train(start, holdouts, effort)
    model.trainings[-1]["data"] = list(PANELS)
    return model


def paper_model(folder: Path, runner: Runner) -> MetaModel:
    """As in the paper, all of M4's frequencies are one training set."""
    design = Design.of("paper")
    holdouts = Holdouts.joined([set_holdouts(name, folder, design, runner) for name in M4])
    model = train(untrained(design), holdouts, Effort(jobs=runner.jobs))
    model.trainings[-1]["data"] = list(M4)
    return model


def save(model: MetaModel, path: Path) -> None:
    estimator = FFORMA(preset=model.design.preset)
    estimator.model_ = model
    path.parent.mkdir(exist_ok=True)
    estimator.save(path)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path, default=DATA_FOLDER, help="folder of the panels")
    parser.add_argument("--only", choices=PRESETS)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    runner = make_runner(options.jobs, CACHE, None)
    if options.only != "paper":
        both = judged_holdouts(options.data, runner), earlier_holdouts(options.data, runner)
        model = default_model(
            [part for each in both for part in each.values()], options.data, runner.jobs
        )
        save(model, MODELS_FOLDER / "default.model")
    if options.only != "default":
        save(paper_model(options.data, runner), MODELS_FOLDER / "paper.model")


if __name__ == "__main__":
    main()
