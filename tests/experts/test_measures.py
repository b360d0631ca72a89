import numpy as np
import pytest
from sklearn import metrics

from metalearn import InputError, experts

ACTUAL, FORECAST = [10, 20, 40, 30], [12, 15, 40, 50]


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        (experts.mse, metrics.mean_squared_error(ACTUAL, FORECAST)),
        (experts.rmse, metrics.root_mean_squared_error(ACTUAL, FORECAST)),
        (experts.nmse, 1 - metrics.r2_score(ACTUAL, FORECAST)),
        (experts.mad, metrics.mean_absolute_error(ACTUAL, FORECAST)),
        (experts.mape, 100 * metrics.mean_absolute_percentage_error(ACTUAL, FORECAST)),
        (experts.mdape, 22.5),
        (experts.uape, 25 * (2 / 11 + 5 / 17.5 + 20 / 40)),
        (experts.rae, (0.5 * 0.01 * 2) ** (1 / 3)),
        (experts.dvs, 2 / 3),
    ],
)
def test_measures_of_one_forecast_and_of_many(measure, expected):
    assert measure(ACTUAL, FORECAST) == pytest.approx(expected)
    many = measure(ACTUAL, np.column_stack([ACTUAL, FORECAST]))
    assert many == pytest.approx([measure(ACTUAL, ACTUAL), expected])
    with pytest.raises(InputError, match="3 rows, but actual has 4"):
        measure(ACTUAL, FORECAST[1:])


def test_relative_errors_against_a_benchmark_that_is_sometimes_exact():
    options = {"benchmark": [14, 20, 40, 40]}
    assert experts.rae(ACTUAL, FORECAST, summary="mean", **options) == (0.5 + 10 + 1 + 2) / 4
    assert experts.rae(ACTUAL, FORECAST, summary="median", **options) == 1.5


@pytest.mark.parametrize(
    ("measure", "actual", "message"),
    [
        (experts.mape, [1, 0], "zero at row 1"),
        (experts.nmse, [2, 2], "constant"),
        (experts.dvs, [2], "two points"),
    ],
)
def test_an_undefined_measure_is_an_error(measure, actual, message):
    with pytest.raises(InputError, match=message):
        measure(actual, actual)


def test_the_time_distance_ignores_a_shift_unless_told_not_to():
    assert experts.time_distance([1, 2, 6], [11, 12, 16]) == 0
    assert experts.time_distance([1, 2], [4, 6], centred=False) == 5
    with pytest.raises(InputError, match="one length"):
        experts.time_distance([1, 2], [1, 2, 3])


def test_the_wavelet_distance_is_that_of_pearsons_correlation_at_a_power_of_two():
    series = np.random.default_rng(0).normal(size=(64, 4)).cumsum(axis=0)
    expected = -np.log(np.abs(np.corrcoef(series.T)))
    np.testing.assert_allclose(experts.wavelet_distance(series, series), expected, atol=1e-12)


def test_the_wavelet_distance_of_odd_lengths_and_flat_series():
    assert experts.wavelet_distance([99, 1, 2, 4, 3], [0, 2, 4, 8, 6]) == pytest.approx(0)
    assert experts.wavelet_distance([1, 1, 1], [[5, 1], [5, 2], [5, 4]]).tolist() == [0, np.inf]
