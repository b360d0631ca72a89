"""The default model's two passes, its cleaning, and its quantiles."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import metalearn as ml
from metalearn.calendars.cycles import Cycles
from metalearn.networks.calendar import GRID
from metalearn.systems.fforma.cleaning import before_launch, closed_steps, past_shocks
from metalearn.systems.fforma.tails import fine_offsets
from tests.support.series import noisy_frame

pytestmark = pytest.mark.filterwarnings("ignore:SCUM.s intervals")

MONTHLY = Cycles(year=12.0)


def shops(count=3, days=600):
    rng, times = np.random.default_rng(0), pd.date_range("2022-01-01", periods=days)
    y = rng.poisson(50 + 30 * (times.dayofweek > 4), (count, days)).astype(float)
    ids = np.repeat(np.arange(count), days)
    return pd.DataFrame({"unique_id": ids, "ds": np.tile(times, count), "y": y.ravel()})


def test_a_skipped_member_is_not_run_but_can_be_looked_at(monkeypatch):
    model, calls = ml.FFORMA.pretrained(h=7, n_jobs=1), []
    explanation = model.explain(shops(), level=80)
    assert (explanation.weights["arima"] == 0).all() and (explanation.members["arima"] > 30).all()
    assert "Skipped" in explanation.text()
    monkeypatch.setattr("metalearn.pool.methods.arima.arima", calls.append)
    pd.testing.assert_frame_equal(model.predict(shops(), level=80), explanation.forecasts)
    assert not calls


def test_the_forecast_is_the_weighted_mean_of_the_members():
    explanation = ml.FFORMA.pretrained(h=5, season_length=4, n_jobs=1).explain(noisy_frame(6))
    weights = explanation.weights.set_index("unique_id")
    members = explanation.members.set_index("unique_id")[weights.columns]
    expected = (members * weights.loc[members.index].to_numpy()).sum(axis=1)
    np.testing.assert_allclose(explanation.forecasts["FFORMA"], expected)
    np.testing.assert_allclose(weights.sum(axis=1), 1)


def test_skipping_changes_little():
    model = ml.FFORMA.pretrained(h=14, n_jobs=1)
    skipping, design = model.predict(shops())["FFORMA"], model.model_.design
    never = replace(design.recipe, least_weights=dict.fromkeys(design.recipe.least_weights, 0.0))
    model.model_ = replace(model.model_, design=replace(design, recipe=never))
    assert (model.weights(shops())["arima"] > 0).all()
    np.testing.assert_allclose(model.predict(shops())["FFORMA"], skipping, rtol=0.03)


def test_the_cache_tells_dates_apart(tmp_path):
    one = shops(1).query("ds < '2022-12-20'")
    for frame in (one, one.assign(ds=one["ds"] + pd.Timedelta(weeks=20))):
        cached = ml.forecast(frame, h=14, cache_dir=tmp_path)
        pd.testing.assert_frame_equal(cached, ml.forecast(frame, h=14))


@pytest.mark.parametrize("method", ["fforma", "scum", "calendar_network", "naive"])
def test_quantiles_are_the_bounds_of_their_intervals(method):
    asked = {"level": [80, 99], "quantiles": [0.995, 0.1, 0.5, 0.65]}
    made = ml.forecast(shops(), h=4, method=method, n_jobs=1, **asked).iloc[:, 2:]
    made.columns = [name.partition("-")[2] for name in made.columns]
    assert list(made)[5:] == ["q-10", "q-50", "q-65", "q-99.5"]
    np.testing.assert_allclose(made[["q-10", "q-50", "q-99.5"]], made[["lo-80", "", "hi-99"]])
    assert (made["q-65"] > made["q-50"]).all() and (made["q-65"] < made["hi-80"]).all()


@pytest.mark.parametrize("bad", [90, 0, [0.5, 1], "0.9", True])
def test_a_bad_quantile_is_refused(bad):
    with pytest.raises(ml.InputError, match="probability between 0 and 1"):
        ml.forecast(shops(), h=2, quantiles=bad)


def test_fine_quantiles_take_the_networks_shape_or_else_students():
    probabilities = stats.norm.cdf(GRID)
    student = stats.t.ppf(probabilities, 5)[:, None, None]
    skewed = (stats.gamma.ppf(probabilities, 2) - stats.gamma.median(2))[:, None, None]
    for offsets, own in ((student, None), (3 * skewed, skewed)):
        distances = np.abs(offsets[[1, 2, -3, -2]])
        np.testing.assert_allclose(fine_offsets(distances, own, np.ones(1)), offsets, rtol=3e-3)


def test_ordinary_zeros_and_noise_are_left_alone():
    rng, touched = np.random.default_rng(0), np.zeros(3)
    for _ in range(300):
        sparse = rng.poisson(rng.uniform(0.1, 2), 72).astype(float)
        noisy = rng.lognormal(0, rng.uniform(0.05, 0.6), 72)
        found = before_launch(sparse, MONTHLY), closed_steps(sparse, MONTHLY, 12).any()
        touched += [found[0] > 0, found[1], past_shocks(noisy, MONTHLY).any()]
    assert (touched < 9).all(), touched


def test_the_quiet_season_of_a_seasonal_product_is_no_launch():
    assert before_launch(np.tile([0.0] * 8 + [5, 9, 7, 4], 3), MONTHLY) == 0
