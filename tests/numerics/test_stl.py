import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.seasonal import STL

from metalearn.numerics.stl import stl


# statsmodels wants a low-pass window longer than the season, so it can match only even seasons.
@pytest.mark.parametrize(
    ("n", "period", "trend_window"),
    [(9, 4, 7), (25, 12, 21), (57, 12, 21), (700, 24, 43), (5000, 2, 5), (3000, 168, 293)],
)
def test_stl_matches_statsmodels_with_the_settings_of_r(n, period, trend_window):
    x = np.random.default_rng(n).normal(size=n).cumsum() + np.arange(n) % period
    expected = STL(
        x,
        period,
        seasonal=11,
        trend=trend_window,
        low_pass=period + 1,
        seasonal_deg=0,
        seasonal_jump=2,
        trend_jump=-(-trend_window // 10),
        low_pass_jump=-(-(period + 1) // 10),
    ).fit(inner_iter=2, outer_iter=0)
    trend, seasonal = stl(x, period)
    assert_allclose(trend, expected.trend, atol=1e-9)
    assert_allclose(seasonal, expected.seasonal, atol=1e-9)


@pytest.mark.parametrize(("n", "period"), [(7, 7), (15, 7), (40, 3), (50, 12)])
def test_an_exact_season_is_recovered(n, period):
    pattern = np.random.default_rng(0).normal(size=period)
    season = np.resize(pattern - pattern.mean(), n)
    trend, seasonal = stl(5 + season, period)
    assert_allclose(trend, 5)
    assert_allclose(seasonal, season, atol=1e-12)
