"""Each feature kernel beside a slow, obvious twin."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.optimize import minimize, minimize_scalar
from scipy.signal import lfilter
from statsmodels.tsa.stattools import pacf_burg

from metalearn.features.decomposition import _running_line
from metalearn.features.heterogeneity import _arch_r2, garch_residuals
from metalearn.features.scaling import standardised
from metalearn.features.shape import shape_features
from metalearn.features.smoothing import _stable, smoothing_features, squared_errors
from metalearn.features.spectrum import _burg_partials, _spectral_entropy, long_memory_features


def series(n, persistence=0.6):
    return standardised(lfilter([1], [1, -persistence], np.random.default_rng(n).normal(size=n)))


def slow_squared_errors(x, alpha, beta, gamma, phi, level, slope, *later_seasons):
    seasons, total = [-sum(later_seasons), *later_seasons], 0
    for value in x:
        season = seasons.pop(0)
        error = value - (level + phi * slope + season)
        level, slope = level + phi * slope + alpha * error, phi * slope + beta * error
        seasons.append(season + gamma * error)
        total += error**2
    return total


@pytest.mark.parametrize(("n", "span", "width"), [(4, 0.05, 4), (30, 0.05, 5), (41, 0.5, 21)])
def test_running_line(n, span, width):
    y = series(n)
    fits, errors = _running_line(y, span)
    for t in range(n):
        near = np.clip(t - width // 2, 0, n - width) + np.arange(width)
        others = near[near != t]
        assert fits[t] == pytest.approx(np.polyval(np.polyfit(near, y[near], 1), t))
        left_out = np.polyval(np.polyfit(others, y[others], 1), t)
        assert errors[t] == pytest.approx(abs(y[t] - left_out))


def test_burg_partials():
    x = series(70)
    assert_allclose(_burg_partials(x, 15), pacf_burg(x, 15)[0][1:], atol=1e-10)


def test_spectral_entropy():
    spectrum = (
        1 / np.abs(np.polyval([0.3, -0.5, 1], np.exp(1j * np.pi * np.arange(-9, 10) / 9))) ** 2
    )
    p = 0.999 * spectrum / spectrum.sum() + 0.001 / 19
    assert _spectral_entropy(np.array([0.5, -0.3]), 9) == pytest.approx(-p @ np.log(p))


@pytest.mark.parametrize(("n", "persistence"), [(20, 0.6), (60, 0.3), (100, 0.9)])
def test_hurst_maximises_the_exact_likelihood_of_a_short_series(n, persistence):
    x, k = series(n, persistence), np.arange(1, n)

    def deviance(d):
        correlations = toeplitz(np.append(1, np.cumprod((k - 1 + d) / (k - d))))
        inverse = np.linalg.inv(correlations)
        e = x - (inverse @ x).sum() / inverse.sum()
        return n * np.log(e @ inverse @ e) + np.linalg.slogdet(correlations)[1]

    expected = 0.5 + minimize_scalar(deviance, bounds=(0, 0.5)).x
    assert long_memory_features(x, 1)["hurst"] == pytest.approx(expected, abs=2e-4)


def test_arch_r2():
    x = series(90)
    rows = np.lib.stride_tricks.sliding_window_view(x**2, 13)
    lags, target = np.column_stack([np.ones(len(rows)), rows[:, :12]]), rows[:, 12]
    left = np.linalg.lstsq(lags, target)[1][0]
    assert _arch_r2(x) == pytest.approx(1 - left / len(rows) / target.var())


def test_garch_recovers_the_shocks_of_a_garch_process():
    shocks = np.random.default_rng(0).normal(size=5000)
    errors, h = [], 1.0
    for shock in shocks:
        errors.append(shock * np.sqrt(h))
        h = 0.1 + 0.3 * errors[-1] ** 2 + 0.6 * h
    assert np.std(errors - shocks) > 0.3
    assert np.std(garch_residuals(np.array(errors)) - shocks[1:]) < 0.04


@pytest.mark.parametrize("period", [1, 2, 12])
def test_squared_errors(period):
    x = series(50)
    model = np.array([0.4, 0.1, 0.2 * (period > 1), 0.9, 0.5, -0.1, *series(12)[: period - 1]])
    assert squared_errors(x, model, np.empty(62)) == pytest.approx(slow_squared_errors(x, *model))


@pytest.mark.parametrize("period", [2, 3, 4, 12, 24])
def test_stability_is_a_matter_of_roots(period):
    verdicts = set()
    for alpha, beta, gamma, phi in np.random.default_rng(0).uniform(0, 1.3, size=(300, 4)):
        c = alpha + beta - alpha * phi
        middle = [c] * (period - 2)
        roots = np.roots([1, alpha + beta - phi, *middle, c + gamma - 1, phi * (1 - alpha - gamma)])
        verdicts.add((_stable(alpha, beta, gamma, phi, period), np.abs(roots).max() < 1))
    assert verdicts == {(True, True), (False, False)}


def test_a_short_series_gets_the_least_squares_weights_from_fixed_states():
    x = standardised(np.array([10.0, 11, 13, 12, 16, 19, 19, 24]))

    def errors(weights):
        return slow_squared_errors(x, weights[0], np.prod(weights), 0, 1, x[0], x[1] - x[0])

    found = smoothing_features(x, 1)
    starts = itertools.product([0.1, 0.9], repeat=2)
    best = min((minimize(errors, s, bounds=[(0, 1)] * 2) for s in starts), key=lambda r: r.fun)
    assert_allclose([found["alpha"], found["beta"]], best.x, atol=0.005)


def test_shape_features():
    x = series(75, 0.9)
    bands = np.digitize(x, np.linspace(x.min(), x.max(), 11)[1:-1], right=True)
    tiles = x[:72].reshape(6, 12)
    assert shape_features(x, 12) == pytest.approx(
        {
            "crossing_points": np.diff(x <= np.median(x)).sum(),
            "flat_spots": max(len(list(run)) for _, run in itertools.groupby(bands)),
            "stability": tiles.mean(axis=1).var(ddof=1),
            "lumpiness": tiles.var(axis=1, ddof=1).var(ddof=1),
        }
    )
