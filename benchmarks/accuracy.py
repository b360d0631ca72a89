"""Accuracy on the official test windows of public sets.

    python -m benchmarks.accuracy m4_yearly m3 --method paper scum ets

`paper` is FFORMA's paper preset, trained on holdouts from the set's own training parts. `default`
is the shipped model, untouched. Any other name is a system or a single method. Each series'
errors go to benchmarks/results/, beside a cache from which a stopped run resumes.
"""

import argparse
import json
import logging
import time
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.sets import NAMES, Split, load_split
from metalearn.errors import MetalearnWarning
from metalearn.estimators.table import make_forecaster
from metalearn.evaluation.scores import Errors, Scorer, means

RESULTS = Path(__file__).parent / "results"
LEVELS = (80.0, 95.0)


def evaluate(split: Split, method: str, scorer: Scorer, **settings: Any) -> Errors:
    if method in ("paper", "default"):
        forecaster = make_forecaster("fforma", preset=method, **settings)
    else:
        forecaster = make_forecaster(method, **settings)
    runner = forecaster.runner()
    if method != "default":
        forecaster.fit_panel(split.history, runner)
    return scorer.errors(forecaster.forecast_panel(split.history, runner, LEVELS), LEVELS)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sets", nargs="+", choices=NAMES, metavar="SET")
    parser.add_argument("--method", nargs="+", default=["default"])
    parser.add_argument("--settings", type=json.loads, default={}, help="JSON for the constructor")
    parser.add_argument("--holdout", action="store_true", help="leave the test window alone")
    parser.add_argument("--sample", type=int, help="use only this many series")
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
            errors = evaluate(split, method, scorer, **settings)
            frame = pd.DataFrame({"unique_id": split.history.ids, **errors})
            frame.to_parquet(RESULTS / f"{label}.{method}.parquet")
            figures = "  ".join(f"{key} {value:.3f}" for key, value in means(errors).items())
            print(
                f"{label}  {method}  {figures}  {time.perf_counter() - started:.0f} s", flush=True
            )


if __name__ == "__main__":
    main()
