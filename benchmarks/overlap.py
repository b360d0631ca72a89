"""The default model on M1, M3 and Tourism, with and without the series that M4 also holds.

    python -m benchmarks.overlap

A series overlaps if the 12 changes that end its test window correlate closely with 12
consecutive changes in the training part of an M4 series. The shipped model may then have seen it.
"""

import warnings

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree

from benchmarks.accuracy import evaluate
from benchmarks.sets import CACHE, Split, load_split
from metalearn.core.arrays import Floats
from metalearn.core.errors import MetalearnWarning
from metalearn.evaluation.scores import Scorer
from training.data import M4, training_parts

SETS = ("m1", "m3", "tourism")
_CHANGES = 12
# The looser bound also catches unrelated series that share a strong season.
_CORRELATIONS = (0.999, 0.99)


def shapes(y: Floats) -> Floats:
    """Each run of changes, centred and of length 1, so that distance stands for correlation."""
    runs = sliding_window_view(np.diff(y), _CHANGES)
    runs = runs - runs.mean(axis=1, keepdims=True)
    return runs / (np.linalg.norm(runs, axis=1, keepdims=True) + 1e-300)


def closest(split: Split, tree: KDTree) -> Floats:
    """Each series' highest correlation, where that reaches the looser bound."""
    pairs = zip(split.history, split.actual, strict=True)
    wholes = (np.append(series.values, actual[: series.horizon]) for series, actual in pairs)
    ends = [shapes(y)[-1] if y.size > _CHANGES else np.ones(_CHANGES) for y in wholes]
    reach = (2 * (1 - min(_CORRELATIONS))) ** 0.5
    return 1 - tree.query(ends, distance_upper_bound=reach)[0] ** 2 / 2


def main() -> None:
    warnings.simplefilter("ignore", MetalearnWarning)
    parts = (y for name in M4 for y in training_parts(name).values())
    tree = KDTree(np.vstack([shapes(y) for y in parts if y.size > _CHANGES]), balanced_tree=False)
    for name in SETS:
        split = load_split(name)
        scorer = Scorer.of(split.history, split.actual)
        errors = evaluate(split, "default", scorer, cache_dir=CACHE)[0]["FFORMA"]
        frame = pd.DataFrame(errors)[["sMAPE", "MASE"]].assign(season=split.history.season_lengths)
        if name == "m3":
            frame["season"] *= split.history.horizons + split.history.season_lengths != 9
        frame["closest"] = closest(split, tree)
        for label, rows in [("all", frame), *frame.groupby("season")]:
            for bound in (np.inf, *_CORRELATIONS):
                kept = rows[rows["closest"] < bound]
                print(
                    f"{name}, season {label or '1 (other)'}, {len(kept)} series under {bound}: "
                    f"sMAPE {kept['sMAPE'].mean():.2f}, MASE {kept['MASE'].mean():.3f}"
                )


if __name__ == "__main__":
    main()
