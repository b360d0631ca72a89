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
import time
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.sets import NAMES, RESULTS, Split, load_split
from metalearn.api import load
from metalearn.errors import MetalearnWarning
from metalearn.estimators.fforma import FFORMA
from metalearn.estimators.table import make_forecaster
from metalearn.evaluation.comparison import compare_with_members
from metalearn.evaluation.scores import Errors, Scorer, means

LEVELS = (80.0, 95.0)


def evaluate(split: Split, method: str, scorer: Scorer, **settings: Any) -> dict[str, Errors]:
    """The method's errors first; for FFORMA, then those of its members and of their mean."""
    history = split.history
    if method == "default":
        model = FFORMA.pretrained(**settings)
    elif method in ("paper", "adapted"):
        model = FFORMA(preset="paper" if method == "paper" else "default", **settings)
        model.fit_panel(history, model.runner())
    elif method.endswith(".model"):
        model = load(method).set_params(**settings)
    else:
        system = make_forecaster(method, **settings)
        system.fit_panel(history, system.runner())
        return {
            method: scorer.errors(system.forecast_panel(history, system.runner(), LEVELS), LEVELS)
        }
    return compare_with_members(model.model_, history, scorer, model.runner(), LEVELS)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sets", nargs="+", choices=NAMES, metavar="SET")
    parser.add_argument("--method", nargs="+", default=["default"])
    parser.add_argument("--settings", type=json.loads, default={}, help="JSON for the constructor")
    parser.add_argument("--holdout", action="store_true", help="leave the test window alone")
    parser.add_argument("--sample", type=int, help="use only this many series")
    parser.add_argument("--members", action="store_true", help="print FFORMA's members too")
    parser.add_argument("--jobs", type=int)
    return parser.parse_args()


def main() -> None:
    options = parse_arguments()
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    warnings.simplefilter("ignore", MetalearnWarning)
    settings = {"n_jobs": options.jobs, "cache_dir": RESULTS / "cache", **options.settings}
    for name in options.sets:
        split = load_split(name).holdout() if options.holdout else load_split(name)
        split = split.sample(options.sample) if options.sample else split
        scorer = Scorer.of(split.scored_history, split.actual)
        label = name + "-holdout" * options.holdout + f"-{options.sample}" * bool(options.sample)
        for method in options.method:
            started = time.perf_counter()
            results = evaluate(split, method, scorer, **settings)
            seconds, short = time.perf_counter() - started, Path(method).stem
            for number, (member, errors) in enumerate(results.items()):
                row = f"{short}.{member}" if number else short
                frame = pd.DataFrame({"unique_id": split.history.ids, **errors})
                frame.to_parquet(RESULTS / f"{label}.{row}.parquet")
                figures = "  ".join(f"{key} {value:.3f}" for key, value in means(errors).items())
                if not number or options.members:
                    print(f"{label}  {row}  {figures}  {seconds:.0f} s", flush=True)


if __name__ == "__main__":
    main()
