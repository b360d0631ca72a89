import numpy as np
import pytest

from metalearn.core.panel import Series
from metalearn.numerics.gaps import filled
from tests.support.series import SEASON


@pytest.mark.parametrize("gaps", [[14], [20, 21, 22, 23], [47], [1, 13, 30]])
def test_gaps_are_filled_with_regard_to_the_season(gaps):
    truth = 50 + 0.3 * np.arange(48) + np.tile(SEASON, 4)
    y = truth.copy()
    y[gaps] = np.nan
    result = filled(Series(y, 12, 1))
    np.testing.assert_allclose(result, truth, atol=0.8)
    assert np.array_equal(np.delete(result, gaps), np.delete(truth, gaps))


def test_with_no_season_a_gap_is_a_line_or_zeros():
    y = np.array([1, np.nan, np.nan, 4])
    assert filled(Series(y, 1, 1)).tolist() == [1, 2, 3, 4]
    assert filled(Series(y, 1, 1, "zero")).tolist() == [1, 0, 0, 4]
