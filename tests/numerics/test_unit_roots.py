import numpy as np
import pytest

from metalearn.numerics.statistics import kpss, phillips_perron, short_lags

WALK = np.random.default_rng(0).normal(size=40).cumsum()


def slow_long_run_variance(e, lags):
    apart = np.abs(np.subtract.outer(np.arange(e.size), np.arange(e.size)))
    return e @ np.maximum(0, 1 - apart / (lags + 1)) @ e / e.size


@pytest.mark.parametrize("lags", [0, 3, 100])
def test_kpss_follows_its_formula(lags):
    e = WALK - WALK.mean()
    expected = (e.cumsum() ** 2).sum() / e.size**2 / slow_long_run_variance(e, lags)
    assert kpss(WALK, lags) == pytest.approx(expected)


@pytest.mark.parametrize("lags", [0, 3, 100])
def test_phillips_perron_follows_its_formula(lags):
    before, after = WALK[:-1], WALK[1:]
    slope, constant = np.polyfit(before, after, 1)
    e = after - constant - slope * before
    excess = slow_long_run_variance(e, lags) - np.mean(e**2)
    expected = e.size * (slope - 1 - excess / (2 * after.var()))
    assert phillips_perron(WALK, lags) == pytest.approx(expected)


@pytest.mark.parametrize("statistic", [kpss, phillips_perron])
@pytest.mark.parametrize("n", [1, 2, 30])
def test_a_constant_gives_zero(statistic, n):
    assert statistic(np.full(n, 0.1), 2) == 0


def test_the_short_rule_rounds_down():
    assert [short_lags(n) for n in (7, 99, 100, 1600)] == [2, 3, 4, 8]
