"""The pooled networks as a member. Unlike the other methods, it carries trained weights."""

from collections.abc import Callable
from functools import cache
from typing import Any

from metalearn.core.archive import Arrays, read_archive, shipped_path
from metalearn.core.distribution import TAIL_GRID
from metalearn.core.fingerprint import source_fingerprint
from metalearn.networks.bank import NetworkBank
from metalearn.pool.task import Forecast, Task


class PooledNetworks:
    name = "network"
    scaled = True

    def __init__(self, bank: NetworkBank) -> None:
        self.bank = bank

    @property
    def key(self) -> str:
        return self.bank.digest + source_fingerprint("metalearn.networks.bank")

    def forecast(self, task: Task) -> Forecast:
        mean, distances = self.bank.forecast(task.y, task.season_length, task.horizon)
        sd = (distances[0] + distances[3]) / (2 * TAIL_GRID[3])
        return Forecast(mean, sd, "pooled networks", None, distances)

    def record(self) -> dict[str, Any]:
        return {"name": self.name, "network": self.bank.digest}

    def __reduce__(self) -> tuple[Callable[..., "PooledNetworks"], tuple[Any, ...]]:
        """Workers have the shipped weights already, so those need not travel with every batch."""
        if shipped_path("default").exists() and self.bank.digest == shipped_network().bank.digest:
            return _shipped_network_of, (self.bank.digest,)
        return PooledNetworks, (self.bank,)


def network_from(arrays: Arrays) -> PooledNetworks:
    return PooledNetworks(NetworkBank.from_arrays(arrays))


@cache
def shipped_network() -> PooledNetworks:
    return network_from(read_archive(shipped_path("default")).under("network"))


def _shipped_network_of(digest: str) -> PooledNetworks:
    if shipped_network().bank.digest != digest:
        raise RuntimeError(
            "This process has another release of metalearn than the one that sent it."
        )
    return shipped_network()
