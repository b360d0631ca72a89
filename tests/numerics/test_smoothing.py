import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

from metalearn.numerics.smoothing import ADDITIVE, DAMPED, MULTIPLICATIVE, NONE
from metalearn.pool.methods.ets import EtsForm, best_fit, project
from metalearn.pool.task import Task
from tests.support.series import noisy_series

Y = noisy_series(60, 4, 7) / 100


@pytest.mark.parametrize(
    ("form", "settings"),
    [
        (EtsForm(ADDITIVE, NONE, NONE), {}),
        (EtsForm(MULTIPLICATIVE, ADDITIVE, NONE), {"error": "mul", "trend": "add"}),
        (EtsForm(ADDITIVE, ADDITIVE, ADDITIVE, 4), {"trend": "add", "seasonal": "add"}),
        (
            EtsForm(MULTIPLICATIVE, DAMPED, MULTIPLICATIVE, 4),
            {"error": "mul", "trend": "add", "damped_trend": True, "seasonal": "mul"},
        ),
    ],
)
def test_fits_agree_with_statsmodels(form, settings):
    theirs = ETSModel(pd.Series(Y), seasonal_periods=4, **settings).fit(disp=False)
    ours = project(Task(Y, 4, 8), best_fit(Y, [form]))
    np.testing.assert_allclose(ours.mean, theirs.forecast(8), rtol=2e-3)
    np.testing.assert_allclose(ours.fitted, theirs.fittedvalues, rtol=5e-3)
    if form.error == ADDITIVE:
        sd = np.sqrt(np.asarray(theirs.get_prediction(60, 67).forecast_variance))
        np.testing.assert_allclose(ours.sd / ours.sd[0], sd / sd[0], rtol=0.02)
