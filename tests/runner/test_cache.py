import threading

import numpy as np
import pytest
from statsforecast.models import MSTL, Naive

import metalearn as ml
from metalearn.pool.members import Method
from metalearn.pool.modifiers import Modifier, Refitted, Trimmed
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


WORLD = {"factor": 1.0, "fault": None}


def helper(y, h):
    return np.full(h, WORLD["factor"] * y[-1])


class Helped:
    prediction_intervals = None  # MSTL asks.

    def forecast(self, y, h):
        return {"mean": helper(y, h)}


class Inheriting(Naive):
    def forecast(self, y, h):
        return {"mean": helper(y, h)}


class Scaled(Modifier):
    def forecast(self, task):
        return self.member.forecast(task)._replace(mean=helper(task.y, task.horizon))


@pytest.mark.parametrize("member", [Helped(), Inheriting(), Trimmed(Helped(), 9), Scaled("naive")])
def test_a_change_to_the_helper_of_a_users_member_is_seen(member, tmp_path, monkeypatch):
    with pytest.warns(ml.MetalearnWarning, match="is not cached.*`version`") as notes:
        before = run([member], tmp_path).iloc[:, 2]
    assert len(notes) == 1
    monkeypatch.setitem(WORLD, "factor", 1.1)
    with pytest.warns(ml.MetalearnWarning):
        np.testing.assert_allclose(run([member], tmp_path).iloc[:, 2], 1.1 * before)
    assert not files(tmp_path)


@pytest.mark.parametrize("make", [Helped, lambda: Trimmed(Helped(), 9), lambda: Scaled("naive")])
def test_a_member_that_declares_a_version_is_cached_under_it(make, tmp_path, monkeypatch):
    def forecasts(version, factor):
        monkeypatch.setitem(WORLD, "factor", factor)
        for kind in (Helped, Scaled):
            monkeypatch.setattr(kind, "version", version, raising=False)
        return run([make()], tmp_path).iloc[:, 2]

    before = forecasts(1, 1.0)
    assert forecasts(1, 1.1).equals(before)
    np.testing.assert_allclose(forecasts(2, 1.1), 1.1 * before)


@pytest.mark.filterwarnings("ignore::metalearn.MetalearnWarning")
def test_a_statsforecast_model_is_cached_unless_it_holds_a_users(tmp_path):
    run([Naive()], tmp_path / "stock")
    assert len(files(tmp_path / "stock")) == 6
    with pytest.warns(ml.MetalearnWarning, match="MSTL is not cached"):
        run([MSTL(4, Inheriting())], tmp_path / "own")


class Unlucky:
    """It meets the fault only at one point of its work, which has a handler of its own."""

    version = 1

    def __init__(self, when):
        self.when = when

    def forecast(self, y, h, level=None):
        reached = {"always": True, "with intervals": bool(level), "on a prefix": h == 1}
        if WORLD["fault"] and reached[self.when]:
            raise WORLD["fault"]
        return {"mean": helper(y, h)}


@pytest.mark.parametrize("when", ["always", "with intervals", "on a prefix"])
@pytest.mark.parametrize("fault", [OSError(28, "No space"), MemoryError(), ImportError("no map")])
def test_a_fault_of_the_machine_stops_the_run_and_is_not_cached(fault, when, tmp_path, monkeypatch):
    monkeypatch.setitem(WORLD, "fault", fault)
    with pytest.raises(type(fault)):
        run([Refitted(Unlucky(when), 2)], tmp_path)
    assert not files(tmp_path)


def test_a_failure_of_any_other_kind_is_tried_again(tmp_path, monkeypatch):
    pool = [Unlucky("always"), "theta"]
    with monkeypatch.context() as patch, pytest.warns(ml.MetalearnWarning, match="new thread"):
        patch.setitem(WORLD, "fault", RuntimeError("can't start new thread"))
        run(pool, tmp_path)
    assert run(pool, tmp_path).equals(run(pool, None))
