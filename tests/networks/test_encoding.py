import numpy as np
import pytest

from metalearn.networks.encoding import adjust, encode
from tests.support.networks import LAYOUTS, jumble, small_bank, wavy

# Season, length and offset of a series; then its forecast at steps 1 and 60, and two distances.
# Saved models rely on these. If they change, the encoding needs a new version beside this one.
VERSION_1 = {
    (1, 5, 0): [50.7966, 52.7008, 3.1587, 7.04112],
    (1, 90, 0): [68.6418, 68.734, 6.013, 10.6781],
    (4, 7, 0): [51.9248, 56.688, 34.1726, 70.9815],
    (4, 70, -55): [10.758, 21.5492, 5.4231, 10.5225],
    (7, 40, 0): [45.7555, 71.1288, 3.16549, 8.16605],
    (24, 200, 0): [105.886, 71.1885, 4.08941, 6.24899],
    (24, 500, -100): [15.2298, 62.1129, 3.88891, 41.0328],
    (30, 300, 0): [109.329, 103.097, 4.93133, 8.19464],
}


@pytest.mark.parametrize(("case", "expected"), VERSION_1.items())
def test_version_1_never_changes(case, expected):
    m, n, offset = case
    mean, distances = small_bank().forecast(wavy(n, m) + offset, m, 60)
    assert [mean[0], mean[59], distances[0, 2], distances[2, 59]] == pytest.approx(
        expected, rel=1e-4
    )


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_single_precision_batch_is_encoded_as_its_rows_are(layout):
    m = layout.season or 7
    size, lengths = layout.history(m), np.array([3, 2 * m + 1, 45, 900])
    rows = [wavy(n, m)[np.maximum(np.arange(n - size, n), 0)] for n in lengths]
    windows = np.array(rows) - np.c_[[0, 0, 55, 0]]
    batch = encode(windows.astype(np.float32), lengths, m, layout, layout.horizon)
    for i in range(len(lengths)):
        alone = encode(windows[[i]], lengths[[i]], m, layout, layout.horizon)
        for together, single in zip(batch, alone, strict=True):
            assert together.dtype == np.float32
            np.testing.assert_allclose(together[i], single[0], atol=2e-3, rtol=2e-3)


@pytest.mark.parametrize("m", [4, 7])
def test_adjustment_separates_a_line_from_its_season_and_ignores_the_padding(m):
    t = np.arange(8 * m)
    line, pattern = 0.001 * t, jumble(m, start=3) - jumble(m, start=3).mean()
    y = line + pattern[t % m]
    y[: 3 * m + 1] = y[3 * m + 1]
    seasons = adjust(y[None], np.array([5 * m - 1]), np.array([False]), m)
    np.testing.assert_allclose(seasons.indices[0], pattern, atol=1e-9)
    np.testing.assert_allclose(seasons.adjusted[0, 3 * m + 1 :], line[3 * m + 1 :], atol=1e-9)


def test_noise_is_seldom_taken_for_a_season():
    noise = np.random.default_rng(0).normal(size=(200, 72))
    seasons = adjust(noise, np.full(200, 72), np.zeros(200, bool), 12)
    assert np.median(seasons.trust) == 0 and seasons.trust.mean() < 0.1
