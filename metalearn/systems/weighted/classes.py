"""The weighted ensemble's classes of series, and the models of each, as chosen on holdouts."""

from typing import Any, Literal

import numpy as np

from metalearn.calendars.cycles import is_daily, is_intraday, is_long, week_length
from metalearn.core.limits import RECENT_POINTS
from metalearn.core.metrics import smape
from metalearn.core.panel import Series
from metalearn.numerics.classical import is_seasonal
from metalearn.numerics.gaps import filled
from metalearn.numerics.statistics import mann_kendall
from metalearn.pool.members import Method
from metalearn.pool.modifiers import Deseasonalised, Trimmed, WithSeason
from metalearn.runner.safeguards import exact_continuation

Class = Literal["level", "trend", "season", "trend and season", "calm", "daily", "intraday", "long"]

_Z_95 = 1.959963984540054
_ARIMA = "arima_stepwise"
_MEAN = Method("regression", {"trend": "none", "seasonal": False}, "mean")
_LINE = Method("regression", {"trend": "t", "seasonal": False}, "line")


def classify(series: Series, naive_threshold: float) -> Class:
    """As in the paper, daily, weekly and hourly series are not tested for trend or season."""
    m = series.season_length
    if is_daily(m):
        return "calm" if _is_calm(series, naive_threshold) else "daily"
    if is_long(m):
        return "intraday" if is_intraday(m) else "long"
    seasonal = is_seasonal(filled(series), m)
    recent = np.array(series.values[-RECENT_POINTS:])
    if abs(mann_kendall(recent, m if seasonal else 1)) > _Z_95:
        return "trend and season" if seasonal else "trend"
    return "season" if seasonal else "level"


def _is_calm(series: Series, threshold: float) -> bool:
    """Whether the naive forecast of the last horizon had an sMAPE, out of 2, under `threshold`."""
    past, recent = np.split(series.values, [-series.horizon])
    past = past[~np.isnan(past)]
    if not past.size or not smape(recent, past[-1:]) < 100 * threshold:
        return False
    return exact_continuation(filled(series), series.season_length, 1) is None


def models_of(kind: Class, m: int) -> list[Any]:
    match kind:
        case "level":
            return ["naive", "ses", "ets", "damped", "otm", "dotm", _ARIMA, _MEAN]
        case "trend":
            simple = [Trimmed(_LINE, 6)] if m == 1 else ["naive", _MEAN]
            return ["ets", "damped", "otm", "dotm", _ARIMA, *simple]
        case "season":
            return ["naive", "naive2", "ets", "damped", "dotm", _ARIMA, Deseasonalised("ses")]
        case "trend and season":
            return ["naive", "ses", "ets", "otm", "dotm", _ARIMA]
        case "calm":
            return ["naive"]
        case "daily":
            means = [Trimmed(Deseasonalised(_MEAN), weeks * m) for weeks in (4, 13)]
            adjusted = [Deseasonalised("ses"), Deseasonalised(_LINE)]
            return ["dotm", Trimmed("damped", 26 * m), *adjusted, *means]
        case "intraday":
            return _intraday_models(m, week_length(m) or m)
        case "long":
            recent = (Deseasonalised("damped"), Deseasonalised(_ARIMA), "otm")
            return ["ets_long", *(Trimmed(model, 5 * m) for model in recent)]


def _intraday_models(day: int, week: int) -> list[Any]:
    weekly = [
        Deseasonalised(WithSeason(_ARIMA, day)),
        Deseasonalised(Trimmed(_MEAN, week)),
        Trimmed(Deseasonalised(_MEAN), 3 * week),
        "snaive",
    ]
    daily = [Trimmed(_ARIMA, 2 * week), Trimmed(Deseasonalised(_MEAN), week)]
    return [*daily, *(WithSeason(model, week) for model in weekly)]
