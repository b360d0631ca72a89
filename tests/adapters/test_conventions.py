"""What scikit-learn, utilsforecast and the frame libraries expect of every estimator."""

import pickle

import matplotlib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils import estimator_checks
from sklearn.utils.validation import check_is_fitted
from utilsforecast.evaluation import evaluate
from utilsforecast.losses import coverage, mae
from utilsforecast.plotting import plot_series

import metalearn as ml
from tests.support.planted import POOL, cheap_model, two_kinds

pytestmark = pytest.mark.filterwarnings("ignore::metalearn.MetalearnWarning")

SETTINGS = {
    "FFORMA": {"pool": POOL},
    "SCUM": {"weekly_cycle": False},
    "WeightedEnsemble": {"summary": "exponential"},
    "OptimumCombination": {"penalty": 5.0},
    "DecompositionExperts": {"n_origins": 3},
}
FRAME = two_kinds(2, seed=8)


@pytest.fixture(params=SETTINGS)
def estimator(request):
    return getattr(ml, request.param)(h=3, season_length=4, n_jobs=1, **SETTINGS[request.param])


def test_parameters_follow_scikit_learn(estimator):
    name = type(estimator).__name__
    estimator_checks.check_get_params_invariance(name, estimator)
    estimator_checks.check_set_params(name, estimator)
    estimator_checks.check_no_attributes_set_in_init(name, estimator)
    estimator_checks.check_estimator_cloneable(name, estimator)
    assert estimator.set_params(fill="zero").get_params().items() >= SETTINGS[name].items()
    assert clone(estimator).fill == "zero"
    with pytest.raises(ValueError, match="Invalid parameter"):
        estimator.set_params(horizon=3)


def test_the_repr_rebuilds_the_estimator_and_hides_defaults(estimator):
    rebuilt = eval(f"ml.{estimator!r}")
    assert rebuilt.get_params() == estimator.get_params()
    assert repr(type(estimator)()) == f"{type(estimator).__name__}()"


def test_fitting_keeps_the_parameters_and_a_clone_forgets_it(estimator):
    before = clone(estimator).get_params()
    assert estimator.fit(FRAME) is estimator
    check_is_fitted(estimator)
    assert estimator.get_params() == before
    restored = pickle.loads(pickle.dumps(estimator))
    pd.testing.assert_frame_equal(restored.predict(), estimator.predict())
    for use in (check_is_fitted, lambda unfitted: unfitted.predict()):
        with pytest.raises(NotFittedError):
            use(clone(estimator))


def test_every_kind_of_input_gives_the_same_numbers(estimator):
    one = FRAME[:32]
    expected, y = estimator.fit(FRAME).predict(one).iloc[:, 2], one["y"].to_numpy()
    for given in (pl.from_pandas(one), pl.Series(y), pd.Series(y), y):
        result = estimator.predict(given)
        is_polars = isinstance(given, pl.DataFrame | pl.Series)
        assert isinstance(result, pl.DataFrame if is_polars else pd.DataFrame)
        np.testing.assert_array_equal(result[estimator.name], expected)


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
def test_utilsforecast_takes_our_frames_as_they_are(convert):
    matplotlib.use("Agg")
    frame = FRAME.assign(ds=pd.date_range("2010", periods=40, freq="QS")[FRAME["ds"]])
    history = convert(frame)
    forecasts = cheap_model().predict(history, level=[80])
    figure = plot_series(history, forecasts, level=[80])
    assert [line.get_label() for line in figure.axes[0].lines] == ["y", "FFORMA"]

    tested = ml.backtest(history, h=4, methods=["snaive"], n_windows=1, level=[80], n_jobs=1)
    scores = evaluate(tested.forecasts, [mae, coverage], level=[80], agg_fn="mean")
    scores = dict(zip(scores["metric"], scores["snaive"], strict=True))
    misses = np.abs(np.array(tested.forecasts["y"] - tested.forecasts["snaive"]))
    assert scores["mae"] == pytest.approx(misses.mean())
    assert 100 * scores["coverage_level80"] == pytest.approx(tested.leaderboard["coverage"][0])
