"""Builds the shipped models from public data. A stopped run resumes.

    python -m training.models --data FOLDER

The learner judges networks that never saw the holdouts. The networks that ship are then put in
their place: the same recipe, trained on the holdouts too.
"""

import logging
from pathlib import Path

import numpy as np

from metalearn.estimators.fforma import FFORMA
from metalearn.pool.methods.network import PooledNetworks
from metalearn.systems.fforma.design import PRESETS, Design
from metalearn.systems.fforma.holdouts import Holdouts
from metalearn.systems.fforma.losses import CombinedError, capped_importance
from metalearn.systems.fforma.model import MetaModel
from metalearn.systems.fforma.tails import Tails
from metalearn.systems.fforma.training import Effort, train, untrained
from metalearn.systems.fforma.trees import Booster, Problem, constant_booster, grown
from training.banks import networks
from training.commands import Workspace, command, command_parser
from training.corpus import EARLIER, balanced, by_cohort, set_holdouts
from training.data import M4, PANELS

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


def judged_holdouts(space: Workspace) -> dict[str, Holdouts]:
    """Each set's holdouts, forecast by networks that never saw them."""
    design, runner = default_design(networks("holdout", space)), space.runner()
    return {name: set_holdouts(name, space.data, design, runner) for name in PANELS}


def earlier_holdouts(space: Workspace) -> dict[str, Holdouts]:
    """Holdouts from one horizon further back, forecast by networks that saw nothing after."""
    design, runner = default_design(networks("earlier", space)), space.runner()
    return {name: set_holdouts(name, space.data, design, runner, earlier=True) for name in EARLIER}


def prior_margins() -> np.ndarray:
    return np.log([PRIOR[name] for name in PRESETS["default"].pool])


def learned_from(prior: np.ndarray, holdouts: Holdouts, rounds: int) -> Booster:
    """Trees as the shipped ones are grown, for trials of other data or settings."""
    loss = CombinedError.of(holdouts, capped_importance(holdouts))
    return grown(
        Problem(holdouts.inputs, np.tile(prior, (len(holdouts), 1)), loss), SETTINGS, rounds
    )


def default_model(parts: list[Holdouts], space: Workspace) -> MetaModel:
    design, holdouts = default_design(networks("final", space)), by_cohort(balanced(parts))
    prior = constant_booster(prior_margins(), len(design.input_names))
    start = MetaModel(design, Tails(treeless=TREELESS_SEASONS), (prior,))
    effort = Effort(
        jobs=space.runner().jobs,
        checked_series=len(holdouts),
        most_rounds=MOST_ROUNDS,
        settings=SETTINGS,
    )
    model = train(start, holdouts, effort)
    model.trainings[-1]["data"] = list(PANELS)
    return model


def paper_model(space: Workspace) -> MetaModel:
    """As in the paper, all of M4's frequencies are one training set."""
    design, runner = Design.of("paper"), space.runner()
    holdouts = Holdouts.joined([set_holdouts(name, space.data, design, runner) for name in M4])
    model = train(untrained(design), holdouts, Effort(jobs=runner.jobs))
    model.trainings[-1]["data"] = list(M4)
    return model


def save(model: MetaModel, path: Path) -> None:
    estimator = FFORMA(preset=model.design.preset)
    estimator.model_ = model
    path.parent.mkdir(parents=True, exist_ok=True)
    estimator.save(path)


@command
def main() -> None:
    parser = command_parser(__doc__, *Workspace._fields, "models")
    parser.add_argument("--only", choices=PRESETS)
    options = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    space = Workspace.of(options)
    if options.only != "paper":
        both = judged_holdouts(space), earlier_holdouts(space)
        model = default_model([part for each in both for part in each.values()], space)
        save(model, options.models / "default.model")
    if options.only != "default":
        save(paper_model(space), options.models / "paper.model")


if __name__ == "__main__":
    main()
