import subprocess
import sys

import numpy as np
import pytest

from metalearn.core.errors import InputError
from tests.support.networks import jumble, small_bank, wavy

BANK = small_bank()
SEASONS = [1, 2, 4, 7, 24, 365]
AWKWARD = {
    "two points": [1.0, 2.0],
    "three points": [0.0, -1.0, 5.0],
    "negative": -wavy(60, 4),
    "both signs": jumble(90),
    "one spike": np.r_[np.zeros(30), 7, np.zeros(9)],
    "a last step": np.r_[np.ones(70), 2],
    "ends at zero": np.arange(40.0)[::-1],
    "periodic": np.tile([1.0, 2, 3, 9], 30),
    "huge": 1.7e308 * jumble(60),
    "subnormal": 1e-320 * wavy(60, 4),
    "far from zero": 1e15 + np.arange(60.0) % 3,
    "all magnitudes": 10 ** (300 * jumble(100)),
    "explosive": 2.0 ** np.arange(200),
    "long": wavy(20_000, 24),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("m", SEASONS)
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_series_get_finite_nested_forecasts(name, m):
    mean, distances = BANK.forecast(AWKWARD[name], m, 60)
    assert mean.shape == (60,) and distances.shape == (4, 60)
    assert np.isfinite([mean - distances[0], mean + distances[3]]).all()
    assert (
        (distances >= 0).all()
        and (distances[0] >= distances[1]).all()
        and (distances[3] >= distances[2]).all()
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("m", [1, 2, 3, 4, 7, 24])
def test_every_short_length_works(m):
    for n in range(2, 2 * m + 4):
        mean, distances = BANK.forecast(wavy(n, m), m, 3)
        assert np.isfinite(mean).all() and (distances > 0).all()


@pytest.mark.parametrize("y", [[3.5], [0.0] * 20, [-2.0] * 500])
def test_a_constant_stays_constant(y):
    mean, distances = BANK.forecast(y, 4, 5)
    assert (mean == y[0]).all() and not distances.any()


@pytest.mark.parametrize("m", SEASONS)
@pytest.mark.parametrize("factor", [1e-200, 0.37, 1e200])
@pytest.mark.parametrize("offset", [0, -70])
def test_forecasts_scale_with_the_series(m, factor, offset):
    y = wavy(800, m) + offset
    for plain, scaled in zip(*(BANK.forecast(k * y, m, 30) for k in (1, factor)), strict=True):
        np.testing.assert_allclose(scaled / factor, plain, rtol=1e-5)


@pytest.mark.parametrize("m", SEASONS)
def test_a_step_does_not_depend_on_the_horizon(m):
    y = wavy(800, m)
    mean, distances = BANK.forecast(y, m, 5000)
    assert np.isfinite(mean).all() and np.isfinite(distances).all()
    for horizon in (1, 10, 11, 48, 49):
        short_mean, short_distances = BANK.forecast(y, m, horizon)
        np.testing.assert_allclose(short_mean, mean[:horizon])
        np.testing.assert_allclose(short_distances, distances[:, :horizon])


@pytest.mark.parametrize("m", [2, 3, 4, 7, 24, 100])
@pytest.mark.parametrize("offset", [5, 0])
def test_the_season_goes_on_in_phase_past_the_trained_horizon(m, offset):
    n = 3 * m + 1
    series = offset + jumble(m, start=3)[np.arange(n + 250) % m] - jumble(m, start=3).mean()
    mean, _ = small_bank(size=0).forecast(series[:n], m, 250)
    np.testing.assert_allclose(mean, series[n:], atol=1e-9)


def test_the_distances_keep_growing_past_the_trained_horizon():
    _, distances = small_bank(size=0).forecast(wavy(40, 1), 1, 100)
    np.testing.assert_allclose(distances, distances[:, :1] * np.sqrt(np.arange(1, 101)), rtol=1e-6)


def test_a_season_longer_than_the_series_is_ignored():
    y = wavy(50, 4)
    np.testing.assert_array_equal(BANK.forecast(y, 10**12, 4)[0], BANK.forecast(y, 1, 4)[0])


def test_the_series_is_left_alone():
    y = wavy(400, 24)
    BANK.forecast(y, 24, 5)
    np.testing.assert_array_equal(y, wavy(400, 24))


@pytest.mark.parametrize(
    "arguments",
    [([], 1, 1), ([1, np.nan], 1, 1), ([[1, 2]], 1, 1), ([1, 2], 0, 1), ([1, 2], 1, 0)],
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(InputError):
        BANK.forecast(*arguments)


def test_forecasting_imports_nothing_heavy():
    code = (
        "import sys, metalearn.networks.bank\n"
        "print(*{'numba', 'pandas', 'scipy', 'torch'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.split() == []
