"""The smoothing weights of ETS(A,A,N) and ETS(A,A,A), found as R's `ets` finds them."""

import math

import numpy as np

from metalearn.arrays import Floats
from metalearn.features.holt_winters import (
    ALPHA,
    BETA,
    GAMMA,
    MAX_DAMPING,
    MAX_WEIGHT,
    MIN_DAMPING,
    MIN_WEIGHT,
    PHI,
    squared_errors,
)
from metalearn.features.scaling import NOISE
from metalearn.features.simplex import simplex_search
from metalearn.numerics.autocorrelation import centred
from metalearn.numerics.classical import season_means
from metalearn.numerics.criteria import aicc_penalty
from metalearn.numerics.jit import kernel
from metalearn.numerics.linalg import dot, regress

# R's `ets` refuses a longer season.
_MAX_PERIOD = 24
# A series this short, not counting one season, has its initial states fixed and not estimated.
_SHORT = 8
_GRID_ROUNDS = 10
# The searches pass over the series up to 8,000 times, so they see only its end.
_MAX_POINTS = 10_000


def smoothing_features(x: Floats, period: int) -> dict[str, float]:
    """`alpha` and `beta` without a season; `hw_alpha`, `hw_beta` and `hw_gamma` with one."""
    x = x[-_MAX_POINTS:]
    plain = _fit_short(x, 1) if x.size <= _SHORT else _fit(x, 1)
    found = {"alpha": plain[ALPHA], "beta": plain[BETA]}
    if 1 < period <= _MAX_PERIOD:
        if x.size > _SHORT + period:
            model = _fit(x, period)
        elif x.size >= 2 * period:
            model = _fit_short(x, period)
        else:
            model = plain if x.size <= period else _fit_short(x, 1)
        found |= {"hw_alpha": model[ALPHA], "hw_beta": model[BETA], "hw_gamma": model[GAMMA]}
    return found


def _fit(x: Floats, period: int) -> Floats:
    """The better by AICc of the undamped and the damped model."""
    start = np.concatenate((_first_weights(period), _first_states(x, period)))
    undamped, undamped_errors = simplex_search(x, start, False)
    start[PHI] = MIN_DAMPING + 0.99 * (MAX_DAMPING - MIN_DAMPING)
    damped, damped_errors = simplex_search(x, start, True)
    count = 5 + period if period > 1 else 5
    if _aicc(damped_errors, x.size, count + 1) < _aicc(undamped_errors, x.size, count):
        return damped
    return undamped


def _aicc(errors: float, n: int, count: int) -> float:
    return n * math.log(max(errors, NOISE**2 * n)) + aicc_penalty(count, n)


def _first_weights(period: int) -> list[float]:
    alpha = MIN_WEIGHT + 0.2 * (MAX_WEIGHT - MIN_WEIGHT) / period
    beta = MIN_WEIGHT + 0.1 * (alpha - MIN_WEIGHT)
    gamma = MIN_WEIGHT + 0.05 * (1.0 - alpha - MIN_WEIGHT) if period > 1 else 0.0
    return [alpha, beta, gamma, 1.0]


def _first_states(x: Floats, period: int) -> Floats:
    """A line through the first seasonally adjusted points, then the seasons from the second on."""
    head = x[: max(10, 2 * period)]
    seasonal = _rough_season(x, period)[: head.size] if period > 1 else np.zeros(head.size)
    adjusted, time = head - seasonal, centred(np.arange(float(head.size)))
    slope = dot(time, adjusted) / dot(time, time)
    level = adjusted.sum() / head.size - slope * (head.size + 1) / 2
    return np.concatenate(((level, slope), seasonal[1:period]))


def _rough_season(x: Floats, period: int) -> Floats:
    """The classical seasonal part; with under three seasons, all that a fitted line leaves."""
    if x.size < 3 * period:
        time = np.arange(1.0, x.size + 1)
        angle = 2.0 * np.pi * time / period
        waves = [np.cos(angle), np.sin(angle)] if period > 2 else [np.cos(angle)]
        coefficients = regress(np.array([np.ones(x.size), time, *waves]), x)[0]
        return x - coefficients[0] - coefficients[1] * time
    return centred(season_means(x, period, multiplicative=False))[np.arange(x.size) % period]


def _fit_short(x: Floats, period: int) -> Floats:
    """The classical Holt-Winters fit, in which `beta` is a share of `alpha`."""
    level = x[:period].sum() / period
    slope = (x[period : 2 * period].sum() / period - level) / period
    model = np.concatenate(((0.0, 0.0, 0.0, 1.0, level, slope), x[1:period] - level))
    model[:PHI] = _grid_search(x, model, period > 1)
    return model


@kernel
def _grid_search(x: Floats, model: Floats, seasonal: bool) -> tuple[float, float, float]:
    """The weights in [0, 1] with the least squared error, on ever finer grids of five a side."""
    work = np.empty(x.size + model.size)
    best, least, step = (0.5, 0.5, 0.5 if seasonal else 0.0), math.inf, 0.25
    for _ in range(_GRID_ROUNDS):
        centre = best
        for i in range(125 if seasonal else 25):
            alpha = centre[0] + step * (i % 5 - 2)
            share = centre[1] + step * (i // 5 % 5 - 2)
            gamma = centre[2] + step * (i // 25 - 2) if seasonal else 0.0
            if 0.0 <= alpha <= 1.0 and 0.0 <= share <= 1.0 and 0.0 <= gamma <= 1.0:
                model[ALPHA], model[BETA], model[GAMMA] = alpha, alpha * share, gamma
                errors = squared_errors(x, model, work)
                if errors < least - NOISE:
                    best, least = (alpha, share, gamma), errors
        step /= 2.0
    return best
