"""What the learner makes of holdouts whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest

import metalearn as ml
from metalearn.systems.fforma import tuning
from metalearn.systems.fforma.holdouts import Holdouts
from metalearn.systems.fforma.validation import Folds
from tests.support.series import long_frame, noisy_frame, noisy_series

POOL = ["naive", "snaive", "rw_drift"]


def made_up(preset, count, *, planted):
    """Misses of random sign and size. If `planted`, `hurst` says which member's are small."""
    real = ml.FFORMA(h=1, preset=preset, pool=POOL, n_jobs=1).training_set(noisy_frame(1))
    rng = np.random.default_rng(count)
    inputs = rng.normal(size=(count, real.holdouts.inputs.shape[1])).astype(np.float32)
    misses = rng.normal(size=(count, 3)).astype(np.float32)
    if planted:
        best = (inputs[:, real.design.input_names.index("hurst")] > 0).astype(int)
        misses[np.arange(count), best] *= 0.05
    errors = np.column_stack((np.abs(misses), np.ones(count))).astype(float)
    holdouts = replace(
        Holdouts.joined([real.holdouts] * count),
        ids=np.arange(count).astype(str),
        inputs=inputs,
        misses=misses,
        actual=np.full(count, 100.0),
        smape=errors,
        mase=errors,
    )
    return ml.TrainingSet(real.design, holdouts)


def weights_of(model, data):
    margins = np.exp(model.model_.margins(data.holdouts.inputs))
    return margins / margins.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("preset", ["paper", "default"])
def test_a_planted_feature_is_found(preset):
    data = made_up(preset, 400, planted=True)
    model = ml.FFORMA(n_trials=0, n_jobs=1).fit(data)
    assert model.feature_importances_.index[0] == "hurst"
    assert model.feature_importances_.sum() == pytest.approx(1)
    best = (data.features["hurst"] > 0).astype(int)
    assert weights_of(model, data)[np.arange(400), best].mean() > 0.75


@pytest.mark.parametrize("preset", ["paper", "default"])
@pytest.mark.parametrize("count", [1, 8, 300])
def test_weights_stay_near_equal_where_the_data_says_nothing(preset, count):
    data = made_up(preset, count, planted=False)
    model = ml.FFORMA(n_trials=4, n_jobs=1).fit(data)
    assert np.abs(weights_of(model, data) - 1 / 3).max() < 0.1


def test_folds_keep_a_series_together():
    groups = np.repeat(np.arange(23), 3)
    masks = Folds(groups, 10).masks()
    assert len(masks) == 10
    assert (np.sum(masks, axis=0) == 9).all()
    assert all(set(groups[mask]).isdisjoint(groups[~mask]) for mask in masks)


def test_a_study_resumes_and_ends_as_an_unbroken_one(tmp_path, monkeypatch):
    data, calls, real = made_up("paper", 60, planted=True), [], tuning.cross_validate

    def counted(*arguments):
        calls.append(arguments[2])
        if len(calls) == 4:
            raise KeyboardInterrupt
        return real(*arguments)

    unbroken = ml.FFORMA(n_trials=7, n_jobs=2).fit(data)
    monkeypatch.setattr(tuning, "cross_validate", counted)
    resumed = ml.FFORMA(n_trials=7, n_jobs=1, cache_dir=tmp_path)
    with pytest.raises(KeyboardInterrupt):
        resumed.fit(data)
    resumed.fit(data)
    assert len(calls) == 8
    assert all(6 <= each["max_depth"] <= 14 and 0.001 <= each["eta"] <= 1 for each in calls)
    assert resumed.model_.trainings == unbroken.model_.trainings
    assert np.array_equal(weights_of(resumed, data), weights_of(unbroken, data))

    calls.clear()
    ml.FFORMA(n_trials=1000, time_budget=1e-3, n_jobs=1).fit(data)
    assert len(calls) <= 1


def test_the_holdout_is_the_last_h_points_but_leaves_seven():
    long, short = noisy_series(30), noisy_series(9, seed=1)
    gappy = np.where(np.arange(30) == 27, np.nan, long)
    frame = long_frame({"gappy": gappy, "long": long, "short": short, "tiny": short[:7]})
    with pytest.warns(ml.MetalearnWarning) as notes:
        data = ml.FFORMA(h=5, preset="paper", pool=POOL, n_jobs=1).training_set(frame)
    assert any("left out of training: 'tiny'" in str(note.message) for note in notes)
    assert data.features["series_length"].tolist() == [25, 25, 7]
    assert data.holdouts.counts.tolist() == [4, 5, 2]
    naive_mase = np.abs(long[25:] - long[24]).mean() / np.abs(np.diff(long[:25])).mean()
    assert data.holdouts.mase[1, 0] == pytest.approx(naive_mase)
    assert data.errors["naive"].mean() == pytest.approx(1)  # With no season it is Naive2.


def test_nothing_in_the_holdout_reaches_the_inputs():
    frame = noisy_frame(5)
    frame.loc[frame.groupby("unique_id").cumcount(ascending=False) == 4, "y"] = np.nan
    changed = frame.copy()
    changed.loc[frame.groupby("unique_id").cumcount(ascending=False) < 4, "y"] *= 3
    model = ml.FFORMA(h=4, season_length=4, n_jobs=1)
    with pytest.warns(ml.MetalearnWarning):
        first, second = model.training_set(frame), model.training_set(changed)
    assert first.features.equals(second.features)
    assert not first.errors.equals(second.errors)


@pytest.mark.filterwarnings("ignore:Filled 1 gap")
def test_holdouts_are_the_same_in_blocks_of_any_size(monkeypatch):
    frame = noisy_frame(11)
    frame.loc[frame.index[-3], "y"] = np.nan
    model = ml.FFORMA(h=6, season_length=4, preset="paper", pool=["naive", "theta"], n_jobs=1)
    whole = model.training_set(frame).holdouts
    monkeypatch.setattr("metalearn.runner.runner._BLOCK_SERIES", 4)
    assert model.training_set(frame).holdouts.digest == whole.digest
    assert len(whole.actual) == 11 * 6 - 1


def test_a_time_budget_too_short_for_one_trial_leaves_the_settings_untuned():
    frame, ask = noisy_frame(30), {"h": 3, "pool": ["naive", "rw_drift"], "n_jobs": 1}
    with pytest.warns(ml.MetalearnWarning, match="time budget ran out before the first trial"):
        hurried = ml.FFORMA(n_trials=3, time_budget=1e-9, **ask).fit(frame)
    assert hurried.predict().equals(ml.FFORMA(n_trials=0, **ask).fit(frame).predict())
