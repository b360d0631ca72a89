"""Choosing the orders of an ARMA model by AICc (Hyndman and Khandakar 2008)."""

import math
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from metalearn.arrays import Floats, Ints
from metalearn.numerics.arma import fit_arma
from metalearn.numerics.criteria import aicc_penalty

Orders = tuple[int, int, int, int]  # p, q, P, Q

MAX_ORDER = 5
MAX_SEASONAL_ORDER = 2
# Past this, a seasonal polynomial makes the state too large, and only plain terms are tried.
LONGEST_SEASONAL_LAG = 60

_STARTS = ((0, 0, 0, 0), (1, 0, 1, 0), (0, 1, 0, 1), (2, 2, 1, 1))
_PAIRS = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))
_MOVES = tuple((0, 0, *pair) for pair in _PAIRS) + tuple((*pair, 0, 0) for pair in _PAIRS)


class Arma(NamedTuple):
    orders: Orders
    constant: bool
    parameters: list[float]
    deviance: float
    aicc: float  # Up to a term that depends on the length alone; infinite if the fit is unusable.


def order_limits(length: int, m: int) -> Orders:
    """The highest orders that a series of this length supports."""
    seasonal = min(MAX_SEASONAL_ORDER, length // (3 * m)) if 1 < m <= LONGEST_SEASONAL_LAG else 0
    plain = min(MAX_ORDER, length // 3, m - 1 if seasonal else MAX_ORDER)
    return plain, plain, seasonal, seasonal


class ArmaSearch:
    """Fits candidates to a stationary series `w` of about unit variance, and keeps the best."""

    def __init__(self, w: Floats, m: int, limits: Orders, *, constant: bool) -> None:
        self._w, self._m, self._limits, self._constant = w, m, limits, constant
        self._mean = float(w.sum()) / w.size
        self._penalties = _penalties(sum(limits) + 1, w.size)
        self._fits: dict[tuple[Orders, bool], Arma] = {}
        self.best = Arma((0, 0, 0, 0), False, [], math.inf, math.inf)

    def exhaustive(self) -> Arma:
        """Try every order with p + q + P + Q <= 5."""
        for orders in _all_orders(self._limits):
            self._try(orders)
        return self.best

    def stepwise(self) -> Arma:
        """Start from four models, and move to a neighbour for as long as one is better."""
        for start in _reachable((0, 0, 0, 0), _STARTS, self._limits):
            self._try(start)
        while True:
            current = self.best
            for neighbour in _reachable(current.orders, _MOVES, self._limits):
                self._try(neighbour)
                if self.best is not current:
                    break
            else:
                return current

    def fit(self, orders: Orders, constant: bool) -> Arma:
        penalty = self._penalties[sum(orders) + constant]
        x = np.array(self._start(orders, constant))
        target = self.best.aicc - penalty
        deviance, clear = fit_arma(self._w, x, _as_array(orders), self._m, target)
        aicc = deviance + penalty if clear else math.inf
        fit = self._fits[orders, constant] = Arma(orders, constant, x.tolist(), deviance, aicc)
        if aicc < self.best.aicc:
            self.best = fit
        return fit

    def _try(self, orders: Orders) -> None:
        penalty = self._penalties[sum(orders)]
        if penalty == math.inf or (orders, self._constant) in self._fits:
            return
        fit = self.fit(orders, self._constant)
        # Dropping the constant cannot raise the likelihood, which often rules that model out.
        if self._constant and fit.deviance + penalty < self.best.aicc:
            self.fit(orders, False)

    def _start(self, orders: Orders, constant: bool) -> list[float]:
        """Begin at the likeliest fitted model with one term less, which this one contains."""
        if constant != self._constant and (orders, True) in self._fits:
            return self._fits[orders, True].parameters[:-1]
        start, least = [0.0] * sum(orders) + [self._mean] * constant, math.inf
        for smaller, position in _nested(orders):
            fit = self._fits.get((smaller, constant))
            if fit and fit.deviance < least and fit.aicc < math.inf:
                start = [*fit.parameters[:position], 0.0, *fit.parameters[position:]]
                least = fit.deviance
        return start


# The search's own bookkeeping would cost as much as the fits of a short series, so it is kept.
@lru_cache(maxsize=1024)
def _penalties(most: int, n: int) -> list[float]:
    """By the number of coefficients. The variance is one more parameter."""
    return [aicc_penalty(coefficients + 1, n) for coefficients in range(most + 1)]


@cache
def _as_array(orders: Orders) -> Ints:
    return np.array(orders)


@cache
def _reachable(orders: Orders, moves: tuple[tuple[int, ...], ...], limits: Orders) -> list[Orders]:
    """Where the moves lead, held within the limits, each once."""
    moved = np.clip(np.add(orders, moves), 0, limits).tolist()
    return list(dict.fromkeys(map(tuple, moved)))


@cache
def _all_orders(limits: Orders) -> list[Orders]:
    p, q, sp, sq = (range(limit + 1) for limit in limits)
    return sorted((orders for orders in product(p, q, sp, sq) if sum(orders) <= MAX_ORDER), key=sum)


@cache
def _nested(orders: Orders) -> list[tuple[Orders, int]]:
    """Each model with one term less, and where that term sits among the parameters."""
    p, q, sp, sq = orders
    smaller = ((p - 1, q, sp, sq), (p, q - 1, sp, sq), (p, q, sp - 1, sq), (p, q, sp, sq - 1))
    return [(less, sum(orders[: i + 1]) - 1) for i, less in enumerate(smaller) if orders[i]]
