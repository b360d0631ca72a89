"""The nine methods against R's forecast package, on the series of r_pool.jsonl."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

from metalearn.metrics import mase, mase_scale
from metalearn.pool.history import History
from metalearn.pool.members import Method
from metalearn.pool.table import POOLS
from metalearn.pool.task import Task
from tests.support.reference import reference_records, reference_series
from tests.support.shared import SHARED

RECORDS = [
    record
    for record in reference_records(Path(__file__).with_name("r_pool.jsonl"))
    if record["set"] != "m4" or (SHARED / "data").exists()
]


@cache
def compared(method):
    """Ours, R's, the truth and the MASE scale, for each series that R forecast."""
    rows = []
    for record in RECORDS:
        if method in record:
            y, actual = reference_series(record)
            m = record["season_length"]
            ours = History(Task(y, m, record["h"])).run(Method(method)).forecast
            rows.append((ours, record[method], actual, mase_scale(y, m)))
    return rows


@pytest.mark.parametrize("method", POOLS["paper"])
def test_mean_mase_is_within_five_percent_of_rs(method):
    rows = compared(method)
    ours = np.mean([mase(actual, our.mean, scale) for our, _, actual, scale in rows])
    theirs = np.mean([mase(actual, np.array(r["mean"]), scale) for _, r, actual, scale in rows])
    assert ours <= 1.05 * theirs


@pytest.mark.parametrize("method", ["rw_drift", "naive", "snaive"])
def test_the_random_walks_are_exact(method):
    for ours, theirs, *_ in compared(method):
        np.testing.assert_allclose(ours.mean, theirs["mean"], rtol=1e-8)
        if "radius95" in theirs:
            np.testing.assert_allclose(1.959963985 * ours.sd, theirs["radius95"], rtol=1e-7)


def test_theta_and_its_radius_are_within_one_percent():
    close = [
        np.allclose(ours.mean, theirs["mean"], rtol=0.01, atol=0)
        and np.allclose(1.959964 * ours.sd, theirs["radius95"], rtol=0.01, atol=0)
        for ours, theirs, *_ in compared("theta")
    ]
    assert np.mean(close) >= 0.9


@pytest.mark.parametrize(("method", "share"), [("arima", 0.9), ("nnetar", 0.95), ("ets", 0.65)])
def test_the_chosen_model_is_mostly_rs(method, share):
    same = [
        ours.model.split(" ")[0] == theirs["model"].split(" ")[0]
        for ours, theirs, *_ in compared(method)
    ]
    assert np.mean(same) >= share
