import numpy as np
import pytest
from scipy.linalg import cholesky, solve_triangular, toeplitz
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA

from metalearn.numerics.arima import ArmaSearch, order_limits
from metalearn.numerics.arma import AR, MA, fit_arma, innovations, work_array


def polynomial(partials, lag=1):
    a = np.zeros(0)
    for partial in partials:
        a = np.append(a - partial * a[::-1], partial)
    spaced = np.zeros(a.size * lag + 1)
    spaced[0], spaced[lag::lag] = 1, -a
    return spaced


@pytest.mark.parametrize(
    "orders", [(0, 0, 0, 0), (2, 0, 0, 0), (0, 3, 0, 0), (2, 1, 1, 1), (1, 0, 2, 0), (5, 1, 0, 2)]
)
def test_innovations_equal_those_of_the_dense_covariance(orders):
    rng, m, n = np.random.default_rng(sum(orders)), 4, 50
    x, w = np.append(rng.uniform(-0.6, 0.6, sum(orders)), 0.3), rng.normal(size=n)
    p, q, sp, sq = np.split(x[:-1], np.cumsum(orders)[:-1])
    ar = np.convolve(polynomial(p), polynomial(sp, m))
    ma = np.convolve(polynomial(q), polynomial(sq, m))
    psi = lfilter(ma, ar, np.eye(1, 5000)[0])
    root = cholesky(toeplitz([psi[: psi.size - k] @ psi[k:] for k in range(n)]), lower=True)

    out, work = np.empty(n), work_array(np.array(orders), m)
    scale = innovations(w, x, np.array(orders), m, work, out)

    np.testing.assert_allclose(out, solve_triangular(root, w - 0.3, lower=True), atol=1e-9)
    assert scale == pytest.approx(np.exp(np.log(np.diag(root)).mean()))
    np.testing.assert_allclose(work[AR, : ar.size - 1], -ar[1:], atol=1e-14)
    np.testing.assert_allclose(work[MA, : ma.size - 1], -ma[1:], atol=1e-14)


def test_the_maximum_is_that_of_statsmodels():
    w = 2 + lfilter([1, 0.4], [1, -0.6], np.random.default_rng(0).normal(size=150))
    x = np.array([0, 0, w.mean()])
    deviance, clear = fit_arma(w, x, np.array([1, 1, 0, 0]), 1, np.inf)
    theirs = ARIMA(w, order=(1, 0, 1)).fit()
    assert clear
    assert deviance + 150 * (1 + np.log(2 * np.pi / 150)) == pytest.approx(
        -2 * theirs.llf, abs=0.01
    )
    np.testing.assert_allclose([x[2], x[0], -x[1]], theirs.params[:3], atol=0.01)


def test_a_root_on_the_unit_circle_is_refused():
    overdifferenced = np.diff(np.random.default_rng(1).normal(size=200))
    assert not fit_arma(overdifferenced, np.zeros(1), np.array([0, 1, 0, 0]), 1, np.inf)[1]


@pytest.mark.parametrize("strategy", ["exhaustive", "stepwise"])
def test_the_search_finds_a_seasonal_autoregression(strategy):
    ar = np.convolve([1, -0.5], [1, 0, 0, 0, -0.6])
    w = lfilter([1], ar, np.random.default_rng(3).normal(size=900))
    best = getattr(ArmaSearch(w, 4, (2, 2, 1, 1), constant=True), strategy)()
    assert (best.orders, best.constant) == ((1, 0, 1, 0), False)


def test_limits_follow_the_length_and_the_season():
    assert order_limits(10, 1) == (3, 3, 0, 0)
    assert order_limits(40, 4) == (3, 3, 2, 2)
    assert order_limits(40, 12) == (5, 5, 1, 1)
    assert order_limits(5000, 365) == (5, 5, 0, 0)
