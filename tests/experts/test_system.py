import time
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from metalearn import InputError, MetalearnWarning, MethodError
from metalearn.estimators.systems import DecompositionExperts
from metalearn.experts.choosing import COMBINERS
from metalearn.experts.committee import error_curve
from metalearn.experts.roster import TOOLS
from metalearn.pool.methods import decomposition_experts
from metalearn.pool.task import Task

NAME = "DecompositionExperts"
BOUNDS = [f"{NAME}{end}" for end in ("-lo-95", "-lo-50", "", "-hi-50", "-hi-95")]
DECOMPOSITIONS = ("multiplicative", "mixed", "additive", "wavelet", "none")


def signal(n):
    t = np.arange(n)
    return (100 + 0.5 * t) * (1 + 0.3 * np.sin(t * np.pi / 6))


def noisy(n, seed=0):
    return signal(n) + np.random.default_rng(seed).normal(0, 2, n)


def frame(**series):
    return pd.concat(
        pd.DataFrame({"unique_id": name, "ds": np.arange(len(y)), "y": y})
        for name, y in series.items()
    )


def predict(df, h=6, **settings):
    options = {"season_length": 12, "n_jobs": 1, "strict": True} | settings
    return DecompositionExperts(h, **options).predict(df, level=[50, 95])


AWKWARD = {
    **{f"{n} points": noisy(n) for n in (1, 2, 3, 4, 5, 6, 13, 24, 25)},
    "zeros, then one": np.append(np.zeros(30), 1158),
    "early spike": noisy(40) * np.where(np.arange(40) == 3, 1000, 1),
    "last spike": noisy(40) * np.where(np.arange(40) == 39, 1000, 1),
    "negative": noisy(40) - 300,
    "about zero": noisy(40) - 110,
    "intermittent": np.random.default_rng(0).poisson(0.3, 40).astype(float),
    "dies out": np.append(noisy(20), np.zeros(20)),
    "flat, then moves": np.append(np.full(38, 5.0), [6, 4]),
    "almost zero": np.append(noisy(20), np.full(20, 1e-200)),
}
VARIANTS = [
    *({"decomposition": name} for name in DECOMPOSITIONS),
    *({"decomposition": name, "experts": list(TOOLS)} for name in ("mixed", "wavelet", "none")),
    *({"combiner": name} for name in COMBINERS),
    {"combiner": "horizontal", "decomposition": "wavelet"},
    {"combiner": "horizontal", "experts": "network", "seasons": "equal"},
    {"season_length": 1},
    {"season_length": 2, "h": 60},
]


@pytest.mark.parametrize("settings", VARIANTS, ids=str)
def test_awkward_series_get_finite_nested_forecasts_of_their_own_size(settings):
    found = predict(frame(**AWKWARD), n_origins=2, **settings)
    assert np.isfinite(found[BOUNDS]).all(axis=None)
    assert (np.diff(found[BOUNDS], axis=1) >= 0).all()
    for name, points in found.groupby("unique_id")[NAME]:
        assert points.abs().max() <= 4 * np.abs(AWKWARD[name]).max(), name


def test_exact_patterns_continue():
    season = np.tile(np.arange(12.0) ** 2, 4)
    df = frame(a=np.zeros(9), b=np.full(30, -7.0), c=np.arange(20.0), d=season[:36])
    expected = [*np.zeros(6), *np.full(6, -7), *range(20, 26), *season[:6]]
    np.testing.assert_allclose(predict(df)[NAME], expected)


@pytest.mark.parametrize(
    "settings",
    [
        *({"combiner": name} for name in COMBINERS),
        *({"decomposition": name} for name in ("mixed", "additive")),
        *({"experts": name, "decomposition": how} for name in TOOLS for how in ("mixed", "none")),
    ],
    ids=str,
)
def test_trend_and_season_are_both_forecast(settings):
    y, truth = noisy(96), signal(108)[96:]
    error = np.abs(predict(frame(a=y), 12, n_origins=6, **settings)[NAME] - truth).mean()
    assert error < 0.75 * np.abs(y[-12:] - truth).mean()


def test_each_combiner_makes_its_own_choice():
    task = Task(noisy(30) / 200, 1, 4)
    found = {tuple(decomposition_experts.forecast(task, combiner=name).mean) for name in COMBINERS}
    assert len(found) >= len(COMBINERS) - 4  # The searches for a subset often agree.


@pytest.mark.parametrize("factor", [1e-12, 1e15])
def test_units_do_not_matter(factor):
    df = frame(a=noisy(60), b=noisy(20) - 100)
    scaled = predict(df.assign(y=df.y * factor))
    np.testing.assert_allclose(scaled[BOUNDS] / factor, predict(df)[BOUNDS], rtol=1e-9)


def test_a_forecast_depends_on_its_series_and_the_seed_alone():
    alone = predict(frame(b=noisy(50)))
    among = predict(frame(c=noisy(30, 1), b=noisy(50), a=noisy(70, 2)))
    np.testing.assert_array_equal(among[among.unique_id == "b"][BOUNDS], alone[BOUNDS])
    assert (predict(frame(b=noisy(50)), random_state=1)[NAME] != alone[NAME]).all()


def test_workers_give_the_same_forecasts():
    df = frame(**{f"s{seed}": noisy(200, seed) for seed in range(16)})
    pd.testing.assert_frame_equal(predict(df, n_jobs=2), predict(df))


def test_a_failure_is_replaced_by_seasonal_naive_and_reported(monkeypatch):
    monkeypatch.setitem(COMBINERS, "median", lambda record: lambda cells: np.full(cells.size, 1e12))
    with pytest.warns(MetalearnWarning, match="exploded"):
        found = predict(frame(a=noisy(48)), strict=False)
    np.testing.assert_array_equal(found[NAME], noisy(48)[36:42])
    with pytest.raises(MethodError):
        predict(frame(a=noisy(48)))


def test_the_floor_is_for_series_that_were_never_negative():
    falling = np.linspace(30, 1, 30) + np.random.default_rng(0).uniform(0, 0.3, 30)
    assert predict(frame(a=falling))[BOUNDS].min(axis=None) == 0
    assert predict(frame(a=falling), nonnegative=False)[NAME].min() < 0
    assert predict(frame(a=falling - 2))[NAME].max() < 0


def test_a_fitted_model_forecasts_an_earlier_origin_as_if_it_had_seen_nothing():
    model = DecompositionExperts(6, season_length=12, n_jobs=1).fit(frame(a=noisy(80)))
    earlier = frame(a=noisy(80)[:50])
    pd.testing.assert_frame_equal(model.predict(earlier, level=[50, 95]), predict(earlier))


def test_the_callers_state_is_left_alone():
    df = frame(a=noisy(40))
    copy, filters, state = df.copy(), list(warnings.filters), np.random.get_state()  # noqa: NPY002
    predict(df, combiner="cluster_gated")
    pd.testing.assert_frame_equal(df, copy)
    assert warnings.filters == filters
    np.testing.assert_equal(np.random.get_state(), state)  # noqa: NPY002


def test_intervals_cover_random_walks_about_as_often_as_they_say():
    walks = 100 + np.random.default_rng(0).normal(size=(150, 66)).cumsum(axis=1)
    found = predict(frame(**{f"{i:03}": y[:60] for i, y in enumerate(walks)}), season_length=1)
    below = found[BOUNDS].to_numpy() <= walks[:, 60:].reshape(-1, 1)
    assert 0.4 < (below[:, 1] & ~below[:, 3]).mean() < 0.62
    assert 0.9 < (below[:, 0] & ~below[:, 4]).mean() < 0.99


@pytest.mark.parametrize(("power", "expected"), [(0, 0.25), (0.5, 0.5), (3, 0.75)])
def test_errors_grow_by_a_power_halfway_to_a_random_walks(power, expected):
    steps = np.array([0, 1, 2, 0, 1, 0])
    curve = error_curve((steps + 1.0) ** power, steps, 5)
    np.testing.assert_allclose(curve / curve[0], np.arange(1, 6) ** expected)


@pytest.mark.parametrize(
    ("n", "m", "h"), [(2_000_000, 24, 48), (400_000, 100_000, 10), (50, 12, 20_000)]
)
def test_cost_is_bounded_on_long_series_seasons_and_horizons(n, m, h):
    decomposition_experts.forecast(Task(noisy(40), 12, 1))
    t = np.arange(n + h)
    clean = 10 + 3 * np.sin(2 * np.pi * t / m + 1)
    started = time.process_time()
    y = clean[:n] + np.random.default_rng(0).normal(0, 0.1, n)
    found = decomposition_experts.forecast(Task(y, m, h))
    assert time.process_time() - started < 5
    assert np.abs(found.mean - clean[n:]).mean() < 0.3


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"combiner": "best"}, "Unknown combiner 'best'. Choose from: median"),
        ({"combiner": ["mean"]}, "Unknown combiner"),
        ({"decomposition": None}, "Unknown decomposition"),
        ({"seasons": 12}, "recent, equal"),
        ({"experts": "sas"}, "all, arima"),
        ({"experts": ["arima", "all"]}, "Unknown expert 'all'"),
        ({"experts": []}, "one or a list"),
        ({"n_origins": 0}, "1 or more"),
        ({"n_origins": 2.5}, "whole number"),
    ],
)
def test_bad_settings_are_refused_before_any_work(settings, message):
    model = DecompositionExperts(3, season_length=1, **settings)
    for call in (model.fit, model.predict):
        with pytest.raises(InputError, match=message):
            call(frame(a=noisy(9)))


def test_the_cache_tells_settings_apart(tmp_path):
    df = frame(a=noisy(40))
    model = DecompositionExperts(3, season_length=12, n_jobs=1, n_origins=np.int64(4))
    for combiner in ("mean", "bayesian", "mean"):
        cached = clone(model).set_params(combiner=combiner, cache_dir=tmp_path)
        fresh = clone(model).set_params(combiner=combiner)
        pd.testing.assert_frame_equal(cached.predict(df), fresh.predict(df))
