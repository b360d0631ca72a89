"""Test windows that also occur in M4's training parts, where the shipped model may have seen them.

    python -m benchmarks.overlap

A series overlaps if the 12 changes that end its test window correlate closely with 12
consecutive changes in the training part of another M4 series. For M4's own sets, this counts the
near copies. On M1, M3 and Tourism, it scores the default model with and without them.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree

from benchmarks.accuracy import evaluate
from benchmarks.sets import Split, load_split
from metalearn.core.arrays import Floats
from metalearn.core.errors import MetalearnWarning
from metalearn.evaluation.scores import Scorer
from training.commands import command, command_parser
from training.data import M4, training_parts

SETS = (*M4, "m1", "m3", "tourism")
_CHANGES = 12
# The looser bound also catches unrelated series that share a strong season.
_CORRELATIONS = (0.999, 0.99)
# Among M4's own series only copies are counted. A few steps or spikes agree by chance.
_COPY, _LEAST_DISTINCT = 0.99999, 7


def endings(split: Split) -> list[Floats]:
    """The values behind the changes that end each test window."""
    pairs = zip(split.history, split.actual, strict=True)
    return [np.append(s.values, actual[: s.horizon])[-_CHANGES - 1 :] for s, actual in pairs]


def shapes(y: Floats) -> Floats:
    """Each run of changes, centred and of length 1, so that distance stands for correlation."""
    runs = sliding_window_view(np.diff(y), _CHANGES)
    runs = runs - runs.mean(axis=1, keepdims=True)
    return runs / (np.linalg.norm(runs, axis=1, keepdims=True) + 1e-300)


class TrainingRuns:
    """Every run of changes in M4's training parts, and the series that it comes from."""

    def __init__(self, folder: Path) -> None:
        runs = {
            (name, series): shapes(y)
            for name in M4
            for series, y in training_parts(name, folder).items()
            if y.size > _CHANGES
        }
        self.numbers = {key: number for number, key in enumerate(runs)}
        self.owners = np.repeat(np.arange(len(runs)), [len(each) for each in runs.values()])
        self.tree = KDTree(np.vstack(list(runs.values())), balanced_tree=False)

    def closest(self, split: Split, least: float) -> Floats:
        """Each series' highest correlation with a run of another series, or 0 if under `least`."""
        found, radius = np.zeros(len(split.history)), (2 * (1 - least)) ** 0.5
        for row, y in enumerate(endings(split)):
            if y.size > _CHANGES:
                end = shapes(y)[0]
                near = np.array(self.tree.query_ball_point(end, radius), dtype=np.int64)
                own = self.numbers.get((split.name, str(split.history.ids[row])), -1)
                found[row] = (self.tree.data[near[self.owners[near] != own]] @ end).max(initial=0)
        return found


def print_counts(split: Split, runs: TrainingRuns) -> None:
    copies = runs.closest(split, _COPY) > 0
    distinct = np.array([np.unique(np.diff(y).round(6)).size for y in endings(split)])
    print(
        f"{split.name}: {copies.sum()} of {copies.size} test windows occur in other series, "
        f"{np.sum(copies & (distinct >= _LEAST_DISTINCT))} with at least {_LEAST_DISTINCT} "
        "distinct changes",
        flush=True,
    )


def print_scores(split: Split, runs: TrainingRuns, **settings: Any) -> None:
    scorer = Scorer.of(split.history, split.actual)
    errors = evaluate(split, "default", scorer, **settings)[0]["FFORMA"]
    frame = pd.DataFrame(errors)[["sMAPE", "MASE"]].assign(season=split.history.season_lengths)
    if split.name == "m3":
        frame["season"] *= split.history.horizons + split.history.season_lengths != 9
    frame["closest"] = runs.closest(split, min(_CORRELATIONS))
    for label, rows in [("all", frame), *frame.groupby("season")]:
        for bound in (np.inf, *_CORRELATIONS):
            kept = rows[rows["closest"] < bound]
            print(
                f"{split.name}, season {label or '1 (other)'}, {len(kept)} series under {bound}: "
                f"sMAPE {kept['sMAPE'].mean():.2f}, MASE {kept['MASE'].mean():.3f}"
            )


@command
def main() -> None:
    parser = command_parser(__doc__, "data", "results", "sample", "jobs")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    options = parser.parse_args()
    warnings.simplefilter("ignore", MetalearnWarning)
    runs = TrainingRuns(options.data)
    for name in options.sets:
        split = load_split(name, options.data).sample(options.sample)
        if name in M4:
            print_counts(split, runs)
        else:
            print_scores(split, runs, cache_dir=options.results / "cache", n_jobs=options.jobs)


if __name__ == "__main__":
    main()
