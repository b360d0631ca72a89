import numpy as np
import pandas as pd
import pytest

from benchmarks.thesis import COLUMNS, Trial, honest, in_sample, load_trials
from metalearn import experts
from tests.support.shared import shared_file


@pytest.fixture(scope="module")
def sales():
    return pd.read_csv(shared_file("data/sales_11.csv"))


@pytest.fixture(scope="module")
def trials(sales):
    return load_trials(sales)


@pytest.mark.parametrize("name", COLUMNS)
def test_column_means_are_within_a_tenth_of_the_thesiss(trials, name):
    column, published = COLUMNS[name]
    ours = np.mean([in_sample(trial, column) for trial in trials.values()])
    assert ours == pytest.approx(published, rel=0.1)


def test_the_honest_figure_chooses_on_earlier_points_and_scores_no_filled_one():
    y = np.random.default_rng(0).uniform(5, 9, 70)
    y[[50, 69]] = np.nan
    forecast = []

    def column(trial, past, future):
        assert past.max() < future.min()
        forecast.extend(30 + future)
        return trial.actual(future)

    honest(Trial.of(y), column)
    assert forecast == [t for t in range(42, 69) if t != 50]


def test_distances_agree_with_tables_4_5_and_4_6(sales):
    names = ("redwine", "abraham", "wine", "rose", "sweetwhite")
    series = np.column_stack([sales.y[sales.unique_id == name][:128] for name in names])
    published = [2.9567, 0.5783, 0.0575, 0.0483]
    found = experts.time_distance(series[:, 0], series[:, 1:]) / 1e5
    assert found == pytest.approx(published, rel=0.02)
    assert experts.wavelet_distance(series[:, 0], series[:, 1:]).argmin() == 0
