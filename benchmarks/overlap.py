"""The default model on M1, M3 and Tourism, with and without the series that M4 also holds.

    python -m benchmarks.overlap

A series overlaps if its test window, from its last known point on, occurs at any scale in the
training part of an M4 series. The shipped model may then have seen that window.
"""

import warnings

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree

from benchmarks.accuracy import evaluate
from benchmarks.sets import DATA, RESULTS, Split, load_split
from metalearn.arrays import Bools, Floats
from metalearn.errors import MetalearnWarning
from metalearn.evaluation.scores import Scorer
from training.data import HORIZONS, training_parts

SETS = ("m1", "m3", "tourism")
_KEY = 4  # Growth rates by which candidates are found: as many as the shortest window has.
_TOLERANCE = 1e-3  # Allows for values that were rescaled and then rounded.
_BREAK = 99.0


def growth(y: Floats) -> Floats:
    return np.diff(np.log(np.maximum(y, 1e-9)))


def overlapping(split: Split, rates: Floats, tree: KDTree) -> Bools:
    found = []
    for series, actual in zip(split.history, split.actual, strict=True):
        window = growth(np.append(series.values[-1], actual[: series.horizon]))
        tolerance = min(_TOLERANCE, 0.02 * window.std())
        starts = tree.query_ball_point(window[:_KEY], tolerance, p=np.inf)
        pieces = (rates[start : start + window.size] for start in starts)
        found.append(any(np.abs(piece - window).max() < tolerance for piece in pieces))
    return np.array(found)


def main() -> None:
    warnings.simplefilter("ignore", MetalearnWarning)
    parts = [y for name in HORIZONS for y in training_parts(name, DATA).values()]
    rates = np.concatenate([*(np.append(growth(y), _BREAK) for y in parts), np.full(99, _BREAK)])
    tree = KDTree(sliding_window_view(rates, _KEY), balanced_tree=False)
    for name in SETS:
        split = load_split(name)
        scorer = Scorer.of(split.history, split.actual)
        errors = evaluate(split, "default", scorer, cache_dir=RESULTS / "cache")["FFORMA"]
        frame = pd.DataFrame(errors)[["sMAPE", "MASE"]].assign(season=split.history.season_lengths)
        if name == "m3":
            frame["season"] *= split.history.horizons + split.history.season_lengths != 9
        frame["overlaps"] = overlapping(split, rates, tree)
        for label, rows in [("all", frame), *frame.groupby("season")]:
            rest = rows[~rows["overlaps"]]
            print(
                f"{name}, season {label or '1 (other)'}: "
                f"{rows['overlaps'].sum()} of {len(rows)} overlap; "
                f"sMAPE {rows['sMAPE'].mean():.2f}, without them {rest['sMAPE'].mean():.2f}; "
                f"MASE {rows['MASE'].mean():.3f}, without them {rest['MASE'].mean():.3f}"
            )


if __name__ == "__main__":
    main()
