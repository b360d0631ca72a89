"""A user's own member: a statsforecast model, or any object with the same `forecast` method."""

import copy
import inspect
import json
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from statistics import NormalDist
from typing import Any, Self

import numpy as np

from metalearn.core.errors import MACHINE_FAULTS, InputError
from metalearn.pool.task import Forecast, Task

_LEVEL = 80
_Z = NormalDist().inv_cdf(0.5 + _LEVEL / 200)
_TRUSTED_MODULE = "statsforecast.models"


class Foreign:
    scaled = False

    def __init__(self, model: Any) -> None:
        if isinstance(model, type) or not callable(getattr(model, "forecast", None)):
            raise InputError(
                f"{model!r} cannot join a pool. Give a method's name, or a model object with "
                "forecast(y, h), such as statsforecast's AutoETS(season_length=12)."
            )
        self.model = copy.deepcopy(model)
        self.name = str(getattr(model, "alias", None) or type(model).__name__)

    @cached_property
    def key(self) -> str:
        import cloudpickle
        import joblib

        kind = type(self.model)
        package = sys.modules.get(kind.__module__.partition(".")[0])
        code = ""
        with suppress(OSError, TypeError):
            code = inspect.getsource(kind)
        try:
            state = joblib.hash(self.model)
        except Exception:  # A class made in a function or a notebook cannot be pickled by name.
            state = joblib.hash(cloudpickle.dumps(self.model))
        return json.dumps([state, code, str(getattr(package, "__version__", ""))])

    def forecast(self, task: Task) -> Forecast:
        # A fresh copy keeps one series from leaving state for the next.
        model = copy.deepcopy(self.model)
        try:
            result = model.forecast(y=task.y.copy(), h=task.horizon, level=[_LEVEL])
        except MACHINE_FAULTS:
            raise
        except Exception:  # Many models have no intervals, and each refuses in its own way.
            result = copy.deepcopy(self.model).forecast(y=task.y.copy(), h=task.horizon)
        if not isinstance(result, Mapping):
            return Forecast(np.asarray(result, dtype=np.float64))
        mean, sd = np.asarray(result["mean"], dtype=np.float64), None
        if f"hi-{_LEVEL}" in result:
            width = np.asarray(result[f"hi-{_LEVEL}"]) - np.asarray(result[f"lo-{_LEVEL}"])
            sd = np.abs(width) / (2 * _Z)
        return Forecast(mean, sd)

    def record(self) -> dict[str, Any]:
        return {"name": self.name, **_describe(self.model)}

    @classmethod
    def restore(cls, record: Mapping[str, Any]) -> Self:
        """Only statsforecast's classes are built from a file, so loading runs no other code."""
        try:
            member = cls(_build(record))
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"The pool has a member {record['name']!r} of class {record['class']!r} that a "
                f"file cannot rebuild; its settings were {record['settings']!r}. Make one, and "
                "pass it as load(path, members=[...])."
            ) from None
        member.name = str(record["name"])
        return member


def _describe(model: Any) -> dict[str, Any]:
    kind = type(model)
    names = [name for name in inspect.signature(kind).parameters if hasattr(model, name)]
    settings = {name: _plain(getattr(model, name)) for name in names}
    return {"class": f"{kind.__module__}.{kind.__qualname__}", "settings": settings}


def _plain(value: Any) -> Any:
    """A setting as JSON. Whatever is not a list or a scalar says what it is in a one-key object."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": [_plain(item) for item in value]}
    if isinstance(value, dict):
        return {"dict": [[_plain(key), _plain(item)] for key, item in value.items()]}
    if type(value).__module__ == _TRUSTED_MODULE:
        return {"model": _describe(value)}
    return {"opaque": type(value).__name__}


def _value(plain: Any) -> Any:
    if isinstance(plain, list):
        return [_value(item) for item in plain]
    if not isinstance(plain, dict):
        return plain
    if "tuple" in plain:
        return tuple(_value(plain["tuple"]))
    if "dict" in plain:
        return dict(_value(plain["dict"]))
    return _build(plain["model"])


def _build(record: Mapping[str, Any]) -> Any:
    module, _, name = str(record["class"]).rpartition(".")
    if module != _TRUSTED_MODULE:
        raise LookupError(module)
    from statsforecast import models

    kind = vars(models)[name]
    if not isinstance(kind, type) or kind.__module__ != module or not hasattr(kind, "forecast"):
        raise LookupError(name)
    return kind(**{key: _value(value) for key, value in dict(record["settings"]).items()})
