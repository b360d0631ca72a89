"""The systems that `method=` can name."""

import importlib
from typing import Any

from metalearn.errors import InputError
from metalearn.estimators.base import Forecaster
from metalearn.estimators.single import SingleMethod
from metalearn.pool.members import METHOD_NAMES

# Each class lives in the module of its name, in this package.
SYSTEMS = {
    "fforma": "FFORMA",
    "scum": "SCUM",
    "weighted": "WeightedEnsemble",
    "optimum": "OptimumCombination",
    "experts": "DecompositionExperts",
}


def make_forecaster(method: Any, **settings: Any) -> Forecaster:
    """A system by its name, or one method of the pool by its name or as a model object."""
    if not isinstance(method, str):
        return SingleMethod(method=method, **settings)
    name = method.lower()
    if name in SYSTEMS:
        module = importlib.import_module(f"metalearn.estimators.{name}")
        return getattr(module, SYSTEMS[name])(**settings)
    if name not in METHOD_NAMES:
        known = ", ".join((*SYSTEMS, *METHOD_NAMES))
        raise InputError(f"Unknown method {method!r}. Choose from: {known}.")
    return SingleMethod(method=name, **settings)
