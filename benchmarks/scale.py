"""How time and memory grow with series and cores, and what starting up costs.

    python -m benchmarks.scale start cores cores_long presets growth million

Run it on an idle machine. Each run is a process of its own, and a repeated one gives its median.
"""

import argparse
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import metalearn as ml
from benchmarks.processes import measure
from metalearn.io.builtin import load_builtin
from training.data import DATA_FOLDER

CHEAP_POOL = ["naive", "rw_drift", "theta"]
POINTS = 20
REPEATS = 7


def random_walks(count: int) -> pd.DataFrame:
    steps = np.random.default_rng(0).normal(0.3, 1, (count, POINTS))
    ids, times = np.divmod(np.arange(count * POINTS), POINTS)
    return pd.DataFrame({"unique_id": ids, "ds": times, "y": 100 + steps.cumsum(axis=1).ravel()})


def real_series(task: str, count: int, jobs: int) -> tuple[pd.DataFrame, ml.FFORMA]:
    """M4 yearly for the paper preset, or about `count` of M3 for the preset that `task` names."""
    if task == "m4_yearly":
        frame = pd.read_parquet(DATA_FOLDER / "m4_yearly.parquet").query("not is_test")
        return frame, ml.FFORMA.pretrained("paper", h=6, season_length=1, n_jobs=jobs)
    data = load_builtin("m3")
    chosen = data.frame["unique_id"].unique()[:: max(3003 // count, 1)]
    asked = {"h": data.horizon, "season_length": data.season_length, "n_jobs": jobs}
    return data.frame[data.frame["unique_id"].isin(chosen)], ml.FFORMA.pretrained(task, **asked)


def job(task: str, count: int, jobs: int) -> None:
    """Runs in the measured process, and prints the call's seconds and its data's megabytes."""
    warnings.simplefilter("ignore", ml.MetalearnWarning)
    cheap = ml.FFORMA(h=6, preset="paper", pool=CHEAP_POOL, n_trials=0, n_jobs=jobs)
    if task in ("default", "paper", "m4_yearly"):
        frame, model = real_series(task, count, jobs)
        model.predict(frame.head(10))
    else:
        frame, model = random_walks(count), cheap.fit(random_walks(100))
    started = time.perf_counter()
    if task == "train":
        result = model.fit(frame)
    elif task == "pool":
        result = ml.pool_forecasts(frame, h=6, pool=CHEAP_POOL[:2], n_jobs=jobs)
    else:
        result = model.predict(frame, level=95)
    print(time.perf_counter() - started, (size(frame) + size(result)) / 2**20)


def size(data: pd.DataFrame | ml.FFORMA) -> int:
    """In bytes. What training leaves is its training set."""
    if isinstance(data, pd.DataFrame):
        return data.memory_usage().sum()
    return sum(array.nbytes for array in data.training_set_.holdouts.arrays.values())


def run_job(task: str, count: int, jobs: int) -> float:
    code = f"from benchmarks.scale import job; job({task!r}, {count}, {jobs})"
    cost = measure([sys.executable, "-c", code], {})
    seconds, data = map(float, cost.output.split())
    memory = f"peak {cost.megabytes:.0f} MB, input and results {data:.0f} MB"
    print(f"{task}, {count:,} series, {jobs} jobs: {seconds:.1f} s, {memory}", flush=True)
    return seconds


def print_ratio(label: str, above: tuple[str, int, int], below: tuple[str, int, int]) -> None:
    """The two jobs take turns, because a shared machine's speed drifts from minute to minute."""
    times = np.array([(run_job(*above), run_job(*below)) for _ in range(REPEATS)])
    ratios, (first, second) = times[:, 0] / times[:, 1], np.median(times, axis=0)
    spread = f"{ratios.min():.2f} to {ratios.max():.2f}"
    print(f"{label}: {np.median(ratios):.2f} ({spread}), from {first:.1f} s and {second:.1f} s")


def start() -> None:
    program = [sys.executable, "-m", "metalearn"]
    with tempfile.TemporaryDirectory() as folder:
        frame, path = load_builtin("m3-monthly").frame, Path(folder) / "ten.csv"
        frame[frame["unique_id"].isin(frame["unique_id"].unique()[::143])].to_csv(path, index=False)
        score = [*program, "forecast", str(path), "--horizon", "18", "--season-length", "12"]
        both = [*program, "evaluate", *score[4:], "--preset", "paper", "--trials", "0"]
        fresh = {"METALEARN_KERNEL_DIR": folder}
        first = measure(score, fresh).wall
        print(f"first forecast, which compiles: {first:.1f} s")
        print(f"then the paper preset's first run: {measure(both, fresh).wall:.1f} s")
        commands = {
            "import metalearn": [sys.executable, "-c", "import metalearn"],
            "metalearn --help": [*program, "--help"],
            "forecast ten monthly series": [*score, "--level", "95"],
            "and by the paper preset": [*score, "--level", "95", "--preset", "paper"],
        }
        for label, command in commands.items():
            walls = [measure(command, fresh).wall for _ in range(REPEATS)]
            print(f"{label}: {np.median(walls):.2f} s ({min(walls):.2f} to {max(walls):.2f})")


def cores() -> None:
    print_ratio("speed-up on two cores", ("paper", 3003, 1), ("paper", 3003, 2))


def cores_long() -> None:
    """On a longer job, of which starting the workers is a smaller part."""
    print_ratio("speed-up on two cores", ("m4_yearly", 23_000, 1), ("m4_yearly", 23_000, 2))


def presets() -> None:
    print_ratio("default over paper", ("default", 1001, 1), ("paper", 1001, 1))


def growth() -> None:
    for task in ("predict", "train"):
        small, large = run_job(task, 10_000, 2), run_job(task, 100_000, 2)
        print(f"{task}: ten times the series take {large / small:.1f} times as long")


def million() -> None:
    run_job("pool", 1_000_000, 2)


def main() -> None:
    parts = {part.__name__: part for part in (start, cores, cores_long, presets, growth, million)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=parts)
    for name in parser.parse_args().parts:
        parts[name]()


if __name__ == "__main__":
    main()
