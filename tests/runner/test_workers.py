import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import metalearn as ml
from tests.support.members import Fatal, Logged, wait_for
from tests.support.series import noisy_frame

ROOT = Path(__file__).parents[2]

# With no `__main__` guard, and a member whose class exists only in the script.
SCRIPT = """
import multiprocessing, sys
import metalearn as ml
from tests.support.members import Logged
from tests.support.series import noisy_frame

multiprocessing.set_start_method("spawn")
class Local(Logged):
    pass

member = Local(sys.argv[1], pause=0.02)
ask = dict(h=2, pool=[member], n_jobs=2, cache_dir=sys.argv[2])
print(len(ml.pool_forecasts(noisy_frame(400), **ask)))
"""

# A member that exists only in the notebook forecasts its process's id, and its most threads.
NOTEBOOK = """
import os, time
import pandas as pd, threadpoolctl
import metalearn as ml

class Spy:
    def forecast(self, y, h, level=None):
        time.sleep(0.1)
        threads = max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())
        return {"mean": [os.getpid(), threads]}

frame = pd.DataFrame(
    [(i, t, 1e7 * (t * t % 7)) for i in range(60) for t in range(400)],
    columns=["unique_id", "ds", "y"],
)
seen = ml.pool_forecasts(frame, h=2, pool=[Spy()], n_jobs=2, strict=True)["Spy"]
bool(set(seen[::2]) - {os.getpid()}), set(seen[1::2])
"""


def start(folder):
    (folder / "script.py").write_text(SCRIPT)
    command = [sys.executable, folder / "script.py", folder / "log", folder / "cache"]
    return subprocess.Popen(
        command,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )


def is_gone(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.filterwarnings("ignore::metalearn.MetalearnWarning")
def test_workers_give_the_same_result(tmp_path, eager_workers):
    frame, logged = noisy_frame(24), Logged(tmp_path / "log")
    ask = {"h": 4, "season_length": 4, "level": 80}
    pool = ["arima", "nnetar", "tbats", "network", logged]
    parallel = ml.pool_forecasts(frame, pool=pool, n_jobs=2, **ask)
    assert set(logged.calls) - {str(os.getpid())}
    assert parallel.equals(ml.pool_forecasts(frame, pool=pool, n_jobs=1, **ask))
    assert ml.forecast(frame, n_jobs=2, **ask).equals(ml.forecast(frame, n_jobs=1, **ask))


@pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")
@pytest.mark.parametrize("how", ["Ctrl-C", "kill"])
def test_a_stopped_script_leaves_nothing_behind_and_resumes(tmp_path, how):
    logged = Logged(tmp_path / "log")
    with start(tmp_path) as process:
        wait_for(lambda: len(set(logged.calls)) > 1 and len(logged.calls) > 130)
        os.killpg(process.pid, signal.SIGINT if how == "Ctrl-C" else signal.SIGKILL)
        assert process.wait(60) != 0
    wait_for(lambda: all(map(is_gone, set(logged.calls))), 30)
    if how == "Ctrl-C":
        assert not list(tmp_path.rglob("*.part"))
    kept = len(list((tmp_path / "cache").glob("*/[!.]*")))
    before = len(logged.calls)
    assert 0 < kept < 400

    with start(tmp_path) as process:
        assert process.communicate()[0].strip() == b"800"
    assert len(logged.calls) - before == 400 - kept


@pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")
def test_workers_do_not_outlive_a_parent_that_is_killed_alone(tmp_path):
    logged = Logged(tmp_path / "log")
    with start(tmp_path) as process:
        wait_for(lambda: len(set(logged.calls)) > 1)
        children = psutil.Process(process.pid).children()
        process.kill()
        try:
            wait_for(lambda: all(is_gone(child.pid) for child in children), 30)
        finally:
            os.killpg(process.pid, signal.SIGKILL)
    assert len(children) >= 2


def test_a_killed_worker_is_named_as_the_cause_and_the_next_call_works(eager_workers):
    frame, ask = noisy_frame(12), {"h": 2, "n_jobs": 2}
    with pytest.raises(RuntimeError, match=r"worker process was killed.*n_jobs"):
        ml.pool_forecasts(frame, pool=[Fatal()], **ask)
    assert len(ml.pool_forecasts(frame, pool=["naive"], **ask)) == 24


def test_workers_run_from_a_notebook_on_one_thread_each():
    nbformat, nbclient = map(pytest.importorskip, ("nbformat", "nbclient"))
    cell = nbformat.v4.new_code_cell(NOTEBOOK)
    notebook = nbformat.v4.new_notebook(cells=[cell])
    nbclient.NotebookClient(notebook, timeout=300).execute(cwd=ROOT)
    assert notebook.cells[0].outputs[-1]["data"]["text/plain"] == "(True, {1.0})"


@pytest.mark.parametrize("n_jobs", [0, 1.5, "2", True])
def test_a_bad_number_of_jobs_is_refused(n_jobs):
    with pytest.raises(ml.InputError, match="n_jobs"):
        ml.extract_features(noisy_frame(1), n_jobs=n_jobs)
