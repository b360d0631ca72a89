"""A backtest's ranking of methods, and the test of whether a gap to the best is chance."""

import math
from collections import defaultdict

import numpy as np
import pandas as pd
from scipy.special import stdtr

from metalearn.core.arrays import Floats, Ints
from metalearn.core.errors import InputError
from metalearn.core.metrics import coverage, mase, msis, owa, smape
from metalearn.evaluation.scores import Scorer

SIGNIFICANCE = 0.05
_SMAPE, _MASE = 0, 1
_ROUNDING = 1e-9


class Leaderboard:
    """A case is one series in one window. All cases with a known value count equally."""

    def __init__(self, level: float) -> None:
        self._level = level
        self._cases: list[Ints] = []
        self._benchmark: list[Floats] = []
        self._errors: dict[str, list[Floats]] = defaultdict(list)
        self._seconds: dict[str, float] = defaultdict(float)

    def begin_window(self, rows: Ints, scorer: Scorer) -> None:
        self._scorer = scorer
        self._cases.append(np.array([rows, np.full(rows.size, len(self._cases))]))
        self._benchmark.append(np.array(scorer.benchmark))

    def add(self, name: str, point: Floats, lower: Floats, upper: Floats, seconds: float) -> None:
        actual, scales = self._scorer.actual, self._scorer.scales
        errors = (
            smape(actual, point),
            mase(actual, point, scales),
            msis(actual, lower, upper, scales, self._level),
            100 * coverage(actual, lower, upper),
        )
        self._errors[name].append(np.array(errors))
        self._seconds[name] += seconds

    def frame(self, overlap: int) -> pd.DataFrame:
        """The best OWA first. Windows fewer than `overlap` apart share some of their values."""
        benchmark = np.hstack(self._benchmark)
        known = ~np.isnan(benchmark[_SMAPE])
        if not known.any():
            raise InputError("No value was observed in any window, so there is nothing to score.")
        errors = np.array([np.hstack(each)[:, known] for each in self._errors.values()])
        owas = owa(errors[:, _SMAPE], errors[:, _MASE], *benchmark[:, known].mean(axis=1))
        series, windows = np.hstack(self._cases)[:, known]
        p = _tested(owas, series, windows, overlap)
        smapes, mases, interval_scores, coverages = errors.mean(axis=2).T
        columns = {
            "method": list(self._errors),
            "OWA": owas.mean(axis=1),
            "MASE": mases,
            "sMAPE": smapes,
            "MSIS": interval_scores,
            "coverage": coverages,
            "seconds": list(self._seconds.values()),
            "p_value": p,
            "significant": p < SIGNIFICANCE,
        }
        return pd.DataFrame(columns).sort_values("OWA", kind="stable", ignore_index=True)


def _tested(owas: Floats, series: Ints, windows: Ints, overlap: int) -> Floats:
    """Series are the independent units; of a lone series, windows that do not overlap."""
    best = int(owas.mean(axis=1).argmin())
    if np.ptp(series):
        return p_values(owas, series, best)
    apart = (windows.max() - windows) % overlap == 0
    owas = owas[:, apart]
    behind = owas.mean(axis=1) > owas[best].mean()
    return np.where(behind, p_values(owas, windows[apart], best), 1.0)


def p_values(losses: Floats, clusters: Ints, best: int) -> Floats:
    """For each row of `losses` (method by case), the p-value of its gap to row `best`.

    Cases in one cluster may depend on each other. The best method is picked by these same losses,
    so the test is of all pairs of methods, with Holm's correction.
    """
    count = len(losses)
    pairs = [(a, b) for a in range(count) for b in range(a)]
    raw = np.array([paired_test(losses[a] - losses[b], clusters) for a, b in pairs])
    table = np.ones((count, count))
    for (a, b), p in zip(pairs, holm(raw), strict=True):
        table[a, b] = table[b, a] = p
    return table[best]


def paired_test(gaps: Floats, clusters: Ints) -> float:
    """The two-sided t-test of a zero mean, with a cluster-robust variance."""
    codes = np.unique(clusters, return_inverse=True)[1]
    count, total = codes.max() + 1, gaps.sum()
    if count < 2 or abs(total) <= _ROUNDING * gaps.size:
        return 1.0
    deviations = np.bincount(codes, gaps - gaps.mean())
    error = math.sqrt(deviations @ deviations * count / (count - 1))
    if error <= _ROUNDING * abs(total):
        # With no variation, all there is to go on is that the signs agree.
        return 0.5 ** (count - 1)
    return float(2 * stdtr(count - 1, -abs(total) / error))


def holm(p: Floats) -> Floats:
    order, adjusted = np.argsort(p), np.empty(p.size)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(p.size, 0, -1))
    return np.minimum(adjusted, 1.0)
