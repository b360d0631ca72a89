"""ARIMA, seasonal or with Fourier terms. Unit-root tests choose differences, and AICc orders."""

import math

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.numerics.arima import differences, forecast_arima
from metalearn.numerics.autocorrelation import yule_walker
from metalearn.numerics.statistics import aicc_penalty
from metalearn.pool.task import Forecast, Task

MAX_HARMONICS = 25
_POINTS_A_WAVE = 3


def arima(task: Task) -> Forecast:
    return auto_arima(task)


def arima_stepwise(task: Task) -> Forecast:
    """Seasonal ARIMA by the stepwise search, which tries a fraction of the orders."""
    return auto_arima(task, stepwise=True)


def arima_fourier(task: Task) -> Forecast:
    """A season of sines and cosines with ARIMA errors, for seasons too long for seasonal ARIMA.

    The waves are fitted by feasible generalised least squares: an autoregression whitens the series
    and the waves alike, which makes one factorisation enough to give AICc for every number of them.
    """
    task = task.recent()
    y, m, n = task.y, task.season_length, task.y.size
    most = min(m // 2, MAX_HARMONICS, (n - 4) // (2 * _POINTS_A_WAVE)) if n > m else 0
    season, count = np.zeros(n + task.horizon), 0
    if most > 0:
        waves = _waves(season.size, m, most)
        coefficients = _fit_waves(y, waves[:n])
        count = coefficients.size
        season = waves[:, :count] @ coefficients
    rest = auto_arima(Task(y - season[:n], 1, task.horizon), stepwise=True)
    assert rest.fitted is not None
    fitted = rest.fitted + season[n - rest.fitted.size : n]
    name = f"{rest.model} + Fourier({math.ceil(count / 2)})"
    return Forecast(rest.mean + season[n:], rest.sd, name, fitted)


def auto_arima(task: Task, *, stepwise: bool = False, stationary: bool = False) -> Forecast:
    y, m, h = task.y, task.season_length, task.horizon
    return Forecast(*forecast_arima(y, m, h, stepwise=stepwise, stationary=stationary))


def _waves(length: int, m: int, harmonics: int) -> Floats:
    """A cosine and a sine for each harmonic, less the sine that is zero at every point."""
    angles = np.outer(np.arange(length) % m, np.arange(1, harmonics + 1)) * (2 * np.pi / m)
    return np.stack((np.cos(angles), np.sin(angles)), axis=-1).reshape(length, -1)[:, : m - 1]


def _fit_waves(y: Floats, waves: Floats) -> Floats:
    """The coefficients of as many of the first waves as AICc prefers."""
    columns = np.column_stack((np.ones(y.size), waves, y))
    columns = np.diff(columns, differences(_residuals(columns)), axis=0)
    columns[:, 0] = 1.0
    ar = yule_walker(_residuals(columns))[: len(columns) // 4]
    white = columns[ar.size :].copy()
    for lag, coefficient in enumerate(ar, start=1):
        white -= coefficient * columns[ar.size - lag : -lag]
    r = np.asarray(np.linalg.qr(white, mode="r"))
    squares = np.cumsum(r[::-1, -1] ** 2)[::-1]  # What is left after each number of columns.
    n, total = len(white), waves.shape[1]

    def aicc(count: int) -> float:
        return n * math.log(squares[count + 1] + 1e-300) + aicc_penalty(count + ar.size + 2, n)

    size = 1 + min([*range(2, total, 2), total], key=aicc)
    return np.linalg.lstsq(r[:size, :size], r[:size, -1])[0][1:]


def _residuals(columns: Floats) -> Floats:
    """Of the last column on the others."""
    x, y = columns[:, :-1], columns[:, -1]
    return y - x @ np.linalg.lstsq(x.T @ x, x.T @ y)[0]
