"""From errors on prefixes to a weighted mean of forecasts (Pawlikowski and Chorowska 2020)."""

from collections.abc import Callable, Sequence

import numpy as np

from metalearn.arrays import Bools, Floats, Objects
from metalearn.combiners.one_step import last, one_step_forecasts
from metalearn.combiners.prediction import Prediction, shares, weighted_mean
from metalearn.metrics import smape
from metalearn.panel import Panel
from metalearn.runner.result import eligible

_EPSILON = 1e-10

# How much an error counts beside the next, more recent one.
SUMMARIES = {"mean": 1.0, "exponential": 0.7}
# The logarithm of each weighting function, in which form none can overflow.
WEIGHTINGS: dict[str, Callable[[Floats], Floats]] = {
    "squared": lambda scores: -2 * np.log(scores),
    "inverse": lambda scores: -np.log(scores),
    "exponential": lambda scores: 1 / scores,
}


def prefix_errors(panel: Panel, fitted: Objects, prefixes: int) -> Floats:
    """The sMAPE, out of 2, of each one-step forecast: series by member by prefix, latest last."""
    actual = np.array([last(series.values, prefixes) for series in panel])
    pairs = zip(panel, fitted, strict=True)
    forecasts = np.array([one_step_forecasts(*pair, prefixes) for pair in pairs])
    return smape(actual[:, None, :, None], forecasts[..., None]) / 100


def summarise(errors: Floats, usable: Bools, summary: str) -> Floats:
    """Each member's score, on the prefixes where all usable ones have an error; 0 if none has."""
    known = (~np.isnan(errors) | ~usable[:, :, None]).all(axis=1, keepdims=True)
    counts = known * SUMMARIES[summary] ** np.arange(errors.shape[2])[::-1]
    return (counts * np.nan_to_num(errors)).sum(axis=2) / np.maximum(counts.sum(axis=2), 1e-300)


def weights_of(scores: Floats, usable: Bools, weighting: str) -> Floats:
    logs = np.where(eligible(usable), WEIGHTINGS[weighting](scores + _EPSILON), -np.inf)
    return shares(np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -600)), usable)


def combine(weights: Floats, mean: Floats, sd: Floats, levels: Sequence[float]) -> Prediction:
    """The paper has no intervals. These have the variance of the mixture of the members."""
    point = weighted_mean(weights, mean)
    spreads = np.sqrt(weights)[:, :, None] * np.hypot(sd, mean - point[:, None])
    return Prediction.normal(point, np.hypot.reduce(spreads, axis=1), levels)
