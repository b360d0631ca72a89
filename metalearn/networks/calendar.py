"""The calendar network: for each step it weighs simple candidates, and gives quantiles.

One perceptron reads the series, and steers a second that runs once for each step. The median is the
softmax mean of the candidates, with a small signed share of each and a free term.
"""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from statistics import NormalDist
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from metalearn.calendars.cycles import Cycles
from metalearn.core.arrays import Floats, Ints, Singles
from metalearn.core.distribution import Distribution
from metalearn.networks.bank import NamedArrays, damaged, read_halves, read_integers

_UPPER = np.array([NormalDist().inv_cdf(p) for p in (0.6, 0.7, 0.8, 0.9, 0.975, 0.995)])
GRID = np.concatenate((-_UPPER[::-1], _UPPER))
# How far a candidate's record counts before anything is learned, and the bounds on the outputs.
TRUST, GATE, SWAY, LOG_GAPS = 1.5, 0.02, 8.0, (-9.0, 7.0)

_VERSION = 1
_SERIES_LAYERS = 4
_STEPS_AT_ONCE = 2_048
# Inputs by outputs, with the biases as a last row.
Matrix = NDArray[np.floating[Any]]


class CalendarNetwork:
    def __init__(self, layers: Sequence[Matrix]) -> None:
        self.layers = tuple(layers)  # In half precision: those for the series, then for a step.

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.layers,)  # Leaves the widened copy behind.

    @cached_property
    def _widened(self) -> list[Matrix]:
        return [layer.astype(np.float32) for layer in self.layers]

    def forecast(self, y: Floats, dates: Ints | None, cycles: Cycles, h: int) -> Distribution:
        """`y` is at most about 1 in size and may have gaps. `dates` covers it and the horizon."""
        from metalearn.networks.candidates import history_table  # These two bring numba.
        from metalearn.networks.evidence import Shown, show

        table, parts = history_table(y, dates, h), []
        for first in range(0, h, _STEPS_AT_ONCE):
            targets = y.size + np.arange(first, min(first + _STEPS_AT_ONCE, h))
            shown = Shown.empty(1, targets.size)
            show(table, y.size, targets, *cycles, shown, 0)
            scaled = self.quantiles(shown.series[0], shown.steps[0], shown.offsets[0])
            parts.append(np.maximum(shown.centres + shown.scales * scaled.T, shown.floors))
        quantiles, middle = np.hstack(parts), GRID.size // 2
        return Distribution(quantiles[middle], GRID, np.delete(quantiles, middle, axis=0))

    def quantiles(self, series: Singles, steps: Singles, offsets: Singles) -> Floats:
        """Step by quantile, with the median in the middle, in each step's scale from its centre."""
        layers, count = self._widened, offsets.shape[1]
        context = _perceive(layers[:_SERIES_LAYERS], _apply(layers[0], series))
        shift, gain = context[:-count].reshape(2, -1)
        x = _apply(layers[_SERIES_LAYERS], steps) * (1 + gain) + shift
        outputs = _perceive(layers[_SERIES_LAYERS:], x).astype(np.float64)
        margins, gates, rest = np.split(outputs, [count, 2 * count], axis=1)

        missing = np.isnan(offsets)
        margins += context[-count:] - TRUST * series[count : 2 * count] - 1e4 * missing
        weights, known = np.exp(margins - margins.max(1)[:, None]), np.where(missing, 0, offsets)
        shares = weights / weights.sum(1)[:, None] * known + GATE * gates * known.clip(-SWAY, SWAY)
        median = shares.sum(1, keepdims=True) + 0.5 * rest[:, :1]
        gaps = np.exp((0.5 * (rest[:, 1:2] + rest[:, 2:])).clip(*LOG_GAPS))
        gaps *= np.diff(np.insert(GRID, GRID.size // 2, 0.0))
        rising = np.hstack((0 * median, gaps.cumsum(1)))
        return median + rising - rising[:, [GRID.size // 2]]

    @cached_property
    def digest(self) -> str:
        weights = b"".join(layer.astype("<f2").tobytes() for layer in self.layers)
        return hashlib.sha256(weights).hexdigest()[:16]

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        layers = {f"layer{i}": layer for i, layer in enumerate(self.layers)}
        return {"layout": np.array([_VERSION, len(layers)], np.int64), **layers}

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        version, depth = read_integers(arrays, "layout")
        if version != _VERSION or depth % 2 or not _SERIES_LAYERS < depth <= len(arrays):
            raise damaged("the calendar network has an unknown layout")
        layers = [read_halves(arrays, f"layer{i}", 2) for i in range(depth)]
        widths = layers[0].shape[1], layers[_SERIES_LAYERS].shape[1]
        sizes = layer_sizes(*widths, (depth - _SERIES_LAYERS) // 2 - 1)
        if [each.shape for each in layers] != [(inputs + 1, out) for inputs, out in sizes]:
            raise damaged("the layers of the calendar network do not fit each other")
        return cls(layers)


def layer_sizes(series_width: int, width: int, blocks: int) -> list[tuple[int, int]]:
    """The inputs and outputs of each layer."""
    from metalearn.networks.evidence import CANDIDATES, SERIES_INPUTS, STEP_INPUTS

    series = SERIES_INPUTS, *[series_width] * (_SERIES_LAYERS - 1), 2 * width + CANDIDATES
    step = STEP_INPUTS, *[width] * (2 * blocks + 1), 2 * CANDIDATES + GRID.size + 2
    return [*pairwise(series), *pairwise(step)]


def _apply(layer: Matrix, x: Matrix) -> Matrix:
    return x @ layer[:-1] + layer[-1]


def _perceive(layers: Sequence[Matrix], x: Matrix) -> Matrix:
    """From the output of the first layer to that of the last. Each pair between is a residual."""
    for inner, outer in zip(layers[1:-1:2], layers[2:-1:2], strict=True):
        x = x + _apply(outer, np.maximum(_apply(inner, x), 0))
    return _apply(layers[-1], x)
