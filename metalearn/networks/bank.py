"""The networks that ship together: one for each common season length, and one for any other."""

import hashlib
from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metalearn.arrays import Floats
from metalearn.errors import InputError
from metalearn.networks.encoding import ENCODING_VERSION
from metalearn.networks.layout import ANY_SEASON
from metalearn.networks.network import Arrays, Network, damaged, read_integers


class NetworkBank:
    def __init__(self, networks: Iterable[Network]) -> None:
        self.networks = tuple(sorted(networks, key=lambda network: network.layout.season))
        self._by_season = {network.layout.season: network for network in self.networks}
        if ANY_SEASON not in self._by_season or len(self._by_season) < len(self.networks):
            raise damaged("there must be a general network, and at most one for each season")

    def forecast(self, y: ArrayLike, season_length: int, horizon: int) -> tuple[Floats, Floats]:
        """The forecast of one finite series, and its reach.

        The reach is four rows of distances from the forecast: to the 2.5%, 10%, 90% and 97.5%
        quantiles. A step's values do not depend on the horizon. Nothing is floored at zero.
        """
        values = np.asarray(y, dtype=np.float64)
        if values.ndim != 1 or values.size == 0 or not np.isfinite(values).all():
            raise InputError("The networks need one series of at least one value, all finite.")
        if season_length < 1 or horizon < 1:
            raise InputError(
                f"Season length and horizon must be positive, not {season_length} and {horizon}."
            )
        m = int(season_length)
        if m not in self._by_season and m >= values.size:
            m = 1  # No season can be seen, and a long one would only cost padding.
        network = self._by_season.get(m, self._by_season[ANY_SEASON])
        return network.forecast(values, m, int(horizon))

    @cached_property
    def digest(self) -> str:
        """A hash of the encoding's version, the layouts and the weights."""
        digest = hashlib.sha256()
        for name, array in sorted(self.to_arrays().items()):
            digest.update(f"{name}{array.shape}".encode())
            digest.update(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).data)
        return digest.hexdigest()[:16]

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        arrays: dict[str, NDArray[Any]] = {
            "version": np.array([ENCODING_VERSION], np.int64),
            "seasons": np.array(list(self._by_season), np.int64),
        }
        for season, network in self._by_season.items():
            arrays |= network.to_arrays(f"season{season}_")
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        """The bank that `to_arrays` described. Arrays of other names are ignored."""
        version = read_integers(arrays, "version")
        if len(version) != 1 or version[0] < 1:
            raise damaged("'version' is not a version number")
        if version[0] > ENCODING_VERSION:
            raise InputError(
                f"The networks use encoding {version[0]}, but this release reads only up to "
                f"{ENCODING_VERSION}. Upgrade metalearn."
            )
        seasons = read_integers(arrays, "seasons")
        networks = [Network.from_arrays(arrays, f"season{season}_") for season in seasons]
        if [network.layout.season for network in networks] != seasons:
            raise damaged("'seasons' disagrees with the layouts")
        return cls(networks)
