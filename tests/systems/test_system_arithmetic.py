"""The arithmetic of SCUM, the weighted ensemble and the optimum combination."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import minimize

from metalearn.core.distribution import interval_grid
from metalearn.core.panel import Series
from metalearn.numerics.statistics import mann_kendall
from metalearn.systems import optimum, scum
from metalearn.systems.weighted import ensemble
from metalearn.systems.weighted.classes import classify
from tests.support.r_datasets import NILE, UK_GAS

ALL = np.ones((1, 3), dtype=bool)


def test_scum_takes_the_median_of_each_bound_apart():
    mean, sd = np.array([1.0, 2, 4, 100])[None, :, None], np.array([9.0, 0, 1, 0])[None, :, None]
    found = scum.combine(mean, sd, np.ones((1, 4), dtype=bool), interval_grid([95]))
    z = 1.959964
    assert found.median.item() == 3
    assert found.lower.item() == pytest.approx((2 + 4 - z) / 2)
    assert found.upper.item() == pytest.approx((4 + z + 1 + 9 * z) / 2)
    assert (
        scum.combine(mean, sd, np.array([[True, True, True, False]]), np.empty(0)).median.item()
        == 2
    )


def test_scum_changes_its_smoothing_above_a_season_of_24():
    assert [scum.members(m, m)[0].name for m in (24, 25)] == ["ets", "ets_long"]
    assert [scum.smoothing_season(*pair) for pair in ((24, 503), (24, 504), (52, 2000))] == [
        24,
        168,
        52,
    ]


def test_mann_kendall_agrees_with_r():
    # cor.test(1:100, Nile, method = "kendall", exact = FALSE, continuity = TRUE)
    assert mann_kendall(NILE, 1) == pytest.approx(-4.128066523)
    assert mann_kendall(np.insert(NILE, 40, np.nan), 1) == pytest.approx(-4.128066523)


def test_seasonal_mann_kendall_sums_over_the_seasons():
    score = variance = 0
    for y in UK_GAS.reshape(-1, 4).T:
        score += sum(np.sign(b - a) for a, b in combinations(y, 2))
        t = np.unique(y, return_counts=True)[1]
        variance += (8 * 7 * 21 - (t * (t - 1) * (2 * t + 5)).sum()) / 18
    assert mann_kendall(UK_GAS, 4) == pytest.approx((score - 1) / np.sqrt(variance))


def test_series_are_classed_by_trend_and_season():
    noise = 100 + np.random.default_rng(0).normal(size=60)
    trend, season = np.arange(60) / 20, np.tile([30, -10, 5, -25], 15)
    kinds = {"level": 0, "season": season, "trend and season": trend + season}
    for kind, part in kinds.items():
        assert classify(Series(noise + part, 4, 8), 0.05) == kind
    assert classify(Series(noise + trend, 1, 8), 0.05) == "trend"
    # The season hides this trend from the plain test.
    assert (
        abs(mann_kendall(noise + trend / 2 + season, 1))
        < 1.96
        < mann_kendall(noise + trend / 2 + season, 4)
    )


@pytest.mark.parametrize(
    ("weighting", "expected"),
    [("inverse", [10, 5, 2]), ("squared", [100, 25, 4]), ("exponential", np.exp([10, 5, 2]))],
)
def test_weighting_functions(weighting, expected):
    found = ensemble.weights_of(np.array([[0.1, 0.2, 0.5]]), ALL, weighting)
    np.testing.assert_allclose(found[0], expected / np.sum(expected), rtol=1e-7)


@pytest.mark.parametrize("weighting", ensemble.WEIGHTINGS)
def test_weights_cannot_overflow_and_skip_unusable_members(weighting):
    scores = np.array([[0.0, 1e-300, 2.0]])
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        tied = ensemble.weights_of(scores, ALL, weighting)
        left = ensemble.weights_of(scores, np.array([[False, False, True]]), weighting)
    np.testing.assert_allclose(tied, [[0.5, 0.5, 0]], atol=1e-9)
    assert left.tolist() == [[0, 0, 1]]


def test_summaries_compare_members_on_the_same_prefixes():
    errors, usable = np.array([[[0.9, 0.4, 0.1], [np.nan, 0.1, 0.4]]]), ALL[:, :2]
    np.testing.assert_allclose(ensemble.summarise(errors, usable, "mean"), [[0.25, 0.25]])
    recent = ensemble.summarise(errors, usable, "exponential")
    np.testing.assert_allclose(recent, [[0.38 / 1.7, 0.47 / 1.7]])


def three_members(seed, n=60):
    rng = np.random.default_rng(seed)
    y = 20 + rng.normal(0, 3, n)
    return Series(y, 4, 8), y + rng.normal(0, [[1], [1.5], [3]], (3, n)), rng.normal(20, 2, (3, 8))


def criterion(w, series, fitted, holdout):
    """As the author's code has it."""
    y = series.values

    def errors(actual, forecast):
        gaps = np.abs(actual - forecast)
        return np.array([np.mean(200 * gaps / (np.abs(actual) + np.abs(forecast))), gaps.mean()])

    parts = [errors(y, w @ fitted)] + ([errors(y[-8:], w @ holdout)] if holdout.size else [])
    return np.mean(parts / errors(y[4:], y[:-4])) + 10 * abs(w.sum() - 1)


@pytest.mark.parametrize("steps", [0, 8])
@pytest.mark.parametrize("seed", range(3))
def test_optimum_weights_minimise_the_criterion(seed, steps):
    series, fitted, holdout = three_members(seed)
    given = series, fitted, holdout[:, :steps]
    found = optimum.optimum_weights(optimum.criterion_points(*given), 10.0)
    summing = {"type": "eq", "fun": lambda w: w.sum() - 1}
    best = minimize(
        lambda w: criterion(w / w.sum(), *given),
        np.full(3, 1 / 3),
        bounds=[(0, 1)] * 3,
        constraints=summing,
    )
    assert (
        criterion(found, *given)
        <= best.fun + 0.02 * (criterion(np.full(3, 1 / 3), *given) - best.fun) + 1e-4
    )


def test_weights_that_stray_from_a_sum_of_one_give_way_to_the_first_two_members():
    series, fitted, holdout = three_members(0)
    points = optimum.criterion_points(series, fitted / 1.2, holdout[:, :0])
    assert optimum.optimum_weights(points, 0.0).tolist() == [0.5, 0.5, 0]
    assert optimum.optimum_weights(points, 10.0).tolist() != [0.5, 0.5, 0]
