"""The thesis's 40 experts for the trend, 2 for the season and 30 for the irregular part.

Each function gives a row for each expert, in the order of its names, and a column for each cell.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import product

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.experts.autoregression import armas, autoregressions, genetic
from metalearn.experts.networks import network
from metalearn.experts.schedule import Schedule, integrate
from metalearn.experts.smoothing import BROWN, HOLT, HOLT_WINTERS, WINTER, smoothed
from metalearn.numerics.arima import forecast_arima

# Lags and hidden units. The thesis does not give its own.
_TREND_NETWORKS = tuple(product((1, 2, 4, 8, 12), (1, 2, 3, 4)))
_IRREGULAR_NETWORKS = (*product((1, 2, 3, 6, 12), (1, 2)), (4, 4))
_ORDERS = range(2, 10)
_ARMA_ORDERS = tuple(product(range(4), range(3)))[1:]

# Each step past the first keeps this share of the trend's growth. The thesis has one step only.
_DAMPING = 0.95

TREND_NAMES = (
    *(f"NN{i + 1}" for i in range(len(_TREND_NETWORKS))),
    *(f"{family}({p})" for family in ("AR", "AR2") for p in _ORDERS),
    *("HNA", "HYA", "DENA", "DEYA"),
)
SEASON_NAMES = ("RW", "W")
IRREGULAR_NAMES = (
    *(f"NIC{i + 1}" for i in range(len(_IRREGULAR_NETWORKS))),
    *(f"AR2({p})" for p in _ORDERS),
    *(f"ARMA({p},{q})" for p, q in _ARMA_ORDERS),
)


def trend_experts(x: Floats, plan: Schedule, seed: int) -> Floats:
    """The networks and autoregressions forecast the trend's changes, which are stationary."""
    changes, earlier = np.diff(x), plan.without(1)
    rows = [
        *_networks(changes, earlier, _TREND_NETWORKS, seed),
        *autoregressions(changes, earlier.origins, earlier.starts, _ORDERS[-1])[_ORDERS[0] - 1 :],
        *_genetic(changes, np.zeros(plan.origins.size), earlier, seed),
    ]
    damped = np.array(rows) * _DAMPING**plan.steps
    smoothers = [
        smoothed(x, 1, False, grid, _DAMPING, plan.origins, plan.starts, refits)
        for grid in (HOLT, BROWN)
        for refits in (np.zeros_like(plan.refits), plan.refits)
    ]
    return np.vstack([integrate(x, 1, plan.origins, plan.starts, damped), *smoothers])


def season_experts(season: Floats, detrended: Floats, m: int, plan: Schedule) -> Floats:
    """The index of a season before, and Winters' smoothing of the raw figures."""
    previous = season[plan.origins[plan.paths] - m + plan.steps % m]
    winter = smoothed(detrended, m, False, WINTER, 1.0, plan.origins, plan.starts, plan.refits)
    return np.array([previous, winter])


def irregular_experts(x: Floats, plan: Schedule, seed: int) -> Floats:
    """`x` varies about zero."""
    centres = means_so_far(x, plan)
    networks = _networks(x, plan, _IRREGULAR_NETWORKS, seed)
    return np.vstack(
        [*networks, *_genetic(x, centres, plan, seed), armas(x, centres, plan, _ARMA_ORDERS)]
    )


def means_so_far(x: Floats, plan: Schedule) -> Floats:
    """The mean of what precedes each origin; zero if nothing does."""
    return np.concatenate(([0.0], np.cumsum(x)))[plan.origins] / np.maximum(plan.origins, 1)


@lru_cache(maxsize=4)
def uniform_draws(seed: int) -> Floats:
    """A row of chance for each expert of a family, the same for every series."""
    return np.random.default_rng(seed).random((len(_TREND_NETWORKS), 4096))


def _networks(
    x: Floats, plan: Schedule, shapes: tuple[tuple[int, ...], ...], seed: int
) -> list[Floats]:
    return [
        network(x, plan.origins, plan.starts, lags, hidden, draws)
        for (lags, hidden), draws in zip(shapes, uniform_draws(seed), strict=False)
    ]


def _genetic(x: Floats, centres: Floats, plan: Schedule, seed: int) -> list[Floats]:
    return [
        genetic(x, centres, plan.origins, plan.starts, order, uniform_draws(seed)[order])
        for order in _ORDERS
    ]


# The thesis's four tools, each one expert for a whole series or for any component of it.
#
# `lag` says how `x` moves: 0 if it varies about zero, 1 if it wanders, or else its season's length.

_LAGS, _HIDDEN = 12, 3


def _arima_tool(x: Floats, lag: int, plan: Schedule, seed: int) -> Floats:
    """In place of SAS's automatic choice of model."""
    paths = []
    for origin, steps in zip(plan.origins.tolist(), np.diff(plan.starts).tolist(), strict=True):
        past, m = x[:origin], max(lag, 1)
        paths.append(forecast_arima(past, m, steps, stepwise=True, stationary=lag == 0)[0])
    return np.concatenate(paths)


def _holt_winters_tool(x: Floats, lag: int, plan: Schedule, seed: int) -> Floats:
    """Its constants are chosen anew at every origin. Seasons are ratios if `x` is positive."""
    ratios, refits = lag > 1 and bool(x.min() > 0), np.arange(plan.origins.size)
    return smoothed(x, max(lag, 1), ratios, HOLT_WINTERS, 1.0, plan.origins, plan.starts, refits)


def _network_tool(x: Floats, lag: int, plan: Schedule, seed: int) -> Floats:
    changes, earlier = _differenced(x, lag), plan.without(lag)
    draws = uniform_draws(seed)[0]
    row = network(changes, earlier.origins, earlier.starts, _LAGS, _HIDDEN, draws)
    return _restored(x, lag, plan, row)


def _genetic_tool(x: Floats, lag: int, plan: Schedule, seed: int) -> Floats:
    changes, earlier = _differenced(x, lag), plan.without(lag)
    centres, draws = means_so_far(changes, earlier), uniform_draws(seed)[0]
    row = genetic(changes, centres, earlier.origins, earlier.starts, _LAGS, draws)
    return _restored(x, lag, plan, row)


def _differenced(x: Floats, lag: int) -> Floats:
    return x[lag:] - x[:-lag] if lag else x


def _restored(x: Floats, lag: int, plan: Schedule, changes: Floats) -> Floats:
    return integrate(x, lag, plan.origins, plan.starts, changes[None])[0] if lag else changes


TOOLS: dict[str, Callable[[Floats, int, Schedule, int], Floats]] = {
    "arima": _arima_tool,
    "holt_winters": _holt_winters_tool,
    "network": _network_tool,
    "genetic": _genetic_tool,
}
