"""Arithmetic that several systems share."""

from collections.abc import Iterable

import numpy as np

from metalearn.core.arrays import Bools, Floats
from metalearn.core.panel import Panel, Series
from metalearn.runner.result import eligible

# A combiner's forecasts and intervals, and the promises that all of them keep.


def shares(weights: Floats, usable: Bools) -> Floats:
    """Weights rescaled so that each row's usable members sum to 1; all, if none is usable."""
    kept = np.where(eligible(usable), weights + 1e-300, 0.0)
    return kept / kept.sum(axis=1, keepdims=True)


def weighted_mean(weights: Floats, forecasts: Floats) -> Floats:
    """Combine series by member by step. Members that all agree give exactly their forecast."""
    anchor = np.take_along_axis(forecasts, weights.argmax(axis=1)[:, None, None], axis=1)
    return anchor[:, 0] + (weights[:, :, None] * (forecasts - anchor)).sum(axis=1)


# Screening members' standard errors, which a small weight does not tame either.


def bounded_spread(sd: Floats, panel: Panel) -> Floats:
    """At most those of a random walk whose every step is twice the range of the history.

    A model with multiplicative errors can pass that many times over after one spike.
    """
    ranges = np.fmax.reduceat(panel.values, panel.offsets[:-1]) - panel.minima
    return np.minimum(sd, 2 * ranges[:, None, None] * np.sqrt(np.arange(1, sd.shape[2] + 1)))


# The members' one-step forecasts of a series' last points, lined up.


def one_step_forecasts(series: Series, fitted: Iterable[Floats], count: int) -> Floats:
    """Member by point. Seasonal naive stands in where a member has none, as when it failed.

    A point that even seasonal naive cannot forecast is NaN.
    """
    y = series.values
    lag = series.season_length if y.size > series.season_length else 1
    stand_in = last(y[:-lag], count)
    table = np.array([last(values, count) for values in fitted])
    return np.where(np.isfinite(table), table, stand_in)


def last(values: Floats, count: int) -> Floats:
    """The last `count` values, with NaN before the first."""
    out = np.full(count, np.nan)
    kept = min(count, values.size)
    out[count - kept :] = values[values.size - kept :]
    return out
