"""The page's table: a few figures for each series."""

from typing import Any

import numpy as np

from metalearn.arrays import Floats, Ints
from metalearn.explanation.evidence import Evidence
from metalearn.metrics import step_mean


def largest_first(evidence: Evidence) -> Ints:
    return np.argsort(-step_mean(np.abs(evidence.prediction.point)), kind="stable")


def table_rows(evidence: Evidence, rows: Ints) -> list[list[Any]]:
    """Name, mean forecast, change, range, leading method, its weight, and whether to check it."""
    prediction, unfamiliar = evidence.prediction, evidence.unfamiliar()
    means, sizes = step_mean(prediction.point), step_mean(np.abs(prediction.point))
    radii = np.full(len(means), np.nan)
    if evidence.levels:
        radii = step_mean(prediction.upper[-1] - prediction.lower[-1]) / 2
    return [
        [
            str(evidence.panel.ids[row]),
            float(f"{means[row]:.6g}"),
            _change(evidence, row),
            _ratio(radii[row], sizes[row]),
            int(evidence.weights[row].argmax()),
            round(float(evidence.weights[row].max()), 4),
            int(row in evidence.failures or unfamiliar[row]),
        ]
        for row in rows.tolist()
    ]


def _change(evidence: Evidence, row: int) -> float | None:
    """Against the latest stretch of history that covers the same part of the season."""
    values, season, horizon, _ = evidence.panel.series(row)
    lag = -(-horizon // season) * season
    if lag > values.size:
        return None
    before: Floats = values[-lag:][:horizon]
    known = ~np.isnan(before)
    after = evidence.prediction.point[row, :horizon]
    return _ratio((after - before)[known].sum(), abs(before[known].sum()))


def _ratio(part: float, whole: float) -> float | None:
    ratio = float(part) / float(whole) if whole else np.nan
    return round(ratio, 4) if np.isfinite(ratio) else None
