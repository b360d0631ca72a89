"""Searching the paper's ranges of XGBoost's settings with Optuna."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from metalearn.core.errors import note
from metalearn.core.fingerprint import source_fingerprint
from metalearn.core.progress import progress
from metalearn.runner.cache import Cache
from metalearn.systems.fforma.trees import Problem, TreeSettings
from metalearn.systems.fforma.validation import Folds, cross_validate

_MOST_SERIES = 4_000
_PRUNE_EVERY = 10


def tune(
    problem: Problem,
    folds: Folds,
    start: TreeSettings,
    *,
    trials: int,
    seconds: float | None = None,
    cache: Cache | None = None,
    name: str = "",
) -> TreeSettings:
    """The best of `trials` settings, `start` being the first. Each picks its own number of rounds.

    The cache keeps each trial's course under `name`, which must identify the data. A stopped study
    replays those through the same seeded sampler, and so ends as an unbroken one would.
    """
    import optuna

    sample = folds.sample(_MOST_SERIES)
    problem, folds = problem.take(sample), folds.take(sample)
    context = [name, folds.count, folds.seed, source_fingerprint(__name__)]

    def objective(trial: Any) -> float:
        settings = {**start, **_suggest(trial)}
        key = hashlib.sha256(json.dumps([context, trial.number, settings]).encode()).hexdigest()
        course: list[float] = []

        def watch(rounds: int, gain: float) -> None:
            course.append(gain)
            if rounds % _PRUNE_EVERY == 0:
                trial.report(gain, rounds)
                if trial.should_prune():
                    remember()
                    raise optuna.TrialPruned

        def remember() -> None:
            if cache is not None:
                cache.remember(key, json.dumps(course).encode())

        if known := cache and cache.recall(key):
            for rounds, gain in enumerate(json.loads(known), start=1):
                watch(rounds, gain)
        else:
            cross_validate(problem, folds, settings, watch)
            remember()
        return course[-1] if course else 0.0

    with _quiet(optuna), progress("Tuning", trials) as advance:
        study = optuna.create_study(
            direction="maximize",
            sampler=optuna.samplers.TPESampler(seed=folds.seed, n_startup_trials=5),
            pruner=optuna.pruners.MedianPruner(n_startup_trials=1),
        )
        study.enqueue_trial(dict(start))
        study.optimize(objective, trials, seconds, callbacks=[lambda *_: advance(1)])
    if study.get_trials(states=[optuna.trial.TrialState.COMPLETE]):
        return {**start, **study.best_params}
    note("The time budget ran out before the first trial, so the learner's settings are not tuned.")
    return start


def _suggest(trial: Any) -> TreeSettings:
    return {
        "max_depth": trial.suggest_int("max_depth", 6, 14),
        "eta": trial.suggest_float("eta", 0.001, 1.0, log=True),
        "subsample": trial.suggest_float("subsample", 0.5, 1.0),
        "colsample_bytree": trial.suggest_float("colsample_bytree", 0.5, 1.0),
    }


@contextmanager
def _quiet(optuna: Any) -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(verbosity)
