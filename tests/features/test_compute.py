import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from metalearn.core.errors import InputError
from metalearn.core.limits import MAX_SERIES_LENGTH
from metalearn.features.compute import MAX_POINTS, compute_features
from metalearn.features.names import FEATURE_NAMES

pytestmark = pytest.mark.filterwarnings("error")

PATTERN = np.array([3.0, 9.0, 1.0, 4.0])
AWKWARD = {
    "zeros": np.zeros,
    "constant": lambda n: np.full(n, 0.1),
    "line": lambda n: 3 + 0.7 * np.arange(n),
    "parabola": lambda n: np.arange(n) ** 2.0,
    "season": lambda n: np.resize(PATTERN, n),
    "season on a line": lambda n: np.resize(PATTERN, n) + 0.3 * np.arange(n),
    "alternating": lambda n: np.arange(n) % 2.0,
    "zeros then a sale": lambda n: np.append(np.zeros(n - 1), 1158),
    "early spike": lambda n: np.append(1e4, 10 + noise(n - 1)),
    "last spike": lambda n: np.append(10 + noise(n - 1), 1e4),
    "sparse counts": lambda n: np.random.default_rng(n).poisson(0.3, n).astype(float),
    "negative walk": lambda n: noise(n).cumsum() - 50,
}


def noise(n):
    return np.random.default_rng(n).normal(size=n)


def features(y, season_length):
    return dict(zip(FEATURE_NAMES, compute_features(y, season_length), strict=True))


@pytest.mark.parametrize("season_length", [1, 2, 4, 12, 52])
@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_series_have_sane_features_in_any_units(kind, season_length):
    shares = ["entropy", "trend", "seasonal_strength", "hurst", "arch_lm", "arch_r2", "garch_r2"]
    shares += ["alpha", "beta", "hw_alpha", "hw_beta", "hw_gamma"]
    for n in [*range(1, 16), 21, 24, 25, 31, 105]:
        y = AWKWARD[kind](n)
        found = features(y, season_length)
        values = np.array(list(found.values()))
        assert np.isfinite(values.astype(np.float32)).all()
        assert all(0 <= found[name] <= 1 for name in shares)
        for scale in (1e-12, 1e15):
            assert_allclose(compute_features(y * scale, season_length), values, 1e-6, 1e-6)


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_squares_neither_overflow_nor_underflow(scale):
    y = noise(50)
    assert_allclose(compute_features(y * scale, 4), compute_features(y, 4), 1e-6, 1e-6)


@pytest.mark.parametrize("y", [np.zeros(30), np.full(30, 1e15), np.resize([0.3, 0.1 + 0.2], 30)])
def test_a_constant_has_only_its_size(y):
    defined = {name: value for name, value in features(y, 4).items() if value}
    assert defined == {"flat_spots": 30, "nperiods": 1, "seasonal_period": 4, "series_length": 30}


def test_an_exact_line_is_all_trend_and_its_rounding_noise_is_ignored():
    found = features(AWKWARD["line"](41), 1)
    assert found["trend"] == pytest.approx(1)
    assert found["linearity"] == pytest.approx(np.sqrt(40))
    assert found["crossing_points"] == 1
    assert found["flat_spots"] == 5
    for name in ("diff1_acf1", "diff2_acf10", "diff1x_pacf5", "e_acf1", "spike", "nonlinearity"):
        assert found[name] == 0


def test_an_exact_season_is_all_season():
    found = features(AWKWARD["season"](30), 4)
    assert found["seasonal_strength"] == pytest.approx(1)
    assert (found["peak"], found["trough"], found["trend"], found["e_acf1"]) == (2, 3, 0, 0)


def test_two_seasons_or_fewer_are_decomposed_without_one():
    y = noise(24).cumsum()
    seasonal, plain = features(y, 12), features(y, 1)
    assert seasonal["trend"] == plain["trend"] > 0
    assert seasonal["seasonal_strength"] == seasonal["peak"] == 0
    assert seasonal["nperiods"] == 1


def test_a_season_over_24_has_no_smoothing_weights():
    y = noise(120)
    assert features(y, 24)["hw_alpha"] > 0
    assert features(y, 25)["hw_alpha"] == 0


def test_the_longest_series_is_described_by_its_end_and_keeps_its_phase():
    y = np.resize([0.0, 0, 5, 0, -5, 0, 0], MAX_SERIES_LENGTH)
    y[: -2 * MAX_POINTS["native"]] = 1e6
    found = features(y, 7)
    assert (found["peak"], found["trough"], found["flat_spots"]) == (3, 5, 4)
    assert found["series_length"] == MAX_SERIES_LENGTH


def test_a_huge_season_skips_only_the_quadratic_feature():
    found = features(np.tile(noise(50_000), 3), 50_000)
    assert found["seas_acf1"] == pytest.approx(2 / 3)
    assert found["seasonal_strength"] == pytest.approx(1)
    assert found["seas_pacf"] == 0


def test_a_read_only_strided_view_is_accepted():
    y = noise(80)[::2]
    y.flags.writeable = False
    assert_allclose(compute_features(y, 4), compute_features(y.copy(), 4))


def test_an_unknown_engine_is_refused():
    with pytest.raises(InputError, match="native, tsfeatures"):
        compute_features(noise(20), 1, "fast")


@pytest.mark.parametrize(
    ("module", "heavy"),
    [("names", {"numba"}), ("compute", {"pandas", "scipy.linalg", "statsmodels", "tsfeatures"})],
)
def test_importing_is_light(module, heavy):
    code = f"import sys, metalearn.features.{module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not heavy.intersection(loaded)
