"""statsforecast and tsfeatures. They have no NNETAR, so that is left out of their time."""

import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from statsforecast import models

from benchmarks.contenders import given_series
from metalearn.core.panel import Series
from metalearn.features.compute import compute_features


def jobs(series: Series) -> dict[str, Callable[[], Any]]:
    y, m, h, _ = series[:4]
    with_stl = models.MSTL(m, models.AutoARIMA(d=0, max_q=0, seasonal=False))
    methods: dict[str, Any] = {
        "arima": models.AutoARIMA(season_length=m, stepwise=False, approximation=False),
        "ets": models.AutoETS(m),
        "tbats": models.AutoTBATS(m),
        "stlm_ar": with_stl if m > 1 else models.AutoARIMA(d=0),
        "rw_drift": models.RandomWalkWithDrift(),
        "theta": models.Theta(m),
        "naive": models.Naive(),
        "snaive": models.SeasonalNaive(m),
    }
    forecasts = {name: partial(model.forecast, y, h) for name, model in methods.items()}
    return {**forecasts, "features": partial(compute_features, y, m, "tsfeatures")}


def times(series: Series) -> dict[str, float]:
    seconds = {}
    for method, job in jobs(series).items():
        started = time.process_time()
        with warnings.catch_warnings(action="ignore"), suppress(Exception):
            job()
        seconds[method] = time.process_time() - started
    return seconds


def main() -> None:
    everything = given_series()
    times(everything[0]._replace(season_length=4))  # Warms up imports and compiled code.
    for line, series in enumerate(everything):
        for method, spent in times(series).items():
            print(f"{line},{method},{spent}")


if __name__ == "__main__":
    main()
