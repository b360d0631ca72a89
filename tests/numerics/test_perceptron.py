import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import expit

from metalearn.numerics.perceptron import squared_error, train

RNG = np.random.default_rng(0)
INPUTS = np.vstack((np.ones(60), RNG.normal(size=(2, 60)))).astype(np.float32)


def outputs(w):
    units = w[:-1].reshape(-1, 4)
    return units[:, 3] @ expit(units[:, :3] @ INPUTS) + w[-1]


def test_the_loss_and_its_gradient_match_a_plain_network():
    y, w, gradient = RNG.normal(size=60).astype(np.float32), RNG.normal(size=9), np.empty(9)

    def loss(w):
        return np.sum((outputs(w) - y) ** 2) / 2

    ours = squared_error(INPUTS, y, w, np.empty((3, 60), np.float32), gradient)
    assert ours == pytest.approx(loss(w), rel=1e-4)
    np.testing.assert_allclose(gradient, approx_fprime(w, loss), atol=5e-3)


def test_training_recovers_a_network():
    y = outputs(np.array([0.5, 2, -1, 3, -1, 0.5, 2, -2, 0.3])).astype(np.float32)
    w = np.random.default_rng(1).uniform(-0.7, 0.7, 9)
    train(INPUTS, y, w, 100)
    assert np.std(outputs(w) - y) < 0.02 * np.std(y)
