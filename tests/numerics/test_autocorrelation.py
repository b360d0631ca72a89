import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import solve_toeplitz
from scipy.signal import lfilter

from metalearn.numerics.autocorrelation import acf, centred, pacf, yule_walker


def autoregression(n, seed=0):
    return 50 + lfilter([1], [1, -0.5, 0.3, -0.4], np.random.default_rng(seed).normal(size=n))


def slow_acf(x):
    d = x - x.mean()
    return np.correlate(d, d, "full")[x.size - 1 :] / (d @ d)


def slow_fit(x, order):
    r = slow_acf(x)
    return solve_toeplitz(r[:order], r[1 : order + 1]) if order else np.empty(0)


def test_acf_is_the_normalised_lagged_product():
    x = autoregression(60)
    assert_allclose(acf(x, 59), slow_acf(x), atol=1e-12)


def test_pacf_is_the_last_coefficient_of_each_autoregression():
    x = autoregression(60)
    assert_allclose(pacf(x, 20), [slow_fit(x, k)[-1] for k in range(1, 21)], atol=1e-12)


@pytest.mark.parametrize("n", [3, 8, 30, 200, 2000])
@pytest.mark.parametrize("seed", range(3))
def test_yule_walker_takes_the_order_with_least_aic(n, seed):
    x = autoregression(n, seed)
    r = slow_acf(x)
    fits = [slow_fit(x, k) for k in range(min(n - 1, int(10 * np.log10(n))) + 1)]
    best = min(fits, key=lambda phi: n * np.log(1 - phi @ r[1 : phi.size + 1]) + 2 * phi.size)
    assert_allclose(yule_walker(x), best, atol=1e-12)


def test_lags_past_the_end_are_zero():
    x = autoregression(4)
    assert not acf(x, 9)[4:].any()
    assert not pacf(x, 9)[3:].any()


@pytest.mark.parametrize("n", [1, 2, 37])
def test_a_constant_has_no_correlation(n):
    x = np.full(n, 0.1)
    assert not centred(x).any()
    assert_array_equal(acf(x, 2), [1, 0, 0])
    assert_array_equal(pacf(x, 2), [0, 0])
    assert yule_walker(x).size == 0
