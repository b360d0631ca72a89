"""Training the seeds of one network side by side, so that they share the cost of encoding."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
import torch

from metalearn.networks.bank import Network
from metalearn.networks.encoding import Architecture
from metalearn.networks.forward import Layer
from training.networks.model import Model, loss
from training.networks.recipe import Recipe
from training.networks.soap import Soap
from training.networks.stream import Panels, stream
from training.networks.windows import Examples

_STEPS_A_LOT = 40
_WARM_STEPS = 30
_COOLING_SHARE = 0.6


def fit(recipe: Recipe, panels: Panels, *, holdout: bool) -> Network:
    torch.set_num_threads(1)
    lots = stream(recipe, panels, min(_STEPS_A_LOT, recipe.steps) * recipe.batch, holdout=holdout)
    first = next(lots)
    trainees = [_Trainee(recipe, first, seed) for seed in range(recipe.seeds)]
    for start, lot in zip(range(0, recipe.steps, _STEPS_A_LOT), chain([first], lots), strict=False):
        for trainee in trainees:
            trainee.learn(lot, range(start, min(start + _STEPS_A_LOT, recipe.steps)))
    return export([trainee.model for trainee in trainees], recipe.layout)


def export(models: Sequence[Model], layout: Architecture) -> Network:
    layers = []
    for twins in zip(*(model.layers for model in models), strict=True):
        weights = torch.stack([layer.weight.T for layer in twins])
        biases = torch.stack([layer.bias for layer in twins])
        layers.append(Layer(weights.detach().half().numpy(), biases.detach().half().numpy()))
    return Network(layout, tuple(layers))


class _Trainee:
    def __init__(self, recipe: Recipe, example: Examples, seed: int) -> None:
        torch.manual_seed(seed)
        self.recipe, self.rng = recipe, np.random.default_rng(seed)
        self.model = Model(recipe.layout, example, recipe.width, recipe.blocks)
        self.optimiser = Soap(self.model.parameters(), recipe.weight_decay)

    def learn(self, lot: Examples, steps: range) -> None:
        recipe = self.recipe
        order = self.rng.permutation(len(lot.inputs))[: len(steps) * recipe.batch]
        for step, rows in zip(steps, order.reshape(len(steps), -1), strict=True):
            batch = Examples._make(torch.from_numpy(field[rows]) for field in lot)
            loss(batch, *self.model(batch)).backward()
            torch.nn.utils.clip_grad_norm_(self.model.parameters(), 1.0, error_if_nonfinite=True)
            cooling = (recipe.steps - step) / (_COOLING_SHARE * recipe.steps)
            self.optimiser.step(recipe.rate * min((step + 1) / _WARM_STEPS, 1, cooling))
