"""Seasonal ARIMA: unit-root tests choose the differences, and AICc the orders."""

import math
from functools import reduce

import numpy as np

from metalearn.arrays import Floats
from metalearn.numerics.arma import AR, MA, STATE, innovations, work_array
from metalearn.numerics.arma_search import Arma, ArmaSearch, order_limits
from metalearn.numerics.recurrence import padded, recur, spread
from metalearn.numerics.stl import stl
from metalearn.numerics.unit_roots import kpss
from metalearn.pool.task import Forecast, Task

_KPSS_5_PERCENT = 0.463
_STRONG_SEASON = 0.64
_FLAT = 1e-10


def forecast(task: Task) -> Forecast:
    return auto_arima(task)


def auto_arima(task: Task, *, stepwise: bool = False, stationary: bool = False) -> Forecast:
    task = task.recent()
    y, m = task.y, task.season_length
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
    return _project(task, w, unit, fit, d, seasonal_d)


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


def _project(task: Task, w: Floats, unit: float, fit: Arma, d: int, seasonal_d: int) -> Forecast:
    y, m, h = task.y, task.season_length, task.horizon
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
    return Forecast(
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
