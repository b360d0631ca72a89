"""The forward pass: residual perceptrons whose outputs weigh the encoding's candidates.

At step t the forecast is, from the anchor and in units of scale,

    pattern + sum(a curves) + gain (sum(b levels) + sqrt(t) (sum(c slopes) + d)),

where the network gives a, b and c at a few knots, and d at every step.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from metalearn.networks.encoding import Architecture, Encoded, Reals, interpolation

OUTPUT_SCALE = 0.25
LOG_WIDTHS, LOG_RISK = (-8.0, 6.0), (-3.0, 3.0)
_DAMPING = 0.9
_LEAST_GROWTH, _MOST_GROWTH = 0.1, 1.0


class Layer(NamedTuple):
    weights: Reals  # Seeds by inputs by outputs.
    biases: Reals  # Seeds by outputs.

    def __call__(self, x: Reals) -> Reals:
        return x @ self.weights + self.biases[:, None]


def output_size(code: Encoded, layout: Architecture) -> int:
    gates = code.levels.shape[1] + code.slopes.shape[1] + code.curves.shape[1] + 4
    return layout.horizon + gates * len(interpolation(layout.horizon)) + code.risks.shape[1]


def perceive(layers: Sequence[Layer], inputs: Reals) -> Reals:
    """Seeds by rows by outputs. Each pair of inner layers is a residual block."""
    x = layers[0](inputs.astype(np.float32))
    for inner, outer in zip(layers[1:-1:2], layers[2:-1:2], strict=True):
        x = x + outer(np.maximum(inner(x), 0))
    return layers[-1](x)


def decode(outputs: Reals, code: Encoded, layout: Architecture) -> tuple[Reals, Reals]:
    """The seeds' mean forecast (rows by steps) and distances (rows by 4 by steps), in scales."""
    spread, steps = interpolation(layout.horizon), code.gain.shape[1]
    outputs = outputs.astype(np.float64) * OUTPUT_SCALE
    free = outputs[:, :, : layout.horizon].mean(0)
    risks = code.risks.shape[1]
    knots = outputs[:, :, layout.horizon : -risks].reshape(*outputs.shape[:2], -1, len(spread))
    gates = knots[:, :, :-4].mean(0) @ spread
    levels, slopes = code.levels.shape[1], code.slopes.shape[1]
    shift = np.einsum("rk,rkt->rt", code.levels, gates[:, :levels])
    slope = np.einsum("rk,rkt->rt", code.slopes, gates[:, levels : levels + slopes])
    copied = gates[:, levels + slopes :, np.minimum(np.arange(steps), layout.horizon - 1)]
    season = code.curves[:, 0] + np.einsum("rkt,rkt->rt", code.curves, copied)

    root = np.sqrt(np.arange(1, layout.horizon + 1))
    widths = np.exp((2 * knots[:, :, -4:]).clip(*LOG_WIDTHS)).mean(0) @ spread * root
    path, widths = _continue_path(shift + (slope + free) * root, steps), _widen(widths, steps)
    widths[:, 0] += widths[:, 1]
    widths[:, 3] += widths[:, 2]
    risk = np.einsum("rk,rkt->rt", outputs[:, :, -risks:].mean(0), code.risks).clip(*LOG_RISK)
    return season + code.gain * path, widths * (np.exp(risk) * code.gain)[:, None]


def _continue_path(path: Reals, steps: int) -> Reals:
    """Beyond the trained horizon, go on at the slope of its second half, damped."""
    trained = path.shape[1]
    if steps == trained:
        return path
    half = trained // 2
    slope = (path[:, -1:] - path[:, -1 - half, None]) / half
    fading = _DAMPING ** (np.arange(1, steps - trained + 1) / np.sqrt(trained))
    return np.hstack([path, path[:, -1:] + slope * np.cumsum(fading)])


def _widen(widths: Reals, steps: int) -> Reals:
    """Beyond the trained horizon, grow by the power of the step that held over its second half."""
    trained = widths.shape[2]
    if steps == trained:
        return widths
    half = trained // 2
    ratio = widths[:, :, -1].sum(1) / widths[:, :, half - 1].sum(1)
    power = (np.log(ratio) / np.log(trained / half)).clip(_LEAST_GROWTH, _MOST_GROWTH)
    growth = (np.arange(trained + 1, steps + 1) / trained) ** power[:, None, None]
    return np.concatenate([widths, widths[:, :, -1:] * growth], 2)
