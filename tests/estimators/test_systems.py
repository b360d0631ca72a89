"""SCUM, WeightedEnsemble and OptimumCombination, from frame to frame."""

import os
import random
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import metalearn as ml
from metalearn.pool.methods import ets
from metalearn.pool.modifiers import Trimmed
from metalearn.pool.task import Forecast
from tests.support.members import Fixed
from tests.support.series import AWKWARD, SEASON, long_frame, noisy_frame, noisy_series

pytestmark = pytest.mark.filterwarnings("ignore::metalearn.MetalearnWarning")

every_system = pytest.mark.parametrize(
    "system", [ml.SCUM, ml.WeightedEnsemble, ml.OptimumCombination]
)
LEVELS = [10, 80, 99.9]


def by_series(frame):
    return {key: rows.iloc[:, 2:].to_numpy() for key, rows in frame.groupby("unique_id")}


@every_system
@pytest.mark.parametrize("m", [1, 7, 12, 13, 24])
def test_awkward_series_get_finite_nested_forecasts(system, m):
    model = system(h=12, season_length=m, n_jobs=1)
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        results = by_series(model.predict(long_frame(AWKWARD), level=LEVELS))
    for key, y in AWKWARD.items():
        ordered = results[key][:, [1, 2, 3, 0, 4, 5, 6]]
        assert np.isfinite(ordered).all(), key
        assert (np.diff(ordered, axis=1) >= 0).all(), key
        if y.size > 7:
            assert np.abs(results[key][:, 0]).max() <= 5 * np.nanmax(np.abs(y)), key
            assert np.abs(results[key][:, [2, 5]]).max() <= 20 * np.nanmax(np.abs(y)), key
    assert (results["constant"][:, 0] == 7.1).all()
    assert (results["zeros"] == 0).all()
    assert results["negative"][:, 0].max() < 0
    np.testing.assert_allclose(results["line"][:, 0], 3.3 + 0.7 * np.arange(40, 52))
    np.testing.assert_allclose(results["falling line"][:, 0], 10 - 0.7 * np.arange(40, 52))
    if m == 12:
        np.testing.assert_allclose(results["season"][:, 0], SEASON)
        assert results["early spike"][:, 0].max() < 3 * np.median(AWKWARD["early spike"])


@every_system
@pytest.mark.parametrize("factor", [1e-12, 1e15])
def test_a_change_of_units_scales_the_forecast(system, factor):
    frame, model = long_frame(AWKWARD), system(h=12, season_length=12, n_jobs=1)
    plain = by_series(model.predict(frame, level=95))
    scaled = by_series(model.predict(frame.assign(y=frame["y"] * factor), level=95))
    for key, y in AWKWARD.items():
        tolerance = 1e-6 * np.nanmax(np.abs(y))
        np.testing.assert_allclose(scaled[key] / factor, plain[key], 0, tolerance, err_msg=key)


@every_system
def test_a_forecast_depends_on_its_own_series_alone(system, eager_workers, tmp_path):
    frame = noisy_frame(10, n=60)
    ids = frame["unique_id"].unique()
    seasons = dict(zip(ids, [1, 4, 7, 12, 24] * 2, strict=True))
    model = system(h=dict(zip(ids, [3, 8, 3] * 4, strict=False)), season_length=seasons, n_jobs=1)
    whole = model.fit(frame).predict(level=80)
    alone = [model.predict(frame[frame["unique_id"] == key], level=80) for key in ids]
    assert pd.concat(alone, ignore_index=True).equals(whole)
    other = clone(model).set_params(n_jobs=2, cache_dir=tmp_path)
    for _ in range(2):
        assert other.predict(frame.sample(frac=1, random_state=0), level=80).equals(whole)


@every_system
def test_the_floor_can_be_switched_off(system):
    frame = long_frame({"falling": 60 - 2 * np.arange(30) + np.sin(np.arange(30) ** 2)})
    floored, free = (system(h=6, nonnegative=on).predict(frame, level=95) for on in (True, False))
    assert floored.iloc[:, 2:].min(axis=None) == 0
    assert free[system.__name__].iloc[-1] < -5


@every_system
def test_an_exploding_member_is_replaced_and_reported_once(system, monkeypatch):
    monkeypatch.setattr(ets, "ets", lambda task: Forecast(np.full(task.horizon, 1e12)))
    frame = noisy_frame(4, n=48)
    seasons = dict(zip(frame["unique_id"].unique(), [1, 4, 12, 12], strict=True))
    model = system(h=3, season_length=seasons, n_jobs=1)
    with pytest.warns(ml.MetalearnWarning, match="ets on 4 series.*exploded") as notes:
        assert model.predict(frame)[model.name].max() < 2 * frame["y"].max()
    assert len(notes) == 1
    with pytest.raises(ml.MethodError, match="exploded"):
        model.set_params(strict=True).predict(frame)


@every_system
def test_the_caller_is_left_as_it_was(system):
    frame = noisy_frame(3)

    def state():
        seeds = random.getstate(), repr(np.random.get_state())  # noqa: NPY002
        return dict(os.environ), list(warnings.filters), np.geterr(), seeds, frame.to_csv()

    before = state()
    system(h=2, season_length=4).fit(frame).predict(level=80)
    assert state() == before


@pytest.mark.parametrize(
    "model",
    [
        ml.SCUM(h=1, weekly_cycle="no"),
        ml.WeightedEnsemble(h=1, weighting="cubed"),
        ml.WeightedEnsemble(h=1, prefixes=0),
        ml.WeightedEnsemble(h=1, naive_threshold=5),
        ml.WeightedEnsemble(h=1, models=["nothing"]),
        ml.OptimumCombination(h=1, criterion="holdout"),
        ml.OptimumCombination(h=1, penalty=float("nan")),
    ],
    ids=repr,
)
def test_bad_settings_are_refused(model):
    for call in (model.fit, model.predict):
        with pytest.raises(ml.InputError):
            call(noisy_frame(1))


def test_scum_is_the_median_of_its_four_members():
    frame, names = noisy_frame(4), ["ets", "ces", "arima_stepwise", "dotm"]
    pool = ml.pool_forecasts(frame, h=5, season_length=4, pool=names, level=[95])
    found = ml.SCUM(h=5, season_length=4).predict(frame, level=95)
    for suffix in ("", "-lo-95", "-hi-95"):
        median = pool[[name + suffix for name in names]].median(axis=1)
        np.testing.assert_allclose(found["SCUM" + suffix], median)


def test_scum_follows_the_week_of_hourly_data():
    hours = np.arange(168 * 4 + 48)
    truth = (10 + np.sin(hours * np.pi / 12)) * np.where(hours % 168 < 48, 2, 1)
    y = truth[:-48] + np.random.default_rng(0).normal(0, 0.1, hours.size - 48)
    weekly, daily = (
        ml.SCUM(h=48, season_length=24, weekly_cycle=on).predict(y)["SCUM"] for on in (True, False)
    )
    assert np.abs(weekly - truth[-48:]).mean() < 1 < np.abs(daily - truth[-48:]).mean()


def test_the_weighted_ensemble_follows_the_papers_worked_example():
    """30 yearly points, horizon 6, N = 3, the mean, squared weights and five methods."""
    y, names = noisy_series(30, 1), ["naive", "ses", "ets", "theta", "arima_stepwise"]

    def forecasts(length, h):
        return ml.pool_forecasts(y[:length], h=h, season_length=1, pool=names)[names].to_numpy()

    steps = [(y[30 - j], forecasts(30 - j, 1)[0]) for j in (1, 2, 3)]
    errors = [2 * np.abs(actual - guess) / (actual + guess) for actual, guess in steps]
    weights = np.mean(errors, axis=0) ** -2
    model = ml.WeightedEnsemble(h=6, models=names, prefixes=3, refit=True).fit(y)
    np.testing.assert_allclose(model.weights()[names].iloc[0], weights / weights.sum(), rtol=2e-3)
    expected = forecasts(30, 6) @ weights / weights.sum()
    np.testing.assert_allclose(model.predict()["WeightedEnsemble"], expected, rtol=1e-5)


def test_a_filled_gap_is_not_the_truth_for_a_weight():
    y = np.array([10.0, 11, 10, 11, 10, 11, np.nan, np.nan, 12])
    models = [Fixed(9.0, "low"), Fixed(14.0, "high")]
    found = ml.WeightedEnsemble(h=1, models=models, prefixes=3, weighting="inverse").weights(y)
    assert found["low"].item() / found["high"].item() == pytest.approx((2 / 26) / (3 / 21))


def test_calm_daily_series_get_the_naive_forecast():
    noise = np.random.default_rng(0).normal(size=90)
    frame = long_frame({"calm": 100 + noise, "wild": 100 + 20 * noise})
    model = ml.WeightedEnsemble(h=14, season_length=7)
    found = by_series(model.predict(frame))
    assert (found["calm"] == 100 + noise[-1]).all()
    assert np.ptp(found["wild"]) > 0
    assert np.ptp(by_series(model.set_params(naive_threshold=0).predict(frame))["calm"]) > 0


def twins(lag):
    """`short` is the start of `long` in other units, and begins `lag` days after it."""
    walk = 100 + np.random.default_rng(0).normal(size=80).cumsum()
    frame = long_frame({"long": walk, "short": 3 * walk[:60] + 7})
    days = frame["ds"] + lag * (frame["unique_id"] == "short")
    dated = frame.assign(ds=pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D"))
    return frame, dated, 3 * walk[60:65] + 7


def copies_its_twin(frame, future, **settings):
    model = ml.WeightedEnsemble(h=5, models=["naive", Trimmed("ses", 20)], **settings)
    return np.allclose(by_series(model.predict(frame))["short"][:, 0], future)


def test_the_look_alike_search_is_off_by_default():
    frame, _, future = twins(0)
    assert copies_its_twin(frame, future, look_alike=True)
    assert not copies_its_twin(frame, future)


@pytest.mark.parametrize(("lag", "allowed"), [(0, False), (4, False), (5, True)])
def test_on_dated_data_a_look_alike_must_have_ended_by_the_origin(lag, allowed):
    _, dated, future = twins(lag)
    assert copies_its_twin(dated, future, look_alike=True) == allowed


def test_a_look_alike_that_explodes_is_passed_over():
    frame, _, _ = twins(0)
    frame.loc[62, "y"] = 1e12
    found = by_series(ml.WeightedEnsemble(h=5, look_alike=True).predict(frame))
    assert found["short"].max() < 400


@pytest.mark.parametrize(
    ("m", "settings", "members"),
    [
        (4, {}, ["arima_stepwise", "ets"]),
        (24, {}, ["arima_fourier", "tbats"]),
        (4, {"smoothing": "tbats"}, ["arima_stepwise", "tbats"]),
        (4, {"arima": "fourier"}, ["arima_fourier", "ets"]),
    ],
)
def test_the_optimum_combination_is_its_weights_on_its_members(m, settings, members):
    y, names = noisy_series(90, m), [*members, "regression"]
    model = ml.OptimumCombination(h=4, season_length=m, **settings).fit(y)
    pool = ml.pool_forecasts(y, h=4, season_length=m, pool=names)
    expected = pool[names] @ model.weights()[names].iloc[0]
    np.testing.assert_allclose(model.predict()["OptimumCombination"], expected)


def test_the_holdout_moves_the_weights_when_a_trend_has_just_ended():
    y = np.minimum(np.arange(60.0), 48) + 50 + np.random.default_rng(0).normal(0, 3, 60)
    fit, both = (ml.OptimumCombination(h=12, criterion=c).weights(y) for c in ("fit", "both"))
    assert not np.allclose(fit.iloc[:, 1:], both.iloc[:, 1:], atol=0.05)


def test_seasonal_naive_replaces_an_optimum_forecast_that_goes_negative():
    y = 60 - 2 * np.arange(30) + np.sin(np.arange(30) ** 2)
    model = ml.OptimumCombination(h=6, season_length=3)
    assert model.predict(y)["OptimumCombination"].tolist() == [*y[-3:], *y[-3:]]
    assert model.predict(y - 10)["OptimumCombination"].iloc[-1] < -15


CALIBRATED = [ml.WeightedEnsemble, ml.OptimumCombination, ml.DecompositionExperts]


@pytest.mark.parametrize("system", CALIBRATED)
def test_intervals_hold_their_level_on_short_series(system):
    """On the last horizon of training parts that calibration was not fitted on."""
    frame = ml.read_series("m3-yearly")
    frame = frame[frame["unique_id"].isin(frame["unique_id"].unique()[::2])]
    board = ml.backtest(frame, h=6, methods=system(), n_windows=1, n_jobs=1).leaderboard
    assert 91 < board.loc[0, "coverage"] < 98


@pytest.mark.parametrize(("system", "b"), list(zip(CALIBRATED, [30, 80, 15], strict=True)))
def test_calibration_widens_by_the_documented_factor_and_moves_no_forecast(system, b):
    y, ask = noisy_series(20, 1), {"h": 3, "nonnegative": False}
    plain, wide = (
        system(calibrated=on, **ask).predict(y, level=95).iloc[:, 2:].to_numpy()
        for on in (False, True)
    )
    assert (wide[:, 0] == plain[:, 0]).all()
    np.testing.assert_allclose(wide - wide[:, :1], (plain - plain[:, :1]) * np.sqrt(1 + b / 20))


def test_scum_says_that_its_intervals_are_not_calibrated_only_when_asked_for_one():
    model = ml.SCUM(h=2).fit(noisy_series(20, 1))
    with pytest.warns(ml.MetalearnWarning, match="not calibrated"):
        model.predict(level=95)
    with warnings.catch_warnings(action="error", category=ml.MetalearnWarning):
        model.predict()
