import numpy as np
import pytest

from benchmarks.sets import load_split
from metalearn.core.metrics import coverage, mase, mase_scale, msis, owa, smape
from metalearn.evaluation.scores import Scorer
from metalearn.pool.members import Method
from metalearn.runner.runner import Runner
from metalearn.runner.work import Work
from tests.support.shared import shared_file


@pytest.mark.parametrize(
    ("name", "naive2_smape", "naive2_mase", "naive_msis"),
    [
        ("m4_yearly", 16.342, 3.974, 56.554),
        ("m4_quarterly", 11.012, 1.371, 14.073),
        ("m4_weekly", 9.161, 2.777, 26.358),
        ("m4_hourly", 18.383, 2.395, 71.245),
    ],
)
def test_the_published_m4_benchmarks_are_reproduced(name, naive2_smape, naive2_mase, naive_msis):
    shared_file(f"data/{name}.parquet")
    split = load_split(name)
    scorer = Scorer.of(split.scored_history, split.actual)
    assert [round(errors.mean(), 3) for errors in scorer.benchmark] == [naive2_smape, naive2_mase]
    naive = Runner().run(split.history, Work((Method("naive"),)))
    point, radius = naive.mean[:, 0], 1.959963985 * naive.sd[:, 0]
    score = msis(split.actual, point - radius, point + radius, scorer.scales).mean()
    assert score == pytest.approx(naive_msis, rel=1e-3)


def test_a_worked_example_with_an_unknown_step():
    actual, forecast = np.array([10, np.nan, 0, 30]), np.array([30.0, 5, 0, 30])
    assert smape(actual, forecast) == pytest.approx(100 / 3)
    assert mase(actual, forecast, 2.0) == pytest.approx(20 / 3 / 2)
    assert msis(actual, forecast - 1, forecast + 1, 2.0) == pytest.approx((6 + 40 * 19) / 3 / 2)
    assert coverage(actual, forecast - 1, forecast + 1) == pytest.approx(2 / 3)


def test_the_scale_is_never_zero_and_ignores_gaps():
    assert mase_scale(np.array([1, 2, np.nan, 6, 5, 7]), 2) == pytest.approx(2.5)
    assert mase_scale(np.tile([1.0, 4], 5), 2) == 3
    assert mase_scale(np.full(5, -7.0), 2) == 7
    assert mase_scale(np.zeros(5), 2) == 1


def test_owa_is_finite_where_naive2_is_perfect():
    assert owa(np.array([0, 2.0]), np.array([0, 4.0]), 0.0, 0.0).tolist() == [1, 4]
