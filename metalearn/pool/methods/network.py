"""The networks as members. Unlike the other methods, they carry trained weights."""

from collections.abc import Callable
from functools import cache
from typing import Any, ClassVar

import numpy as np

from metalearn.core.archive import Arrays, read_archive, shipped_path
from metalearn.core.distribution import TAIL_GRID
from metalearn.core.fingerprint import source_fingerprint
from metalearn.networks.bank import NetworkBank
from metalearn.networks.calendar import CalendarNetwork
from metalearn.pool.task import Forecast, NotApplicable, Task

_LEAST_POINTS = 6


class NetworkMember:
    name: ClassVar[str]
    weights_class: ClassVar[Any]
    scaled = True

    def __init__(self, bank: Any) -> None:
        self.bank = bank

    @property
    def key(self) -> str:
        return self.bank.digest + source_fingerprint(__name__)

    def forecast(self, task: Task) -> Forecast:
        raise NotImplementedError

    def record(self) -> dict[str, Any]:
        return {"name": self.name, "network": self.bank.digest}

    def __reduce__(self) -> tuple[Callable[..., "NetworkMember"], tuple[Any, ...]]:
        """Workers have the shipped weights already, so those need not travel with every batch."""
        if _shipped_arrays(self.name) and self.key == shipped_network(self.name).key:
            return _shipped_network_of, (self.bank.digest, self.name)
        return type(self), (self.bank,)


class PooledNetworks(NetworkMember):
    name, weights_class = "network", NetworkBank

    def forecast(self, task: Task) -> Forecast:
        mean, distances = self.bank.forecast(task.y, task.season_length, task.horizon)
        sd = (distances[0] + distances[3]) / (2 * TAIL_GRID[3])
        return Forecast(mean, sd, "pooled networks", None, distances)


class CalendarMember(NetworkMember):
    name, weights_class = "calendar_network", CalendarNetwork

    def forecast(self, task: Task) -> Forecast:
        y = task.y if task.series is None else task.series.values
        if task.season_length == 1 or np.sum(~np.isnan(y)) < _LEAST_POINTS:
            raise NotApplicable
        own = self.bank.forecast(y, task.dates, task.cycles, task.horizon)
        sd = (own.quantiles[-2] - own.quantiles[1]) / (2 * own.grid[-2])
        return Forecast(own.median, sd, "calendar network", None, own)


_MEMBERS = {kind.name: kind for kind in (PooledNetworks, CalendarMember)}


def network_from(arrays: Arrays, name: str = "network") -> NetworkMember:
    return _MEMBERS[name](_MEMBERS[name].weights_class.from_arrays(arrays))


@cache
def _shipped_arrays(name: str) -> Arrays:
    """There are none while the shipped model is first being built."""
    return (
        read_archive(shipped_path("default")).under(name)
        if shipped_path("default").exists()
        else {}
    )


@cache
def shipped_network(name: str = "network") -> NetworkMember:
    return network_from(_shipped_arrays(name), name)


def _shipped_network_of(digest: str, name: str = "network") -> NetworkMember:
    if shipped_network(name).bank.digest != digest:
        raise RuntimeError(
            "This process has another release of metalearn than the one that sent it."
        )
    return shipped_network(name)
