from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

import metalearn as ml
from metalearn.systems.fforma.importances import contributions
from metalearn.systems.fforma.losses import softmax
from tests.support.members import Logged
from tests.support.planted import PLANTED, POOL, cheap_model, planted_model, two_kinds, untrained

KINDS = ["gain", "shap", "permutation"]


@pytest.mark.parametrize("preset", ["paper", "default"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_planted_feature_is_found_overall_and_by_method(preset, kind):
    table = planted_model(preset).importances(kind=kind)
    assert list(table.columns) == ["feature", "importance", *POOL]
    assert table["feature"][0] == PLANTED
    assert table["importance"][0] > 3 * table["importance"][1]
    assert table.set_index("feature")["snaive"].idxmax() == PLANTED


def test_gain_by_method_sees_only_that_methods_trees():
    model = cheap_model()
    table = model.importances().set_index("feature")
    pd.testing.assert_series_equal(table["importance"], model.feature_importances_)
    splits = model.model_.boosters[0].trees_to_dataframe().query("Feature != 'Leaf'")
    gains = splits[splits["Tree"] % len(POOL) == 1].groupby("Feature")["Gain"].sum()
    names = [model.model_.design.input_names[int(each[1:])] for each in gains.index]
    np.testing.assert_allclose(table.loc[names, POOL[1]], gains / gains.sum(), rtol=1e-4)


def test_contributions_add_up_to_the_weights_over_several_boosters():
    first, second = cheap_model().model_, planted_model("default").model_
    model = replace(first, boosters=first.boosters + second.boosters)
    inputs = cheap_model().training_set_.holdouts.inputs.copy()
    inputs[::3, -1] = np.nan
    usable = np.ones((len(inputs), len(POOL)), dtype=bool)
    usable[::2, 2] = False
    usual, effects = contributions(model, inputs, usable)
    weights = softmax(model.margins(inputs), usable)
    assert np.abs(weights - usual).max() > 0.3
    np.testing.assert_allclose(usual + effects.sum(axis=2), weights, atol=1e-5)
    np.testing.assert_allclose(effects.sum(axis=1), 0, atol=1e-12)
    assert not effects[::2, 2].any()


def test_permutation_on_a_frame_uses_its_holdouts():
    model, frame = cheap_model(), two_kinds(20, seed=3)
    by_frame = model.importances(frame, kind="permutation")
    by_set = model.importances(model.training_set(frame), kind="permutation")
    pd.testing.assert_frame_equal(by_frame, by_set)
    assert not by_frame.equals(model.importances(kind="permutation", max_series=20))


@pytest.mark.parametrize("kind", KINDS[1:])
def test_only_the_sample_goes_through_the_pool(kind, tmp_path):
    member = Logged(tmp_path / "calls")
    model = untrained(pool=["snaive", member]).fit(two_kinds(4))
    before = len(member.calls)
    model.importances(two_kinds(40), kind=kind, max_series=5)
    assert len(member.calls) - before == 5


def test_a_model_with_no_trees_has_importances_of_zero():
    with pytest.warns(ml.MetalearnWarning):
        model = untrained().fit(two_kinds(2, n=5))
    assert not model.importances().iloc[:, 1:].to_numpy().any()
    assert not model.importances(two_kinds(2), kind="shap").iloc[:, 1:].to_numpy().any()
    assert "equal weights" in model.describe()


def test_what_cannot_be_measured_is_refused(tmp_path):
    model = cheap_model()
    model.save(tmp_path / "model")
    with pytest.raises(ml.InputError, match="no training set"):
        ml.load(tmp_path / "model").importances(kind="shap")
    with pytest.raises(ml.InputError, match="Unknown kind 'cover'"):
        model.importances(kind="cover")
    with pytest.raises(ml.InputError, match="two or more series"):
        model.importances(np.arange(30.0) % 7, kind="permutation")
    with pytest.raises(ml.InputError, match="another pool or preset"):
        model.importances(planted_model("paper").training_set_, kind="shap")
    with pytest.raises(NotFittedError):
        untrained().importances()
