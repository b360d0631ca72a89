"""The trainable twin of `metalearn.networks.forward`, and its loss."""

from typing import Any

import torch
from torch import Tensor, nn

from metalearn.networks.encoding import Architecture, interpolation
from metalearn.networks.forward import LOG_RISK, LOG_WIDTHS, OUTPUT_SCALE
from training.networks.windows import Examples

_QUANTILES = torch.tensor([0.025, 0.1, 0.9, 0.975])[:, None]
_SIDES = torch.tensor([-1.0, -1.0, 1.0, 1.0])[:, None]
# The outer pair counts for more, because its pinball loss is so much smaller.
_INTERVAL_WEIGHTS = torch.tensor([1.0, 0.3, 0.3, 1.0])[:, None]


class Model(nn.Module):
    def __init__(self, layout: Architecture, example: Examples, width: int, blocks: int) -> None:
        super().__init__()
        self.spread = torch.from_numpy(interpolation(layout.horizon))
        self.steps = torch.arange(1.0, layout.horizon + 1)
        self.gates = [example.levels.shape[1], example.slopes.shape[1], example.curves.shape[1], 4]
        outputs = sum(self.gates) * len(self.spread) + layout.horizon + example.risks.shape[1]
        sizes = [example.inputs.shape[1], *[width] * (2 * blocks + 1), outputs]
        self.layers = nn.ModuleList(map(nn.Linear, sizes[:-1], sizes[1:]))
        for parameter in self.layers[-1].parameters():
            nn.init.zeros_(parameter)

    def forward(self, rows: Any) -> tuple[Tensor, Tensor]:
        """The forecast and its distances to four quantiles, in units of scale."""
        x = self.layers[0](rows.inputs)
        for inner, outer in zip(self.layers[1:-1:2], self.layers[2:-1:2], strict=True):
            x = x + outer(inner(x).relu_())
        outputs, risks = self.layers[-1](x) * OUTPUT_SCALE, rows.risks.shape[1]
        free, gates, caution = outputs.tensor_split([len(self.steps), -risks], 1)
        levels, slopes, curves, widths = gates.unflatten(1, (-1, len(self.spread))).split(
            self.gates, 1
        )
        shift = (levels * rows.levels[..., None]).sum(1) @ self.spread
        slope = (slopes * rows.slopes[..., None]).sum(1) @ self.spread
        season = rows.curves[:, 0] + ((curves.contiguous() @ self.spread) * rows.curves).sum(1)
        root = self.steps.sqrt()
        mean = season + rows.gain * (shift + (slope + free) * root)
        parts = (2 * widths).clamp(*LOG_WIDTHS).exp()
        low, inner_low, inner_high, high = parts.unbind(1)
        nested = torch.stack([low + inner_low, inner_low, inner_high, inner_high + high], 1)
        risk = (caution[..., None] * rows.risks).sum(1).clamp(*LOG_RISK).exp()
        return mean, (nested @ self.spread) * (risk * rows.gain * root)[:, None]


def loss(rows: Any, mean: Tensor, distances: Tensor, interval_weight: float = 1.0) -> Tensor:
    """MASE, sMAPE and the quantiles' pinball loss. The intervals do not pull on the forecast."""
    error = rows.target - mean
    sums = (rows.target + rows.height).abs() + (mean + rows.height).abs()
    point = error.abs() * (rows.absolute_cost + rows.relative_cost / (sums + 1e-3))
    miss = error.detach()[:, None] - _SIDES * distances
    slopes = (_QUANTILES - (miss < 0).float()) * _INTERVAL_WEIGHTS * rows.absolute_cost[:, None]
    return point.mean() + interval_weight * (miss * slopes).sum() / point.numel()
