import re

import numpy as np
import pandas as pd
import pytest

import metalearn as ml
from metalearn.systems.fforma.glossary import meaning, method_label, observation
from tests.support.members import Broken, Logged
from tests.support.planted import POOL, cheap_model, two_kinds, untrained
from tests.support.series import AWKWARD, long_frame, noisy_series

FRAME = two_kinds(6, seed=5)


def test_its_frames_are_those_of_the_separate_calls(monkeypatch):
    monkeypatch.setattr("metalearn.runner.runner._BLOCK_SERIES", 4)
    model = cheap_model()
    h = {name: 2 + i for i, name in enumerate(sorted(set(FRAME["unique_id"])))}
    why = model.explain(FRAME, level=[80, 95], h=h)
    pd.testing.assert_frame_equal(why.forecasts, model.predict(FRAME, level=[80, 95], h=h))
    pd.testing.assert_frame_equal(why.weights, model.weights(FRAME, h=h))
    members = ml.pool_forecasts(FRAME, h=h, season_length=4, pool=POOL, n_jobs=1)
    pd.testing.assert_frame_equal(why.members, members)
    features = ml.extract_features(FRAME, season_length=4, n_jobs=1)
    np.testing.assert_allclose(why.features["trend"], features["trend"], atol=1e-6)


def test_the_pool_runs_once(tmp_path):
    member = Logged(tmp_path / "calls")
    model = untrained(pool=["snaive", member]).fit(FRAME)
    before = len(member.calls)
    why = model.explain(FRAME)
    _ = why.forecasts, why.members, why.weights, why.features, why.text(), why.contributions()
    assert len(member.calls) - before == 6


def test_the_words_name_the_leader_and_what_raised_it():
    why = cheap_model().explain(FRAME)
    weight = why.weights.set_index("unique_id").loc["wave 1", "snaive"]
    table = why.contributions("wave 1")
    assert table["snaive"].sum() == pytest.approx(weight, abs=1e-5)
    cause = table.loc[table["snaive"][1:].idxmax()]
    heading, carriers, first, *_ = why.text("wave 1").splitlines()
    assert heading == "wave 1"
    assert f"on seasonal naive ({weight:.0%})" in carriers
    assert f"up from its usual {table['snaive'][0]:.0%}" in first
    named = observation(cause["feature"], cause["value"])
    assert f"Raised by {named} ({cause['snaive']:+.1%})" in first


def test_each_reason_adds_up_to_its_change_and_leads_with_the_side_that_won():
    rng, changes = np.random.default_rng(0), []
    blends = {  # From walks to waves, so that the features pull both ways.
        i: 200 + rng.normal(0, 5, 32).cumsum() + np.resize([i, -i, 0, 0], 32) for i in range(30)
    }
    why = cheap_model().explain(long_frame(blends))
    for name in why.weights["unique_id"]:
        table = why.contributions(name)[POOL]
        ranked = table.sum().sort_values(ascending=False).index
        lines = [line for line in why.text(name).splitlines() if line.startswith("- ")]
        for method, line in zip(ranked, lines, strict=False):
            change = table[method][1:].sum()
            figures = map(float, re.findall(r"([+-][\d.]+)%", line))
            assert sum(figures) == pytest.approx(100 * change, abs=0.4)
            if "Raised" in line and "Lowered" in line:
                assert (line.index("Raised") < line.index("Lowered")) == (change > 0)
                changes.append(change)
    assert min(changes) < 0 < max(changes)


@pytest.mark.parametrize(
    ("feature", "value", "words"),
    [
        ("seasonal_period", 52.0, "a season of 52 steps"),
        ("nperiods", 0.0, "having no season"),
        ("series_length", 1200.0, "a history of 1,200 points"),
        ("horizon", 1.0, "a horizon of 1 step"),
        ("zero_share", 0.625, "62.5% of the history being zero"),
        ("expected_change", -0.3, "the methods expecting a fall"),
        ("trend", 0.9251, "the strength of the trend at 0.925"),
        ("spike", 1.88e-7, "the spikiness near 0"),
        ("peak", 47.0, "the timing of the seasonal peak"),
        ("alpha", 0.0, "the speed of change in level"),
    ],
)
def test_a_value_is_quoted_only_where_it_means_what_it_seems_to(feature, value, words):
    assert observation(feature, value) == words


def test_a_series_words_do_not_depend_on_the_others():
    alone = cheap_model().explain(FRAME[FRAME["unique_id"] == "walk 2"])
    assert repr(alone) == cheap_model().explain(FRAME).text("walk 2")


@pytest.mark.filterwarnings("ignore::metalearn.MetalearnWarning")
def test_failed_and_unsuited_methods_are_named(monkeypatch):
    monkeypatch.setattr("metalearn.runner.runner._BLOCK_SERIES", 4)
    model = untrained(pool=["naive", "intermittent", Broken()]).fit(FRAME)
    text = model.explain(FRAME).text("wave 2")
    assert "stands in for Broken, which failed" in text
    assert "out of order" in text
    assert "left out: intermittent demand" in text


def test_an_unfamiliar_series_is_called_so():
    with pytest.warns(ml.MetalearnWarning, match="far outside"):
        why = cheap_model().explain(noisy_series(900, 52), season_length=52)
    assert "far outside" in why.text()
    assert "far outside" not in cheap_model().explain().text()


@pytest.mark.filterwarnings("ignore::metalearn.MetalearnWarning")
def test_awkward_series_get_words_and_no_nan():
    why = cheap_model().explain(long_frame(AWKWARD), season_length=12)
    for name in AWKWARD:
        assert "The forecast rests" in why.text(name)
        assert "nan" not in why.text(name).split()


def test_an_unknown_series_is_refused_and_a_number_matches_its_text():
    why = cheap_model().explain(long_frame({"7": FRAME["y"][:32]}))
    assert why.text(7).startswith("Series 7\n")
    with pytest.raises(ml.InputError, match=r"no series 8\. Choose from: '7'"):
        why.text(8)


def test_every_input_has_a_meaning_of_its_own():
    names = cheap_model().model_.design.input_names
    assert len(set(map(meaning, names))) == len(names)
    assert not [name for name in names if "_" in meaning(name)]
    assert observation("offset_ets", -1.0) == "ETS forecasting below most methods"
    assert observation("width_ets", 1.0) == "ETS being less sure than most methods"
    assert observation("width_ets", np.nan) == "ETS not applying"
    assert method_label("MyModel") == "MyModel"


def test_a_saved_model_tells_of_its_training(tmp_path):
    cheap_model().save(tmp_path / "model")
    text, record = ml.load(tmp_path / "model").describe(), cheap_model().model_.trainings[0]
    assert "120 holdouts: all with season 4 and horizon 4" in text
    assert f"{record['holdout_owa']['out of fold']:.3f} out of fold" in text
    assert f"rounds {record['settings']['rounds']}" in text
    assert "naive, snaive, rw_drift" in text
