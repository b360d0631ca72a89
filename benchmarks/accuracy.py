"""Accuracy on the official test windows of public sets.

    python -m benchmarks.accuracy m4_yearly m3 --method paper scum ets

`paper` is FFORMA's paper preset, trained on holdouts from the set's own training parts. `default`
is the shipped model, untouched, and `adapted` the same after `fit`. Any other name is a system, a
single method or a model file. Each series' errors go to
benchmarks/results/, beside a cache from which a stopped run resumes.
"""

import argparse
import json
import logging
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.sets import NAMES, Split, load_split
from metalearn.api import load
from metalearn.core.errors import MetalearnWarning
from metalearn.estimators.base import Forecaster
from metalearn.estimators.fforma import FFORMA
from metalearn.estimators.systems import make_forecaster
from metalearn.evaluation.scores import Errors, Scorer, compare_with_members, means
from metalearn.runner.runner import tallied
from training.commands import command, command_parser

LEVELS = (50.0, 80.0, 95.0, 99.0)


def forecaster_named(method: str, **settings: Any) -> Forecaster:
    if method == "default":
        return FFORMA.pretrained(**settings)
    if method in ("paper", "adapted"):
        return FFORMA(preset="paper" if method == "paper" else "default", **settings)
    if method.endswith(".model"):
        return load(method).set_params(**settings)
    return make_forecaster(method, **settings)


def evaluate(
    split: Split, method: str, scorer: Scorer, **settings: Any
) -> tuple[dict[str, Errors], float]:
    """The method's errors, then for FFORMA its members' and their mean's; and its CPU seconds.

    Work found in the cache counts at what it first cost.
    """
    history, system = split.history, forecaster_named(method, **settings)
    with tallied(system.runner()) as runner:
        started = runner.tally.clock()
        if not hasattr(system, "model_"):
            system.fit_panel(history, runner)
        if isinstance(system, FFORMA):
            errors = compare_with_members(system.model_, history, scorer, runner, LEVELS)
        else:
            errors = {method: scorer.errors(system.forecast_panel(history, runner, LEVELS), LEVELS)}
        return errors, runner.tally.clock() - started


def parse_arguments() -> argparse.Namespace:
    parser = command_parser(__doc__, "data", "results", "sample", "jobs")
    parser.add_argument("sets", nargs="+", choices=NAMES, metavar="SET")
    parser.add_argument("--method", nargs="+", default=["default"])
    parser.add_argument("--settings", type=json.loads, default={}, help="JSON for the constructor")
    parser.add_argument("--holdout", action="store_true", help="leave the test window alone")
    parser.add_argument("--members", action="store_true", help="print FFORMA's members too")
    return parser.parse_args()


@command
def main() -> None:
    options = parse_arguments()
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    warnings.simplefilter("ignore", MetalearnWarning)
    options.results.mkdir(parents=True, exist_ok=True)
    settings = {"n_jobs": options.jobs, "cache_dir": options.results / "cache", **options.settings}
    for name in options.sets:
        split = load_split(name, options.data)
        split = (split.holdout() if options.holdout else split).sample(options.sample)
        scorer = Scorer.of(split.scored_history, split.actual)
        label = name + "-holdout" * options.holdout + f"-{options.sample}" * bool(options.sample)
        for method in options.method:
            results, seconds = evaluate(split, method, scorer, **settings)
            cost, short = 1000 * seconds / len(split.history), Path(method).stem
            for number, (member, errors) in enumerate(results.items()):
                row = f"{short}.{member}" if number else short
                frame = pd.DataFrame({"unique_id": split.history.ids, **errors})
                frame.to_parquet(options.results / f"{label}.{row}.parquet")
                figures = "  ".join(f"{key} {value:.3f}" for key, value in means(errors).items())
                if not number or options.members:
                    print(f"{label}  {row}  {figures}  {cost:.1f} ms", flush=True)


if __name__ == "__main__":
    main()
