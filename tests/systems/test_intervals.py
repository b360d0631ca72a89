import warnings

import numpy as np
import pytest
from sklearn.linear_model import QuantileRegressor

import metalearn as ml
from metalearn.core.distribution import interval_grid
from metalearn.io.frames import to_panel
from metalearn.systems.combining import note_borrowed_radii
from metalearn.systems.fforma.file import shipped_model
from metalearn.systems.fforma.radii import RadiusWeights, quantile_weights
from tests.support.series import noisy_frame


def test_the_weights_are_those_of_scikit_learn():
    rng = np.random.default_rng(0)
    radii = rng.uniform(0.1, 2, (500, 3))
    sizes = np.abs(rng.normal(size=500)) * (radii @ [0.6, 0.3, 0.5])
    theirs = QuantileRegressor(quantile=0.95, alpha=0, fit_intercept=False).fit(radii, sizes).coef_
    assert (theirs > 0).all()
    np.testing.assert_allclose(quantile_weights(radii, sizes, 0.95, np.zeros(3)), theirs, atol=1e-6)


def test_radii_of_zero_leave_the_prior():
    assert quantile_weights(np.zeros((9, 2)), np.ones(9), 0.9, np.ones(2)).tolist() == [1, 1]


def test_each_step_gets_its_own_weights_and_every_level_holds():
    rng = np.random.default_rng(1)
    sd = rng.uniform(0.2, 3, (32000, 3, 2))
    misses = rng.standard_t(5, (32000, 2)) * np.column_stack((sd[:, 0, 0], 2 * sd[:, 2, 1]))
    by_point = sd[:16000].transpose(0, 2, 1).reshape(-1, 3)
    fitted = RadiusWeights.fit(by_point, misses[:16000].ravel(), np.tile([0, 1], 16000), 16000)
    assert fitted.weights.argmax(axis=1).tolist() == [0, 2]
    levels = [50, 80, 95, 99]
    radius = fitted.radius(sd[16000:], interval_grid(levels)[len(levels) :])
    covered = 100 * (np.abs(misses[16000:]) <= radius).mean(axis=(1, 2))
    assert covered == pytest.approx(levels, abs=1.5)


def test_radii_that_short_seasons_decided_get_a_note_on_long_ones():
    shipped, frame = shipped_model("paper").trainings, noisy_frame(3)
    weekly, quarterly = (to_panel(frame, season_length=m)[0] for m in (52, 4))
    with pytest.warns(ml.MetalearnWarning, match="far too wide for 3 series"):
        note_borrowed_radii(shipped, weekly)
    with warnings.catch_warnings(action="error"):
        note_borrowed_radii(shipped, quarterly)
        note_borrowed_radii([{"kinds": [{"season_length": 52, "series": 40}]}], weekly)
        note_borrowed_radii([], weekly)
