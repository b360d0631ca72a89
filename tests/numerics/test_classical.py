import time

import numpy as np
import pytest
from statsmodels.tsa.seasonal import seasonal_decompose

from metalearn.numerics import classical


def seasonal_series(n, m, strength=1.0):
    rng = np.random.default_rng(n)
    return 50 + strength * rng.normal(size=m)[np.arange(n) % m] + rng.normal(size=n)


@pytest.mark.parametrize("model", ["additive", "multiplicative"])
@pytest.mark.parametrize(("n", "m"), [(50, 12), (30, 7), (2002, 1001), (2880, 1440), (5000, 1440)])
def test_the_indices_are_statsmodels_even_after_a_huge_value(n, m, model):
    y = seasonal_series(n, m)
    if model == "multiplicative":
        y[0] = 1e15
    ours = classical.classical_seasons(y, m, multiplicative=model == "multiplicative").indices
    theirs = seasonal_decompose(y, model, period=m).seasonal[:m]
    np.testing.assert_allclose(ours, theirs, rtol=1e-12, atol=1e-12)


def test_a_long_season_is_tested_as_a_short_one_is(monkeypatch):
    series = [seasonal_series(4_500, 1_440, strength) for strength in np.linspace(0, 0.5, 40)]
    series.append(np.full(4_500, 7.1))
    found = [classical.is_seasonal(y, 1_440) for y in series]
    assert 5 < sum(found) < 35
    monkeypatch.setattr(classical, "_LONGEST_DIRECT", 1_440)
    assert found == [classical.is_seasonal(y, 1_440) for y in series]


def test_the_cost_does_not_grow_with_the_square_of_the_season():
    m = 140_160
    y = seasonal_series(3 * m, m)
    classical.tested_seasons(y[:5_000], 2_000)  # Compiles.
    started = time.process_time()
    assert classical.tested_seasons(y, m).indices.size == m
    assert time.process_time() - started < 2  # It takes a twentieth of that.
