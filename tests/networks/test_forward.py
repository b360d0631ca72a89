import math

import numpy as np
import pytest

from metalearn.networks.encoding import encode
from tests.support.networks import LAYOUTS, small_network, wavy


def slow_outputs(layers, seed, inputs):
    def apply(layer, x):
        columns = zip(layer.weights[seed].T.tolist(), layer.biases[seed].tolist(), strict=True)
        return [bias + math.fsum(np.multiply(column, x)) for column, bias in columns]

    x = apply(layers[0], inputs)
    for block in range(1, len(layers) - 1, 2):
        hidden = [max(value, 0) for value in apply(layers[block], x)]
        x = np.add(x, apply(layers[block + 1], hidden))
    return [value / 4 for value in apply(layers[-1], x)]


def slow_step(outputs, code, horizon, t):
    """One seed's forecast at step t + 1, its widths, and the log of their risk factor."""
    knots = [k for k in (1, 2, 3, 4, 6, 8, 12, 18, 24, 36) if k < horizon] + [horizon]
    gates = iter(np.reshape(outputs[horizon:-3], (-1, len(knots))))

    def weigh(values):
        return sum(value * np.interp(t + 1, knots, next(gates)) for value in values)

    shift, slope, season = weigh(code.levels[0]), weigh(code.slopes[0]), weigh(code.curves[0, :, t])
    path = shift + math.sqrt(t + 1) * (slope + outputs[t])
    widths = [np.interp(t + 1, knots, np.exp(2 * gate)) * math.sqrt(t + 1) for gate in gates]
    mean = code.curves[0, 0, t] + season + code.gain[0, t] * path
    return mean, *widths, np.dot(outputs[-3:], code.risks[0, :, t])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_forward_pass_agrees_with_its_slow_twin(layout):
    network, m = small_network(layout, size=0.15), layout.season or 7
    y = wavy(500, m)
    code = encode(y[None, -layout.history(m) :], np.array([500]), m, layout, layout.horizon)
    seeds = [slow_outputs(network.layers, seed, code.inputs[0]) for seed in range(2)]
    mean, distances = network.forecast(y, m, layout.horizon)
    for t in range(layout.horizon):
        steps = [slow_step(outputs, code, layout.horizon, t) for outputs in seeds]
        point, far_low, low, high, far_high, risk = np.mean(steps, 0)
        unit = code.scale.item() * code.gain[0, t] * math.exp(risk)
        assert mean[t] == pytest.approx(code.anchor.item() + code.scale.item() * point, rel=1e-5)
        expected = [unit * width for width in (far_low + low, low, high, high + far_high)]
        assert distances[:, t] == pytest.approx(expected, rel=1e-5)
