import numpy as np
import pandas as pd
import pytest

from metalearn.experts.decomposition import MODELS, classical, multiscale

Y = np.random.default_rng(0).uniform(5, 9, 43)


def test_the_multiplicative_model_follows_algorithm_2_1():
    parts = classical(Y, "multiplicative", 4, seasonal=True, recent=False)
    trend = pd.Series(Y).rolling(4).mean().bfill().to_numpy()
    np.testing.assert_allclose(parts.trend, trend)
    for t in range(3, Y.size):
        indices = [np.mean((Y / trend)[(t - j) % 4 : t + 1 : 4]) for j in range(4)]
        assert parts.season[t] == pytest.approx(indices[0] / np.mean(indices))


def test_recent_seasons_follow_the_formula_of_section_4_1_3():
    parts = classical(Y, "additive", 4, seasonal=True, recent=True)
    detrended = Y - parts.trend
    # Both are centred by one amount, which this undoes.
    s = parts.season + detrended - parts.detrended
    np.testing.assert_allclose(
        s[12:], 0.4 * detrended[12:] + 0.3 * s[8:-4] + 0.2 * s[4:-8] + 0.1 * s[:-12]
    )
    np.testing.assert_allclose(s[4:8], (detrended[:4] + detrended[4:8]) / 2)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seasonal", [True, False])
def test_components_compose_to_the_series(model, seasonal):
    parts = classical(Y, model, 4, seasonal=seasonal, recent=True)
    t, i = parts.trend, parts.irregular
    s = parts.season if seasonal else float(model != "additive")
    whole = {"multiplicative": t * s * i, "mixed": t * (s + i), "additive": t + s + i}[model]
    np.testing.assert_allclose(whole, Y)
    np.testing.assert_allclose(parts.composed(), Y)


def test_the_wavelet_smooth_is_the_mean_of_the_last_eight_points():
    parts = multiscale(Y)
    np.testing.assert_allclose(parts.trend[7:], pd.Series(Y).rolling(8).mean()[7:])
    np.testing.assert_allclose(parts.irregulars[0][1:], np.diff(Y) / 2)
    np.testing.assert_allclose(parts.trend + sum(parts.irregulars), Y)
