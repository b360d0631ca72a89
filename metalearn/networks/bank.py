"""The networks that ship together: one for each common season length, and one for any other."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metalearn.core.arrays import Floats
from metalearn.core.errors import InputError
from metalearn.networks.encoding import ANY_SEASON, ENCODING_VERSION, Architecture, encode
from metalearn.networks.forward import Layer, decode, output_size, perceive

NamedArrays = Mapping[str, NDArray[Any]]

# No real layout comes near these, and a damaged one must not claim all the memory.
_MOST_POINTS, _MOST_LAG = 10_000, 100


@dataclass(frozen=True, eq=False)
class Network:
    """One architecture, trained from several seeds."""

    layout: Architecture
    layers: tuple[Layer, ...]  # In half precision.

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.layout, self.layers)  # Leaves the widened copy behind.

    @cached_property
    def _widened(self) -> list[Layer]:
        return [Layer(*(part.astype(np.float32) for part in layer)) for layer in self.layers]

    def forecast(self, y: Floats, m: int, horizon: int) -> tuple[Floats, Floats]:
        size = self.layout.history(m)
        window = y[np.maximum(np.arange(y.size - size, y.size), 0)]
        if window.min() == window.max():
            return np.full(horizon, window[-1]), np.zeros((4, horizon))
        unit = np.abs(window).max()
        steps = max(horizon, self.layout.horizon)
        code = encode(window[None] / unit, np.array([y.size]), m, self.layout, steps)
        mean, distances = decode(perceive(self._widened, code.inputs), code, self.layout)
        mean, distances = code.anchor + code.scale * mean, code.scale * distances[0]
        most = np.finfo(np.float64).max / max(unit, 1) / 2
        mean, distances = mean[0, :horizon].clip(-most, most), distances[:, :horizon].clip(0, most)
        return mean * unit, distances * unit

    def to_arrays(self, prefix: str) -> dict[str, NDArray[Any]]:
        *sizes, lags = self.layout
        numbers = np.array([len(self.layers), *sizes, *lags], np.int64)
        arrays: dict[str, NDArray[Any]] = {f"{prefix}layout": numbers}
        for i, layer in enumerate(self.layers):
            arrays |= {f"{prefix}weights{i}": layer.weights, f"{prefix}biases{i}": layer.biases}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: NamedArrays, prefix: str) -> Self:
        depth, layout = _read_layout(arrays, f"{prefix}layout")
        layers = tuple(
            Layer(
                read_halves(arrays, f"{prefix}weights{i}", 3),
                read_halves(arrays, f"{prefix}biases{i}", 2),
            )
            for i in range(depth)
        )
        shapes = [(layer.weights.shape, layer.biases.shape) for layer in layers]
        if shapes != _shapes(layout, layers):
            raise damaged(f"the layers of {prefix + '*'!r} do not fit their layout")
        return cls(layout, layers)


class NetworkBank:
    def __init__(self, networks: Iterable[Network]) -> None:
        self.networks = tuple(sorted(networks, key=lambda network: network.layout.season))
        self._by_season = {network.layout.season: network for network in self.networks}
        if ANY_SEASON not in self._by_season or len(self._by_season) < len(self.networks):
            raise damaged("there must be a general network, and at most one for each season")

    def forecast(self, y: ArrayLike, season_length: int, horizon: int) -> tuple[Floats, Floats]:
        """The forecast of one finite series, and how far its quantiles lie from it.

        Those are four rows of distances: to the 2.5%, 10%, 90% and 97.5% quantiles. A step's
        values do not depend on the horizon. Nothing is floored at zero.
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
    def from_arrays(cls, arrays: NamedArrays) -> Self:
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


def damaged(cause: str) -> InputError:
    return InputError(f"The networks are damaged: {cause}. Use an intact copy of the model file.")


def read_integers(arrays: NamedArrays, name: str) -> list[int]:
    array = _read(arrays, name)
    if array.dtype.kind not in "iu" or array.ndim != 1:
        raise damaged(f"{name!r} is not a list of integers")
    return array.tolist()


def _read(arrays: NamedArrays, name: str) -> NDArray[Any]:
    if name not in arrays:
        raise damaged(f"{name!r} is missing")
    return np.asarray(arrays[name])


def read_halves(arrays: NamedArrays, name: str, ndim: int) -> NDArray[np.float16]:
    array = _read(arrays, name)
    if array.dtype.str[1:] != "f2" or array.ndim != ndim or array.size == 0:
        raise damaged(f"{name!r} is not a float16 array of {ndim} dimensions")
    array = np.ascontiguousarray(array, np.float16)
    # A full exponent marks infinity and NaN. `np.isfinite` is slow in half precision.
    if (array.view(np.uint16) & 0x7C00).max() == 0x7C00:
        raise damaged(f"{name!r} is not finite")
    return array


def _read_layout(arrays: NamedArrays, name: str) -> tuple[int, Architecture]:
    numbers = read_integers(arrays, name)
    if len(numbers) >= 5 and min(numbers) >= 0 and max(numbers) <= _MOST_POINTS:
        depth, season, window, span, horizon, *lags = numbers
        sized = 2 < window < span and span > 32 and horizon > 1
        if sized and depth > 0 and depth % 2 == 0 and all(0 < lag <= _MOST_LAG for lag in lags):
            return depth, Architecture(season, window, span, horizon, tuple(lags))
    raise damaged(f"{name!r} describes no network")


def _shapes(layout: Architecture, layers: tuple[Layer, ...]) -> list[tuple[tuple[int, ...], ...]]:
    """The shapes that the layers must have, given the first one's seeds and width."""
    m, (seeds, _, width) = max(layout.season, 1), layers[0].weights.shape
    code = encode(np.zeros((1, layout.history(m))), np.array([1]), m, layout, layout.horizon)
    sizes = [code.inputs.shape[1], *[width] * (len(layers) - 1), output_size(code, layout)]
    return [((seeds, *sizes[i : i + 2]), (seeds, sizes[i + 1])) for i in range(len(layers))]
