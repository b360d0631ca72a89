"""The members of a pool: our methods, and the user's own models."""

import importlib
import json
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.util import find_spec
from typing import Any, Protocol, runtime_checkable

from metalearn.core.errors import InputError
from metalearn.core.fingerprint import source_fingerprint
from metalearn.pool.foreign import Foreign
from metalearn.pool.table import FAMILIES, METHODS, POOLS, SCALED
from metalearn.pool.task import Forecast, Task

# The one name that is not in the table, as it stands for weights and not for code alone.
NETWORK = "network"
METHOD_NAMES = (*METHODS, NETWORK)


@runtime_checkable
class Member(Protocol):
    @property
    def name(self) -> str:
        """Its column in results."""

    @property
    def key(self) -> str:
        """Text that changes whenever its forecasts could: its settings and its code's version."""

    @property
    def scaled(self) -> bool:
        """Whether it is given the scaled history."""

    def forecast(self, task: Task) -> Forecast: ...

    def record(self) -> dict[str, Any]:
        """Its name and settings, as stored in a file."""


@dataclass(frozen=True)
class Method:
    """One of our methods. `settings` are JSON values, passed to its `forecast` by keyword."""

    method: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    alias: str = ""

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(
                f"Unknown method {self.method!r}. Choose from: {', '.join(METHOD_NAMES)}."
            )

    @property
    def name(self) -> str:
        return self.alias or self.method

    @property
    def key(self) -> str:
        code = source_fingerprint(_home(self.method)[0])
        return json.dumps([self.method, dict(self.settings), code], sort_keys=True)

    @property
    def scaled(self) -> bool:
        return METHODS[self.method] == SCALED

    def forecast(self, task: Task) -> Forecast:
        return _function(self.method)(task, **self.settings)

    def record(self) -> dict[str, Any]:
        return {"name": self.name, "method": self.method, "settings": dict(self.settings)}


@cache
def _home(method: str) -> tuple[str, str]:
    """The names of its module and of its function. The module may also lie in `pool` itself."""
    for family, methods in FAMILIES.items():
        if method in methods:
            return f"metalearn.pool.methods.{family}", method
    usual = f"metalearn.pool.methods.{method}"
    return usual if find_spec(usual) else f"metalearn.pool.{method}", "forecast"


def _function(method: str) -> Callable[..., Forecast]:
    """Imported on first use, as most methods bring numba with them."""
    module, function = _home(method)
    return getattr(importlib.import_module(module), function)


def resolve_pool(pool: Any) -> tuple[Member, ...]:
    """The members of a named pool, or of a list of method names and model objects."""
    if isinstance(pool, str):
        if pool not in POOLS and pool not in METHOD_NAMES:
            raise InputError(
                f"Unknown pool {pool!r}. Give {' or '.join(map(repr, POOLS))}, or a list of "
                f"statsforecast models and of these names: {', '.join(METHOD_NAMES)}."
            )
        pool = POOLS.get(pool, [pool])
    members = tuple(map(_member, pool)) if isinstance(pool, Iterable) else (_member(pool),)
    if not members:
        raise InputError("The pool is empty. Give at least one method.")
    name, count = Counter(member.name for member in members).most_common(1)[0]
    if count > 1:
        raise InputError(f"The pool has {count} members named {name!r}. Give each its own alias.")
    return members


def _member(item: Any) -> Member:
    if isinstance(item, str):
        if item == NETWORK:
            from metalearn.pool.methods.network import shipped_network

            return shipped_network()
        return Method(item)
    return item if isinstance(item, Member) and not isinstance(item, type) else Foreign(item)
