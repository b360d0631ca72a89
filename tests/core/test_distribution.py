"""The one form of a forecast's uncertainty."""

import pickle

import numpy as np
import pytest
from scipy.stats import norm

import metalearn as ml
from metalearn.core.distribution import TAIL_GRID, Distribution, interval_grid
from metalearn.pool.task import Forecast

MEDIAN = np.array([10.0, 20.0])
DISTANCES = np.array([[4.0, 8.0], [2.0, 3.0], [1.0, 5.0], [6.0, 9.0]])
QUANTILES = np.array([[6.0, 12.0], [8.0, 17.0], [11.0, 25.0], [16.0, 29.0]])


def slow_quantile(median, grid, quantiles, z):
    """One quantile of one step, by a walk outward from the median."""
    side = 1 if z > 0 else -1
    pairs = zip(grid, quantiles, strict=True)
    points = [(0, 0), *sorted((side * g, side * (q - median)) for g, q in pairs if side * g > 0)]
    points[-1] = points[-1][0], max(points[-1][1], 1.1 * points[-2][1])
    while len(points) > 2 and abs(z) >= points[1][0]:
        points.pop(0)
    (z0, size0), (z1, size1) = points[:2]
    return median + side * (size0 + (size1 - size0) * (abs(z) - z0) / (z1 - z0))


def test_the_grids_are_normal_scores():
    np.testing.assert_allclose(norm.cdf(interval_grid([50, 99])), [0.005, 0.25, 0.75, 0.995])
    np.testing.assert_allclose(TAIL_GRID, norm.ppf([0.025, 0.1, 0.9, 0.975]), atol=1e-6)


def test_a_normal_distribution_stays_normal_within_its_grid_and_beyond():
    sd, chances = np.array([0.5, 3.0]), np.array([1e-4, 0.025, 0.05, 0.4, 0.5, 0.7, 0.95, 0.999])
    moved = Distribution.normal(MEDIAN, sd, TAIL_GRID).at(norm.ppf(chances))
    np.testing.assert_allclose(moved.quantiles, norm.ppf(chances[:, None], MEDIAN, sd))
    np.testing.assert_array_equal(moved.median, MEDIAN)


@pytest.mark.parametrize("shape", [(3,), (2, 3)])
@pytest.mark.parametrize("seed", range(10))
def test_another_grid_agrees_with_the_slow_twin(seed, shape):
    rng = np.random.default_rng(seed)
    below, above = rng.integers(1, 5, 2)
    grid = np.sort(np.append(-rng.uniform(0.1, 3, below), rng.uniform(0.1, 3, above)))
    median = rng.normal(0, 10, shape)
    # Skewed, and not always in order, as a member's may be.
    quantiles = median + (grid * rng.uniform(0.2, 3, (*shape[::-1], grid.size))).T
    wanted = np.sort([*rng.uniform(-4, 4, 8), *grid, 0.0])
    found = Distribution(median, grid, quantiles).at(wanted).quantiles
    for cell in np.ndindex(shape):
        expected = [slow_quantile(median[cell], grid, quantiles[:, *cell], z) for z in wanted]
        np.testing.assert_allclose(found[:, *cell], expected, atol=1e-10)


def test_a_flat_tail_still_widens():
    flat = Distribution(np.zeros(1), TAIL_GRID, np.array([[-2.0], [-2.0], [3.0], [3.0]]))
    assert flat.at(TAIL_GRID).quantiles.ravel() == pytest.approx([-2.2, -2, 3, 3.3])
    assert (np.diff(flat.at(interval_grid([80, 90, 95, 99])).quantiles, axis=0) > 0).all()


def test_finishing_moves_crossed_quantiles_outward_and_floors_only_the_series_named():
    quantiles = np.tile([-2.0, -3.0, 0.5, 4.0], (2, 1)).T[:, :, None]
    done = Distribution(np.ones((2, 1)), TAIL_GRID, quantiles).finish(np.array([False, True]))
    assert done.quantiles[:, :, 0].T.tolist() == [[-3, -3, 1, 4], [0, 0, 1, 4]]
    assert done.median.tolist() == [[1], [1]]


@pytest.mark.parametrize("levels", [[], [80], [50, 80, 99]])
def test_finished_quantiles_are_in_order_about_the_median(levels):
    rng, grid = np.random.default_rng(0), interval_grid(levels)
    median, floored = rng.normal(size=(40, 5)), np.arange(40) % 2 == 0
    done = Distribution(median.copy(), grid, rng.normal(size=(grid.size, 40, 5))).finish(floored)
    ladder = np.array([*done.lower[::-1], done.median, *done.upper])
    assert (np.diff(ladder, axis=0) >= 0).all()
    assert ladder[:, floored].min() == 0 > ladder[:, ~floored].min()
    np.testing.assert_array_equal(done.median, np.where(floored[:, None], median.clip(0), median))


def test_a_shorter_horizon_stays_unknown_past_its_end():
    whole = Distribution.empty(2, 3, TAIL_GRID)
    whole.place(Distribution(MEDIAN, TAIL_GRID, QUANTILES), 1)
    whole.finish(np.array([True, True]))
    np.testing.assert_array_equal(whole.quantiles[:, 1, :2], QUANTILES)
    assert np.isnan(whole.quantiles[:, :, 2]).all() and np.isnan(whole.median[0]).all()


@pytest.mark.parametrize(
    "forecast", [Forecast(MEDIAN, reach=DISTANCES), Forecast(MEDIAN, None, "", None, DISTANCES)]
)
def test_a_forecast_still_takes_and_gives_four_distances(forecast):
    for each in (forecast, forecast._replace(model="x"), pickle.loads(pickle.dumps(forecast))):
        np.testing.assert_array_equal(each.distribution.quantiles, QUANTILES)
        np.testing.assert_allclose(each.reach, DISTANCES)
    assert Forecast(MEDIAN).reach is None


class Skewed:
    name, key, scaled = "skewed", "skewed", False

    def forecast(self, task):
        return Forecast(MEDIAN, reach=DISTANCES)

    def record(self):
        return {"name": self.name}


def test_a_members_four_distances_become_its_intervals():
    y = np.array([9.0, 14.0, 8.0, 12.0])
    frame = ml.pool_forecasts(y, h=2, pool=[Skewed()], level=[80, 95], n_jobs=1)
    bounds = frame[[f"skewed-{end}" for end in ("lo-95", "lo-80", "hi-80", "hi-95")]]
    np.testing.assert_allclose(bounds.T, QUANTILES, atol=1e-5)
