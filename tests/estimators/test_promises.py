"""Seeded property tests of what holds everywhere, through both presets of FFORMA."""

import subprocess
import sys

import numpy as np
import pytest

import metalearn as ml
from tests.support.members import Fixed
from tests.support.series import long_frame, noisy_frame, noisy_series

pytestmark = pytest.mark.filterwarnings("ignore::metalearn.MetalearnWarning")

LEVELS = [10, 50, 80, 95, 99.9]
both = pytest.mark.parametrize("preset", ["default", "paper"])
seeded = pytest.mark.parametrize("seed", range(3))


def wild_frame(seed):
    """Any length, sign and scale, with heavy tails, zeros and gaps."""
    rng, series = np.random.default_rng(seed), {}
    for i in range(14):
        y = rng.standard_t(2, rng.integers(1, 70))
        y = [y, y.cumsum(), np.exp(y.clip(-5, 5)), np.maximum(y, 0).round()][i % 4]
        y[1:-1][rng.random(max(y.size - 2, 0)) < 0.1 * (i % 3)] = np.nan
        series[f"s{i}"] = y * 10.0 ** rng.integers(-8, 9)
    return long_frame(series)


def ask(frame, preset, seed, **settings):
    m = [1, 4, 7][seed]
    return ml.forecast(frame, h=9, season_length=m, level=LEVELS, preset=preset, **settings)


@both
@seeded
def test_a_forecast_depends_on_its_own_series_alone(preset, seed, tmp_path):
    frame = wild_frame(seed)
    whole = ask(frame, preset, seed)
    assert ask(frame.sample(frac=1, random_state=seed), preset, seed).equals(whole)
    for chosen in (["s3"], ["s1", "s8", "s13"]):
        part = ask(frame[frame["unique_id"].isin(chosen)], preset, seed, cache_dir=tmp_path)
        assert part.equals(whole[whole["unique_id"].isin(chosen)].reset_index(drop=True))
    assert ask(frame, preset, seed, cache_dir=tmp_path).equals(whole)


@both
@seeded
def test_forecasts_are_finite_nested_and_floored_where_history_is(preset, seed):
    frame = wild_frame(seed)
    floored, free = ask(frame, preset, seed), ask(frame, preset, seed, nonnegative=False)
    order = [*floored.columns[3:8], "FFORMA", *floored.columns[8:]]
    assert np.isfinite(free[order]).all(axis=None)
    assert (np.diff(free[order], axis=1) >= 0).all()
    never_negative = free["unique_id"].map(frame.groupby("unique_id")["y"].min() >= 0)
    assert (free.loc[never_negative, order] < 0).any(axis=None)
    free.loc[never_negative, order] = free.loc[never_negative, order].clip(lower=0)
    assert floored.equals(free)


@both
def test_an_exploding_member_never_reaches_the_forecast(preset):
    frame = noisy_frame(12)
    model = ml.FFORMA(h=3, preset=preset, pool=["theta", Fixed(1e12)], n_trials=0).fit(frame)
    assert model.predict()["FFORMA"].max() < 2 * frame["y"].max()
    with pytest.raises(ml.MethodError, match="exploded"):
        model.set_params(strict=True).predict()


def test_training_gives_the_same_model_for_any_order_and_number_of_jobs():
    frame = noisy_frame(60)
    settings = {"h": 3, "season_length": 4, "pool": ["theta", "naive", "snaive"], "n_trials": 2}
    first = ml.FFORMA(n_jobs=1, **settings).fit(frame)
    second = ml.FFORMA(n_jobs=2, **settings).fit(frame.sample(frac=1, random_state=0))
    assert first.predict(level=80).equals(second.predict(level=80))


def test_the_seed_matters_to_the_networks():
    first, second = (
        ml.pool_forecasts(noisy_series(40), h=3, pool=["nnetar"], random_state=s) for s in (1, 2)
    )
    assert not first.equals(second)


CALLER = """
import logging, os, random, sys, warnings
import numpy as np, pandas as pd

def state():
    return (
        dict(os.environ), list(warnings.filters), warnings.warn, warnings.showwarning, np.geterr(),
        random.getstate(), repr(np.random.get_state()), list(logging.root.handlers), frame.to_csv(),
    )

values = np.random.default_rng(0).normal(100, 5, 300)
frame = pd.DataFrame({"unique_id": np.arange(300) % 10, "ds": np.arange(300) // 10, "y": values})
before = state()
import metalearn as ml
assert "numba" not in sys.modules
ml.forecast(frame, h=2, level=80)
model = ml.FFORMA(h=2, preset="paper", pool=["ets", "naive"], engine="tsfeatures", n_trials=2)
model.fit(frame).save(sys.argv[1])
assert ml.load(sys.argv[1]).engine == "tsfeatures"
assert ml.load(sys.argv[1]).predict(frame).equals(model.predict())
changed = [i for i, (a, b) in enumerate(zip(before, state())) if a != b]
assert not changed, changed
"""


def test_the_callers_process_is_left_as_it_was(tmp_path):
    subprocess.run([sys.executable, "-c", CALLER, tmp_path / "model"], check=True)
