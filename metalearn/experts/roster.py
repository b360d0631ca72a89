"""The thesis's experts: 40 for the trend, 2 for the season, 30 for the irregular part, 4 tools.

Each `*_experts` gives a row for each expert, in the order of its names, and a column for each cell.
A tool is one expert, for a whole series or for any component of it. Its `lag` says how `x` moves: 0
if it varies about zero, 1 if it wanders, or else its season's length.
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
_LAGS, _HIDDEN = 12, 3  # Of the tools.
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


def trend_experts(x: Floats, schedule: Schedule, seed: int) -> Floats:
    """The networks and autoregressions forecast the trend's changes, which are stationary."""
    changes, earlier = np.diff(x), schedule.without(1)
    rows = [
        *_networks(changes, earlier, _TREND_NETWORKS, seed),
        *autoregressions(changes, earlier.origins, earlier.starts, _ORDERS[-1])[_ORDERS[0] - 1 :],
        *_genetic(changes, np.zeros(schedule.origins.size), earlier, seed),
    ]
    damped = np.array(rows) * _DAMPING**schedule.steps
    smoothers = [
        smoothed(x, 1, False, grid, _DAMPING, schedule.origins, schedule.starts, refits)
        for grid in (HOLT, BROWN)
        for refits in (np.zeros_like(schedule.refits), schedule.refits)
    ]
    return np.vstack([integrate(x, 1, schedule.origins, schedule.starts, damped), *smoothers])


def season_experts(season: Floats, detrended: Floats, m: int, schedule: Schedule) -> Floats:
    """The index of a season before, and Winters' smoothing of the raw figures."""
    previous = season[schedule.origins[schedule.paths] - m + schedule.steps % m]
    winter = smoothed(
        detrended, m, False, WINTER, 1.0, schedule.origins, schedule.starts, schedule.refits
    )
    return np.array([previous, winter])


def irregular_experts(x: Floats, schedule: Schedule, seed: int) -> Floats:
    """`x` varies about zero."""
    centres = means_so_far(x, schedule)
    networks = _networks(x, schedule, _IRREGULAR_NETWORKS, seed)
    return np.vstack(
        [
            *networks,
            *_genetic(x, centres, schedule, seed),
            armas(x, centres, schedule, _ARMA_ORDERS),
        ]
    )


def means_so_far(x: Floats, schedule: Schedule) -> Floats:
    """The mean of what precedes each origin; zero if nothing does."""
    return np.concatenate(([0.0], np.cumsum(x)))[schedule.origins] / np.maximum(schedule.origins, 1)


@lru_cache(maxsize=4)
def uniform_draws(seed: int) -> Floats:
    """A row of chance for each expert of a family, the same for every series."""
    return np.random.default_rng(seed).random((len(_TREND_NETWORKS), 4096))


def _networks(
    x: Floats, schedule: Schedule, shapes: tuple[tuple[int, ...], ...], seed: int
) -> list[Floats]:
    return [
        network(x, schedule.origins, schedule.starts, lags, hidden, draws)
        for (lags, hidden), draws in zip(shapes, uniform_draws(seed), strict=False)
    ]


def _genetic(x: Floats, centres: Floats, schedule: Schedule, seed: int) -> list[Floats]:
    return [
        genetic(x, centres, schedule.origins, schedule.starts, order, uniform_draws(seed)[order])
        for order in _ORDERS
    ]


def _arima_tool(x: Floats, lag: int, schedule: Schedule, seed: int) -> Floats:
    """In place of SAS's automatic choice of model."""
    paths = []
    for origin, steps in zip(
        schedule.origins.tolist(), np.diff(schedule.starts).tolist(), strict=True
    ):
        past, m = x[:origin], max(lag, 1)
        paths.append(forecast_arima(past, m, steps, stepwise=True, stationary=lag == 0)[0])
    return np.concatenate(paths)


def _holt_winters_tool(x: Floats, lag: int, schedule: Schedule, seed: int) -> Floats:
    """Its constants are chosen anew at every origin. Seasons are ratios if `x` is positive."""
    ratios, refits = lag > 1 and bool(x.min() > 0), np.arange(schedule.origins.size)
    return smoothed(
        x, max(lag, 1), ratios, HOLT_WINTERS, 1.0, schedule.origins, schedule.starts, refits
    )


def _network_tool(x: Floats, lag: int, schedule: Schedule, seed: int) -> Floats:
    changes, earlier = _differenced(x, lag), schedule.without(lag)
    draws = uniform_draws(seed)[0]
    row = network(changes, earlier.origins, earlier.starts, _LAGS, _HIDDEN, draws)
    return _restored(x, lag, schedule, row)


def _genetic_tool(x: Floats, lag: int, schedule: Schedule, seed: int) -> Floats:
    changes, earlier = _differenced(x, lag), schedule.without(lag)
    centres, draws = means_so_far(changes, earlier), uniform_draws(seed)[0]
    row = genetic(changes, centres, earlier.origins, earlier.starts, _LAGS, draws)
    return _restored(x, lag, schedule, row)


def _differenced(x: Floats, lag: int) -> Floats:
    return x[lag:] - x[:-lag] if lag else x


def _restored(x: Floats, lag: int, schedule: Schedule, changes: Floats) -> Floats:
    return (
        integrate(x, lag, schedule.origins, schedule.starts, changes[None])[0] if lag else changes
    )


TOOLS: dict[str, Callable[[Floats, int, Schedule, int], Floats]] = {
    "arima": _arima_tool,
    "holt_winters": _holt_winters_tool,
    "network": _network_tool,
    "genetic": _genetic_tool,
}
