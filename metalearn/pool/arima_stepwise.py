"""Seasonal ARIMA by the stepwise search, which tries a fraction of the orders."""

from metalearn.pool.arima import auto_arima
from metalearn.pool.task import Forecast, Task


def forecast(task: Task) -> Forecast:
    return auto_arima(task, stepwise=True)
