from pathlib import Path

import numpy as np
import pytest

import metalearn as ml
from tests.support.series import long_frame

pytestmark = pytest.mark.filterwarnings("ignore:SCUM.s intervals")

PERCENTS = Path(__file__).parents[1] / "cases" / "percent_cap.csv"
RISING = 40 + 2.5 * np.arange(24) + np.random.default_rng(0).normal(0, 0.5, 24)
FRAME = long_frame({"a": RISING, "b": 3 * RISING})


def highest(result):
    return result.iloc[:, 2:].max(axis=1).groupby(result["unique_id"]).max().tolist()


def test_percentages_stop_at_100_by_themselves():
    frame = ml.read_series(PERCENTS)
    assert highest(ml.forecast(frame, h=26, level=95)) == [1.0]
    assert highest(ml.forecast(frame, h=26, level=95, ceiling=np.inf))[0] > 1
    assert highest(ml.forecast(frame.assign(y=100 * frame["y"]), h=26))[0] > 90


@pytest.mark.parametrize("method", ["fforma", "scum", "rw_drift"])
def test_a_ceiling_holds_for_the_series_that_have_one(method):
    capped, free = highest(ml.forecast(FRAME, h=8, level=95, method=method, ceiling={"a": 100}))
    assert capped == 100 and free > 320


def test_it_holds_in_a_saved_model_an_explanation_and_a_backtest(tmp_path):
    ml.FFORMA.pretrained(h=8, ceiling={"a": 100}).save(tmp_path / "model")
    assert highest(ml.load(tmp_path / "model").explain(FRAME, level=95).forecasts)[0] == 100
    tested = ml.backtest(FRAME, h=6, n_windows=1, methods="rw_drift", ceiling={"a": 99})
    assert tested.forecasts.query("unique_id == 'a'")["rw_drift-hi-95"].max() == 99


@pytest.mark.parametrize(
    ("ceiling", "message"),
    [
        (100, "'b' reaches 29.*ceiling of 100"),
        ("100", "is a number"),
        ({"a": np.nan}, "is a number"),
    ],
)
def test_a_bad_ceiling_is_refused(ceiling, message):
    with pytest.raises(ml.InputError, match=message):
        ml.forecast(FRAME, h=2, method="naive", ceiling=ceiling)
