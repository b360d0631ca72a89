"""Choosing and forecasting an ARIMA model (Hyndman and Khandakar 2008)."""

import math
from functools import cache, lru_cache, reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from metalearn.core.arrays import Floats, Ints
from metalearn.core.limits import recent_points
from metalearn.numerics.arma import AR, MA, STATE, fit_arma, innovations, work_array
from metalearn.numerics.autocorrelation import padded, recur, spread
from metalearn.numerics.statistics import aicc_penalty, kpss
from metalearn.numerics.stl import stl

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


_KPSS_5_PERCENT = 0.463
_STRONG_SEASON = 0.64
_FLAT = 1e-10

# The forecasts, their standard errors, the model's name, and the fitted values.
Projection = tuple[Floats, Floats, str, Floats]


def forecast_arima(
    y: Floats, m: int, h: int, *, stepwise: bool = False, stationary: bool = False
) -> Projection:
    """Unit-root tests choose the differences, and AICc the orders."""
    y = y[-recent_points(m) :]
    seasonal_d = 0 if stationary else seasonal_differences(y, m)
    w = y[m:] - y[:-m] if seasonal_d else y
    d = 0 if stationary else differences(w)
    w = np.diff(w, d)
    if np.ptp(w) <= _FLAT * np.ptp(y):
        unit, fit = 1.0, Arma((0, 0, 0, 0), True, [float(w[0])], 0.0, 0.0)
    else:
        unit = float(w.std())
        search = ArmaSearch(w / unit, m, order_limits(y.size, m), constant=d + seasonal_d < 2)
        fit = search.stepwise() if stepwise else search.exhaustive()
        if fit.aicc == math.inf or (w.size < 4 and d + seasonal_d == 0):
            # Too few points for AICc to weigh even a mean.
            fit = search.fit((0, 0, 0, 0), d + seasonal_d == 0)
    return _project(y, m, h, w, unit, fit, d, seasonal_d)


def seasonal_differences(y: Floats, m: int) -> int:
    """One where the season explains over 64% of the detrended variance (Wang et al. 2006)."""
    if m < 2 or y.size <= 2 * m:
        return 0
    trend, seasonal = stl(y, m)
    detrended = y - trend
    return int((detrended - seasonal).var() < (1 - _STRONG_SEASON) * detrended.var())


def differences(y: Floats) -> int:
    """How often to difference, up to twice, before the KPSS test accepts a steady level."""
    for d in range(2):
        if y.size < 4 or not kpss(y, int(3 * math.sqrt(y.size) / 13)) > _KPSS_5_PERCENT:
            return d
        y = y[1:] - y[:-1]
    return 2


def _project(
    y: Floats, m: int, h: int, w: Floats, unit: float, fit: Arma, d: int, seasonal_d: int
) -> Projection:
    p, q, sp, sq = fit.orders
    orders, errors = np.array(fit.orders), np.empty(w.size)
    work = work_array(orders, m)
    innovations(w / unit, np.array(fit.parameters), orders, m, work, errors)
    ar, ma = work[AR, : p + sp * m], work[MA, : q + sq * m]
    state = padded(work[STATE, : max(ar.size, ma.size)], h)
    future = unit * (recur(ar, ar[:0], state) + (fit.parameters[-1] if fit.constant else 0.0))

    factors = [_difference(lag) for lag in [1] * d + [m] * seasonal_d]
    differencing = reduce(np.convolve, factors, np.ones(1))
    whole_ar = -np.convolve(differencing, np.concatenate(([1.0], -ar)))[1:]
    sigma = unit * math.sqrt(errors @ errors / max(w.size - len(fit.parameters), 1))
    name = f"ARIMA({p},{d},{q})" + (f"({sp},{seasonal_d},{sq})[{m}]" * bool(sp + seasonal_d + sq))
    return (
        recur(-differencing[1:], y, future),
        sigma * spread(whole_ar, ma, h),
        name + " with constant" * fit.constant,
        y[-w.size :] - unit * errors,
    )


def _difference(lag: int) -> Floats:
    """The polynomial 1 - B^lag."""
    polynomial = np.zeros(lag + 1)
    polynomial[0], polynomial[lag] = 1.0, -1.0
    return polynomial
