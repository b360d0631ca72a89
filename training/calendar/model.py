"""The calendar network in PyTorch, and its loss. `metalearn.networks.calendar` is its twin."""

from statistics import NormalDist
from typing import Any

import torch
from torch import Tensor, nn

from metalearn.networks.calendar import (
    GATE,
    GRID,
    LOG_GAPS,
    SWAY,
    TRUST,
    CalendarNetwork,
    layer_sizes,
)
from metalearn.networks.candidates import CANDIDATES

_SIDE = GRID.size // 2
_SCORES = torch.tensor([*GRID[:_SIDE], 0.0, *GRID[_SIDE:]], dtype=torch.float32)
_GAPS = _SCORES.diff()
PROBABILITIES = torch.tensor([NormalDist().cdf(z) for z in _SCORES.tolist()])
DECILES = (PROBABILITIES > 0.09) & (PROBABILITIES < 0.91)
# The pinball loss hardly feels the outer quantiles, which have to be right too.
_EMPHASIS = torch.where(DECILES, 1.0, 1.5) / DECILES.sum()
# An example that went worse than this many usual errors pulls no harder, so shocks do not rule.
_GREATEST_PULL = 6.0


class Model(nn.Module):
    def __init__(self, width: int, blocks: int) -> None:
        super().__init__()
        layers = [nn.Linear(*size) for size in layer_sizes(256, width, blocks)]
        self.series, self.steps = nn.ModuleList(layers[:4]), nn.ModuleList(layers[4:])
        for layer in (self.series[-1], self.steps[-1]):
            for parameter in layer.parameters():
                parameter.data *= 0.1

    def forward(self, batch: Any) -> Tensor:
        """Example by step by quantile, with the median in the middle."""
        first, inner, outer, last = self.series
        x = first(batch.series)
        context = last(x + outer(inner(x).relu()))[:, None]
        width = (context.shape[2] - CANDIDATES) // 2
        shift, gain, favour = context.split([width, width, CANDIDATES], 2)
        x = self.steps[0](batch.steps) * (1 + gain) + shift
        for inner, outer in zip(self.steps[1:-1:2], self.steps[2:-1:2], strict=True):
            x = x + outer(inner(x).relu())
        margins, gates, rest = self.steps[-1](x).split([CANDIDATES, CANDIDATES, GRID.size + 2], 2)

        missing, offsets = batch.offsets.isnan(), batch.offsets.nan_to_num()
        record = batch.series[:, None, CANDIDATES : 2 * CANDIDATES]
        weights = (margins + favour - TRUST * record - 1e4 * missing).softmax(2)
        median = (weights * offsets + GATE * gates * offsets.clamp(-SWAY, SWAY)).sum(2, True)
        median = median + 0.5 * rest[..., :1]
        gaps = (0.5 * (rest[..., 1:2] + rest[..., 2:])).clamp(*LOG_GAPS).exp() * _GAPS
        below, above = gaps[..., :_SIDE].flip(2).cumsum(2).flip(2), gaps[..., _SIDE:].cumsum(2)
        return torch.cat([median - below, median, median + above], 2)

    def export(self) -> CalendarNetwork:
        layers: list[Any] = [*self.series, *self.steps]
        stacked = (torch.cat([each.weight.T, each.bias[None]]) for each in layers)
        return CalendarNetwork([each.detach().half().contiguous().numpy() for each in stacked])


def pinball(batch: Any, quantiles: Tensor, leak: float = 0.0) -> Tensor:
    """After the floor at zero. With a `leak`, a quantile far below the floor is still drawn up."""
    floored = quantiles.maximum(batch.floors[..., None])
    errors = batch.actual[..., None] - floored - leak * (quantiles - floored)
    return 2 * errors * (PROBABILITIES - (errors < 0).float())


def loss(batch: Any, quantiles: Tensor) -> Tensor:
    each = ((pinball(batch, quantiles, 0.1) @ _EMPHASIS) * batch.weights).mean(1)
    return (each / (each.detach() / _GREATEST_PULL).clamp(min=1)).mean()
