import pytest

import metalearn as ml
from tests.support.series import noisy_frame


@pytest.fixture(scope="session")
def paper_model():
    """Trained once, for tests that only read it."""
    model = ml.FFORMA(h=6, season_length=4, preset="paper", n_trials=0, n_jobs=1)
    return model.fit(noisy_frame(80))


@pytest.fixture
def eager_workers(monkeypatch):
    """Hand work to worker processes at once, however little there is."""
    monkeypatch.setattr("metalearn.runner.executors.PROBE_SECONDS", -1.0)
    monkeypatch.setattr("metalearn.runner.executors.WORTH_WORKERS_SECONDS", -1.0)
    monkeypatch.setattr("metalearn.runner.runner._BATCH_POINTS", 100)
