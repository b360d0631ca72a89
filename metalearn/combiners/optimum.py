"""Weights that minimise a proxy of OWA on the series' own past (Roubinchtein's M4 entry).

The members are, in order, a smoothing model, an ARIMA model and a regression.
"""

from collections.abc import Sequence

import numpy as np

from metalearn.arrays import Bools, Floats, Objects
from metalearn.combiners.one_step import last, one_step_forecasts
from metalearn.combiners.prediction import Prediction, weighted_mean
from metalearn.metrics import mase_scale, smape
from metalearn.numerics.weight_search import ABSOLUTE, RELATIVE, search_weights
from metalearn.panel import Panel, Series

_SUM_TOLERANCE = 0.05
_SAFE_WEIGHTS = (0.5, 0.5, 0.0)


def criterion_points(series: Series, fitted: Objects, holdout: Floats) -> Floats:
    """The criterion as a table for `search_weights`.

    It is the mean of sMAPE over seasonal naive's, and MASE: of the one-step `fitted` values, or
    equally of those and of the `holdout` forecasts of the last points (member by step, or NaN).
    """
    y, m = series.values, series.season_length
    count = min((values.size for values in fitted if values.size), default=y.size)
    tables = [_known(y, one_step_forecasts(series, fitted, count)), _known(y, holdout)]
    tables = [table for table in tables if len(table)] or tables[:1]
    lag = m if y.size > m else 1
    naive, scale = smape(y[lag:], y[:-lag]), mase_scale(y, m)
    for table in tables:
        share = 0.5 / len(tables) / max(len(table), 1)
        table[:, RELATIVE] = share * 200 / naive if naive > 0 else 0.0
        table[:, ABSOLUTE] = share / scale
    return np.concatenate(tables)


def _known(y: Floats, forecasts: Floats) -> Floats:
    """A row for each of the last points that has a value and every forecast."""
    count = forecasts.shape[1]
    table = np.column_stack((last(y, count), np.zeros((count, 2)), forecasts.T))
    return table[~np.isnan(table).any(axis=1)]


def optimum_weights(points: Floats, penalty: float) -> Floats:
    """The first safety rule is here: weights that stray from a sum of 1 are not trusted."""
    weights = search_weights(points, penalty)
    trusted = len(points) and abs(weights.sum() - 1) <= _SUM_TOLERANCE
    return weights / weights.sum() if trusted else np.array(_SAFE_WEIGHTS)


def combine(weights: Floats, mean: Floats, sd: Floats, levels: Sequence[float]) -> Prediction:
    """The bounds are weighted as the points are."""
    return Prediction.normal(weighted_mean(weights, mean), weighted_mean(weights, sd), levels)


def goes_negative(panel: Panel, point: Floats) -> Bools:
    """The second safety rule's test: a negative forecast of a series that never was."""
    return (point < 0).any(axis=1) & (panel.minima >= 0)
