import re
from pathlib import Path

import numpy as np
import pytest

from features.parity import REQUIRED, agreement, available_records, measure, r_values
from metalearn.features.names import FEATURE_NAMES

RECORDS = available_records()


@pytest.fixture(scope="module")
def values():
    return measure(RECORDS, "native")[0]


@pytest.fixture(scope="module")
def shares(values):
    return dict(zip(FEATURE_NAMES, agreement(RECORDS, values), strict=True))


@pytest.mark.parametrize(("name", "required"), list(zip(FEATURE_NAMES, REQUIRED, strict=True)))
def test_feature_agrees_with_r(shares, name, required):
    assert shares[name] >= required


@pytest.mark.parametrize("name", ["alpha", "beta", "hw_alpha", "hw_beta", "hw_gamma"])
def test_the_smoothing_search_stops_where_that_of_r_does(shares, name):
    assert shares[name] >= 0.97


def test_what_r_leaves_undefined_is_zero(values):
    undefined = np.isnan(r_values(RECORDS))
    assert undefined.any()
    assert not values[undefined].any()


def test_the_names_are_those_of_r_in_order():
    assert tuple(RECORDS[0]["features"]) == FEATURE_NAMES


def test_the_catalogue_has_a_row_for_each_feature():
    catalogue = (Path(__file__).parents[2] / "features/README.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^\| `(\w+)` \|", catalogue, re.MULTILINE)) == sorted(FEATURE_NAMES)
