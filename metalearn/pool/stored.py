"""A pool in a file: each member's name and settings, and the networks' weights."""

from collections.abc import Iterable, Sequence
from typing import Any

from metalearn.archive import Archive, require
from metalearn.pool.foreign import Foreign
from metalearn.pool.members import Member, Method, resolve_pool
from metalearn.pool.network import Network, network_from


def store_pool(members: Sequence[Member], archive: Archive) -> None:
    archive.manifest["pool"] = [member.record() for member in members]
    for member in members:
        if isinstance(member, Network):
            archive.put("network", member.bank.to_arrays())


def restore_pool(archive: Archive, supplied: Iterable[Any] = ()) -> tuple[Member, ...]:
    """A member of a class that is neither ours nor statsforecast's must be among `supplied`."""
    supplied = list(supplied)
    members: list[Member] = []
    for record in archive.manifest["pool"]:
        require(isinstance(record["name"], str), "a member has no name")
        if "method" in record:
            members.append(Method(record["method"], dict(record["settings"]), record["name"]))
        elif "network" in record:
            members.append(network_from(archive.under("network")))
        else:
            members.append(Foreign.restore(record, supplied))
    return resolve_pool(members)
