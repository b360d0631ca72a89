import inspect
import json

import numpy as np
import pytest
from statsforecast import models
from statsforecast.models import IMAPA, AutoETS, WindowAverage
from statsforecast.utils import ConformalIntervals

import metalearn as ml
from metalearn.pool.foreign import Foreign
from tests.support.members import Broken, Fixed
from tests.support.series import long_frame, noisy_frame, noisy_series

FRAME = noisy_frame(3)
ASK = {"h": 4, "season_length": 4, "n_jobs": 1}


def test_statsforecast_models_give_their_own_forecasts_and_intervals():
    y = FRAME.query("unique_id == 's0000'")["y"].to_numpy()
    pool = [AutoETS(season_length=4, model="AAA"), WindowAverage(3), "naive"]
    result = ml.pool_forecasts(FRAME, pool=pool, level=90, **ASK).head(4)
    theirs = pool[0].forecast(y, 4, level=[90])
    np.testing.assert_allclose(result["AutoETS"], theirs["mean"])
    np.testing.assert_allclose(result["AutoETS-hi-90"], theirs["hi-90"])
    np.testing.assert_allclose(result["WindowAverage"], y[-3:].mean())


@pytest.mark.parametrize(
    ("member", "cause"),
    [
        (Broken(), "ArithmeticError: out of order"),
        (Fixed(1e12), "the forecast exploded"),
        (Fixed(np.nan), "the forecast is not finite"),
    ],
)
def test_seasonal_naive_stands_in_and_is_reported_once(member, cause):
    with pytest.warns(ml.MetalearnWarning) as notes:
        result = ml.pool_forecasts(FRAME, pool=[member, "snaive"], **ASK)
    assert [f"on 3 series, first 's0000': {cause}" in str(note.message) for note in notes] == [True]
    assert notes[0].filename == __file__
    assert result.iloc[:, 2].equals(result["snaive"])
    with pytest.warns(ml.MetalearnWarning):
        assert ml.pool_details(FRAME, pool=[member], **ASK)["failure"].tolist() == [cause] * 3
    with pytest.raises(ml.MethodError, match="s0000"):
        ml.pool_forecasts(FRAME, pool=[member], strict=True, **ASK)


@pytest.mark.parametrize(
    ("pool", "complaint"),
    [
        ("tiny", "Unknown pool"),
        (["arma"], "Unknown method 'arma'"),
        ([], "empty"),
        (["ets", "ets"], "2 members named 'ets'"),
        ([AutoETS], "cannot join"),
        ([3], "cannot join"),
    ],
)
def test_a_bad_pool_is_refused(pool, complaint):
    with pytest.raises(ml.InputError, match=complaint):
        ml.pool_forecasts(FRAME, pool=pool, **ASK)


def test_a_method_that_does_not_apply_says_so():
    with pytest.warns(ml.MetalearnWarning, match="intermittent does not apply to 3 series"):
        ml.forecast(FRAME, method="intermittent", **ASK)


def test_the_intermittent_method_is_statsforecasts_imapa():
    demands = np.random.default_rng(0).poisson(0.4, (20, 60))
    frame = long_frame(dict(enumerate(demands)))
    result = ml.pool_forecasts(frame, pool=["intermittent", IMAPA()], **ASK)
    np.testing.assert_allclose(result["intermittent"], result["IMAPA"], atol=0.02)


def test_the_sparse_autoregression_finds_the_week_in_hourly_data():
    hours = np.arange(168 * 6)
    truth = (100 + 30 * np.sin(hours * np.pi / 12)) * np.where(hours % 168 < 48, 0.5, 1)
    y = (truth + noisy_series(hours.size, 1) % 1)[: 168 * 5]
    result = ml.pool_forecasts(y, h=48, season_length=24, pool=["sparse_ar", "snaive"], n_jobs=1)
    np.testing.assert_allclose(result["sparse_ar"], truth[168 * 5 :][:48], atol=3)
    assert (result["snaive"] > 1.5 * result["sparse_ar"]).all()


# A value other than the default for each argument that some model requires, or treats specially.
ARGUMENTS = {
    **{"season_length": 4, "lags": [1, 3], "window_size": 3, "test_size": 4, "constant": 2.0},
    **{"alpha": 0.3, "alpha_d": 0.2, "alpha_p": 0.1, "order": (1, 1, 0), "p": 2},
    "trend_forecaster": models.AutoRegressive(2),
    "prediction_intervals": ConformalIntervals(n_windows=3, h=4),
}
# SklearnModel holds an object of another library, and so must be passed to `load`.
STOCK = [
    kind
    for name, kind in vars(models).items()
    if getattr(kind, "__module__", "") == models.__name__ and hasattr(kind, "forecast")
    if name != "SklearnModel" and not name.startswith("_")
]


def state(value):
    if not hasattr(value, "__dict__"):
        return repr(value)
    # GARCH adds to the alias that it is given. The member's name is stored apart.
    return type(value), {name: state(each) for name, each in vars(value).items() if name != "alias"}


@pytest.mark.parametrize("kind", STOCK)
def test_every_statsforecast_model_is_rebuilt_from_its_record(kind):
    taken = inspect.signature(kind).parameters
    member = Foreign(kind(**{name: value for name, value in ARGUMENTS.items() if name in taken}))
    rebuilt = Foreign.restore(json.loads(json.dumps(member.record())))
    assert (rebuilt.name, state(rebuilt.model)) == (member.name, state(member.model))


@pytest.mark.filterwarnings("ignore::metalearn.MetalearnWarning")
def test_members_with_lags_or_conformal_intervals_load_and_forecast_as_they_did(tmp_path):
    conformal = AutoETS(model="ANN", prediction_intervals=ConformalIntervals(h=4))
    pool = [models.AutoRegressive(lags=2), conformal]
    model = ml.FFORMA(pool=pool, strict=True, **ASK).fit(FRAME)
    model.save(tmp_path / "model")
    assert ml.load(tmp_path / "model").predict(FRAME, level=80).equals(model.predict(level=80))
