import numpy as np
import pytest

from metalearn.core.errors import InputError
from metalearn.io.builtin import BUILTIN_NAMES, load_builtin
from metalearn.io.frames import to_panel
from metalearn.io.reading import load_dataset
from tests.io.samples import notes, stamp
from tests.support.shared import shared_file


def load(name, **options):
    with notes() as load.notes:
        dataset = load_dataset(shared_file(f"files/{name}"), **options)
        return dataset, to_panel(dataset.frame)[0]


def span(dataset):
    return stamp(dataset.frame["ds"].min()), stamp(dataset.frame["ds"].max())


def test_walmart():
    with pytest.raises(InputError, match=r"'Weekly_Sales'.*--target"):
        load("walmart_sales.csv")
    dataset, panel = load("walmart_sales.csv", id_col="Store", target_col="Weekly_Sales")
    assert (panel.lengths.tolist(), set(panel.season_lengths)) == ([143] * 45, {52})
    assert span(dataset) == ("2010-02-05", "2012-10-26")
    assert panel.values.sum() == pytest.approx(6_737_218_987.11, abs=0.005)


def test_fuel():
    dataset, panel = load("fuel_sales.csv")
    assert (panel.lengths.tolist(), set(panel.season_lengths)) == ([158] * 243, {12})
    assert span(dataset)[0] == "2012-01-01"
    assert panel.values.sum() == pytest.approx(1_541_054_104.31, abs=0.005)
    assert panel.values.min() < 0


def test_retail():
    dataset, panel = load("retail.xlsx")
    assert (len(panel), set(panel.season_lengths)) == (181, {12})
    assert span(dataset) == ("1982-04-01", "2013-12-01")
    assert load.notes[0].count("'A3349") == 8


def test_m4_hourly():
    _, panel = load("m4_hourly_train.csv")
    assert (len(panel), set(panel.lengths)) == (414, {700, 960})
    assert panel.series(0).values[:3].tolist() == [605, 586, 586]


def test_car_parts():
    _, panel = load("car_parts_missing.tsf")
    assert (len(panel), set(panel.season_lengths)) == (2674, {12})


def test_m3_other():
    dataset, panel = load("m3_other.tsf")
    assert (len(panel), dataset.horizon) == (174, 8)


def test_built_in_parts_add_up_to_their_wholes():
    sizes = {name: load_builtin(name).frame["unique_id"].nunique() for name in BUILTIN_NAMES}
    for whole, size in {"m1": 1001, "m3": 3003, "tourism": 1311}.items():
        assert sizes[whole] == size == sum(n for name, n in sizes.items() if f"{whole}-" in name)


def test_a_built_in_set_brings_its_horizon_season_and_test_window():
    monthly, whole = load_dataset("M3-monthly"), load_dataset("m3")
    assert (monthly.horizon, monthly.season_length) == (18, 12)
    panel, layout = to_panel(whole.frame, h=whole.horizon, season_length=whole.season_length)
    assert (panel.horizons[0], panel.lengths[0], panel.values[0]) == (6, 14, 940.66)
    np.testing.assert_array_equal(layout.step_frame(panel, {}), whole.test[["unique_id", "ds"]])
