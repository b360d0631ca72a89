"""Forecast many time series at once, with learned combinations of statistical methods."""

import importlib
from typing import TYPE_CHECKING, Any

from metalearn.errors import InputError, MetalearnWarning, MethodError
from metalearn.isolation import caller_state_kept
from metalearn.version import __version__

if TYPE_CHECKING:
    from metalearn.api import extract_features, forecast, load, pool_forecasts
    from metalearn.estimators.fforma import FFORMA
    from metalearn.io.reading import read_series

# Each is imported on first use, which keeps `import metalearn` and `--help` instant.
_HOMES = {
    "FFORMA": "estimators.fforma",
    "extract_features": "api",
    "forecast": "api",
    "load": "api",
    "pool_forecasts": "api",
    "read_series": "io.reading",
}

__all__ = [
    "FFORMA",
    "InputError",
    "MetalearnWarning",
    "MethodError",
    "__version__",
    "extract_features",
    "forecast",
    "load",
    "pool_forecasts",
    "read_series",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'metalearn' has no attribute {name!r}")
    with caller_state_kept():
        return getattr(importlib.import_module(f"metalearn.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
