"""A real Dask cluster of processes, on loopback."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import metalearn as ml
from metalearn.estimators.systems import SingleMethod
from tests.support.cli import run
from tests.support.members import Logged, wait_for
from tests.support.series import noisy_frame

pytestmark = [
    pytest.mark.xdist_group("cluster"),
    pytest.mark.filterwarnings("ignore::metalearn.MetalearnWarning"),
]

FRAME = noisy_frame(200)
ASK = {"h": 3, "season_length": 4}


@pytest.fixture(scope="module")
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def with_a_worker_killed(logged, job):
    def kill():
        wait_for(lambda: len(logged.calls) >= 20)
        assert len(logged.calls) < 200
        os.kill(int(logged.calls[-1]), signal.SIGKILL)

    with ThreadPoolExecutor() as threads:
        killed = threads.submit(kill)
        result = job()
        killed.result()
    return result


def scattered(frame, folder):
    """Every series lies in every file."""
    folder.mkdir()
    for i in range(3):
        frame.iloc[i::3].to_parquet(folder / f"{i}.parquet")
    return folder


def gathered(folder):
    frame = pd.concat(map(pd.read_parquet, folder.iterdir())).astype({"unique_id": object})
    return frame.sort_values(["unique_id", "ds"], ignore_index=True)


def assert_same(left, right):
    pd.testing.assert_frame_equal(left, right, check_dtype=False, check_exact=True)


def test_nothing_is_lost_with_a_worker(client, tmp_path):
    logged = Logged(tmp_path / "log", pause=0.01)
    pool = ["ets", logged]
    result = with_a_worker_killed(
        logged, lambda: ml.pool_forecasts(FRAME, pool=pool, client=client, **ASK)
    )
    assert str(os.getpid()) not in logged.calls
    assert result.equals(ml.pool_forecasts(FRAME, pool=pool, n_jobs=1, **ASK))


def test_partitions_survive_the_loss_of_a_worker(client, tmp_path):
    logged = Logged(tmp_path / "log", pause=0.01)
    model, source = SingleMethod(method=logged, **ASK), scattered(FRAME, tmp_path / "in")
    with_a_worker_killed(
        logged, lambda: ml.forecast_partitions(source, tmp_path / "out", model=model, client=client)
    )
    assert len(list((tmp_path / "out").iterdir())) > 1
    assert_same(gathered(tmp_path / "out"), model.set_params(n_jobs=1).predict(FRAME))


def test_the_command_forecasts_a_folder_with_the_shipped_model(client, tmp_path):
    frame = noisy_frame(12)
    source, target = scattered(frame, tmp_path / "in"), tmp_path / "out"
    flags = "--horizon", 3, "--season-length", 4, "--level", 90
    for _ in range(2):  # The second run replaces the first's output.
        done = run(
            "forecast", source, *flags, "-o", target, "--scheduler", client.scheduler.address
        )
        assert done.code == 0, done.err
    assert_same(gathered(target), ml.forecast(frame, level=90, n_jobs=1, **ASK))


def test_ids_in_folder_names_stay_text(client, tmp_path):
    frame = noisy_frame(3)
    frame["unique_id"] = frame["unique_id"].str[2:]
    frame.to_parquet(tmp_path / "in", partition_cols=["unique_id"])
    model = SingleMethod(method="naive", **ASK)
    ml.forecast_partitions(tmp_path / "in", tmp_path / "out", model=model, client=client)
    assert set(gathered(tmp_path / "out")["unique_id"]) == {"000", "001", "002"}


def test_bad_partitions_leave_no_output_and_spare_other_files(client, tmp_path):
    source = scattered(FRAME.assign(y=FRAME["y"].where(FRAME.index != 5, np.inf)), tmp_path / "in")
    model = SingleMethod(method="naive", **ASK)
    for target, complaint in (
        ("out", "s0000"),
        ("in/out", "part of the input"),
        (".", "other than"),
    ):
        with pytest.raises(ml.InputError, match=complaint):
            ml.forecast_partitions(source, tmp_path / target, model=model, client=client)
    assert not (tmp_path / "out").exists()
    assert len(list(source.iterdir())) == 3
