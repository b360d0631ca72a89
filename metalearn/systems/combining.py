"""Arithmetic that several systems share: weighted means, and what they are weighted by."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from metalearn.calendars.cycles import is_long
from metalearn.core.arrays import Bools, Floats
from metalearn.core.errors import note
from metalearn.core.panel import Panel, Series
from metalearn.runner.result import eligible


def shares(weights: Floats, usable: Bools) -> Floats:
    """Weights rescaled so that each row's usable members sum to 1; all, if none is usable."""
    kept = np.where(eligible(usable), weights + 1e-300, 0.0)
    return kept / kept.sum(axis=1, keepdims=True)


def weighted_mean(weights: Floats, forecasts: Floats) -> Floats:
    """Combine series by member by step. Members that all agree give exactly their forecast."""
    anchor = np.take_along_axis(forecasts, weights.argmax(axis=1)[:, None, None], axis=1)
    return anchor[:, 0] + (weights[:, :, None] * (forecasts - anchor)).sum(axis=1)


def bounded_spread(sd: Floats, panel: Panel) -> Floats:
    """Standard errors, at most a random walk's whose every step is twice the history's range.

    A model with multiplicative errors can pass that many times over after one spike, and a small
    weight does not tame it.
    """
    ranges = np.fmax.reduceat(panel.values, panel.offsets[:-1]) - panel.minima
    return np.minimum(sd, 2 * ranges[:, None, None] * np.sqrt(np.arange(1, sd.shape[2] + 1)))


def note_borrowed_radii(trainings: Sequence[Mapping[str, Any]], panel: Panel) -> None:
    """For the paper's intervals, which have one set of weights for every season length.

    Weights that short seasons decided are far too large for long ones.
    """
    kinds = trainings[-1]["kinds"] if trainings else []
    balance = sum(kind["series"] * (-1 if is_long(kind["season_length"]) else 1) for kind in kinds)
    count = sum(map(is_long, panel.season_lengths.tolist()))
    if balance > 0 and count:
        note(
            f"This model's intervals are likely to be far too wide for {count:,} series with long "
            "seasons, such as weekly or hourly ones, as it learned them mostly from short seasons. "
            "Use the default preset, or train on your own series."
        )


def one_step_forecasts(series: Series, fitted: Iterable[Floats], count: int) -> Floats:
    """The members' one-step forecasts of a series' last `count` points, as member by point.

    Seasonal naive stands in where a member has none, as when it failed. A point that even seasonal
    naive cannot forecast is NaN.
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
