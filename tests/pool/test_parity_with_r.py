"""The nine methods against R's forecast package, on the series of r_pool.jsonl."""

import numpy as np
import pytest

from metalearn.pool.table import POOLS
from tests.support.r_pool import compared, mase_ratio, same_model_share


@pytest.mark.parametrize("method", POOLS["paper"])
def test_mean_mase_is_within_five_percent_of_rs(method):
    assert mase_ratio(method) <= 1.05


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
    assert same_model_share(method) >= share
