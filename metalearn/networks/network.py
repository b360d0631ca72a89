"""One architecture, trained from several seeds, and its form as plain arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from metalearn.arrays import Floats
from metalearn.errors import InputError
from metalearn.networks.encoding import encode
from metalearn.networks.forward import Layer, decode, output_size, perceive
from metalearn.networks.layout import Layout

Arrays = Mapping[str, NDArray[Any]]

# No real layout comes near these, and a damaged one must not claim all the memory.
_MOST_POINTS, _MOST_LAG = 10_000, 100


@dataclass(frozen=True, eq=False)
class Network:
    layout: Layout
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
        mean, reach = decode(perceive(self._widened, code.inputs), code, self.layout)
        mean, reach = code.anchor + code.scale * mean, code.scale * reach[0]
        most = np.finfo(np.float64).max / max(unit, 1) / 2
        return mean[0, :horizon].clip(-most, most) * unit, reach[:, :horizon].clip(0, most) * unit

    def to_arrays(self, prefix: str) -> dict[str, NDArray[Any]]:
        *sizes, lags = self.layout
        numbers = np.array([len(self.layers), *sizes, *lags], np.int64)
        arrays: dict[str, NDArray[Any]] = {f"{prefix}layout": numbers}
        for i, layer in enumerate(self.layers):
            arrays |= {f"{prefix}weights{i}": layer.weights, f"{prefix}biases{i}": layer.biases}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays, prefix: str) -> Self:
        depth, layout = _read_layout(arrays, f"{prefix}layout")
        layers = tuple(
            Layer(
                _halves(arrays, f"{prefix}weights{i}", 3), _halves(arrays, f"{prefix}biases{i}", 2)
            )
            for i in range(depth)
        )
        shapes = [(layer.weights.shape, layer.biases.shape) for layer in layers]
        if shapes != _shapes(layout, layers):
            raise damaged(f"the layers of {prefix + '*'!r} do not fit their layout")
        return cls(layout, layers)


def damaged(cause: str) -> InputError:
    return InputError(f"The networks are damaged: {cause}. Use an intact copy of the model file.")


def read_integers(arrays: Arrays, name: str) -> list[int]:
    array = _read(arrays, name)
    if array.dtype.kind not in "iu" or array.ndim != 1:
        raise damaged(f"{name!r} is not a list of integers")
    return array.tolist()


def _read(arrays: Arrays, name: str) -> NDArray[Any]:
    if name not in arrays:
        raise damaged(f"{name!r} is missing")
    return np.asarray(arrays[name])


def _halves(arrays: Arrays, name: str, ndim: int) -> NDArray[np.float16]:
    array = _read(arrays, name)
    if array.dtype.str[1:] != "f2" or array.ndim != ndim or array.size == 0:
        raise damaged(f"{name!r} is not a float16 array of {ndim} dimensions")
    array = np.ascontiguousarray(array, np.float16)
    # A full exponent marks infinity and NaN. `np.isfinite` is slow in half precision.
    if (array.view(np.uint16) & 0x7C00).max() == 0x7C00:
        raise damaged(f"{name!r} is not finite")
    return array


def _read_layout(arrays: Arrays, name: str) -> tuple[int, Layout]:
    numbers = read_integers(arrays, name)
    if len(numbers) >= 5 and min(numbers) >= 0 and max(numbers) <= _MOST_POINTS:
        depth, season, window, span, horizon, *lags = numbers
        sized = 2 < window < span and span > 32 and horizon > 1
        if sized and depth > 0 and depth % 2 == 0 and all(0 < lag <= _MOST_LAG for lag in lags):
            return depth, Layout(season, window, span, horizon, tuple(lags))
    raise damaged(f"{name!r} describes no network")


def _shapes(layout: Layout, layers: tuple[Layer, ...]) -> list[tuple[tuple[int, ...], ...]]:
    """The shapes that the layers must have, given the first one's seeds and width."""
    m, (seeds, _, width) = max(layout.season, 1), layers[0].weights.shape
    code = encode(np.zeros((1, layout.history(m))), np.array([1]), m, layout, layout.horizon)
    sizes = [code.inputs.shape[1], *[width] * (len(layers) - 1), output_size(code, layout)]
    return [((seeds, *sizes[i : i + 2]), (seeds, sizes[i + 1])) for i in range(len(layers))]
