import threading

import numpy as np
import pytest

import metalearn as ml
from metalearn.pool.members import Method
from metalearn.runner.work import Work
from tests.support.members import Logged
from tests.support.series import noisy_frame

FRAME = noisy_frame(6)


def run(pool, folder, frame=FRAME, **changes):
    settings = {"h": 3, "season_length": 4, "n_jobs": 1, "level": 90} | changes
    return ml.pool_forecasts(frame, pool=pool, cache_dir=folder, **settings)


def files(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def test_only_what_is_new_is_computed(tmp_path):
    first, second = Logged(tmp_path / "first", "first"), Logged(tmp_path / "second", "second")
    folder = tmp_path / "cache"
    cold = run(["ets", first], folder)
    assert run(["ets", first], folder).equals(cold)
    assert run(["ets"], None).equals(cold.iloc[:, :5])
    run([second, "ets", first], folder)
    assert (len(first.calls), len(second.calls)) == (6, 6)

    renamed = FRAME.assign(unique_id=FRAME["unique_id"] + "x")
    renamed.loc[0, "y"] += 1
    run([first], folder, renamed)
    assert len(first.calls) == 7
    for change in ({"h": 4}, {"season_length": 2}, {"random_state": 1}):
        before = len(first.calls)
        run([first], folder, **change)
        assert len(first.calls) == before + 6


def test_keys_follow_the_settings_and_the_code(monkeypatch):
    key = Work((Method("ets"),)).keys
    assert Work((Method("ets", alias="other"),)).keys == key
    assert Work((Method("ets", {"a": 1}),)).keys != key
    monkeypatch.setattr("metalearn.pool.members.source_fingerprint", lambda module: "edited")
    assert Work((Method("ets"),)).keys != key


@pytest.mark.parametrize("seed", range(4))
def test_damaged_entries_are_computed_again(tmp_path, seed):
    logged, folder = Logged(tmp_path / "log"), tmp_path / "cache"
    expected = run([logged, "theta"], folder)
    rng = np.random.default_rng(seed)
    flipped, cut, emptied, swapped, whole, _ = files(folder)
    data = bytearray(flipped.read_bytes())
    data[rng.integers(len(data))] ^= 1 << rng.integers(8)
    flipped.write_bytes(data)
    cut.write_bytes(cut.read_bytes()[: rng.integers(1, 60)])
    emptied.write_bytes(b"")
    swapped.write_bytes(whole.read_bytes())

    assert run([logged, "theta"], folder).equals(expected)
    repaired = len(logged.calls)
    assert 9 <= repaired <= 10
    run([logged, "theta"], folder)
    assert len(logged.calls) == repaired


def test_runs_can_share_a_folder(tmp_path):
    frame, results = noisy_frame(60), {}
    pools = [("naive", "theta"), ("theta", "snaive"), ("naive", "theta", "rw_drift")]
    threads = [
        threading.Thread(
            target=lambda pool=pool: results.update({pool: run(pool, tmp_path, frame)})
        )
        for pool in pools
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert all(results[pool].equals(run(pool, None, frame)) for pool in pools)
    assert len(files(tmp_path)) == 60


def test_a_place_that_cannot_hold_a_cache_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ml.InputError, match="Cannot keep a cache"):
        run(["naive"], tmp_path / "file")
