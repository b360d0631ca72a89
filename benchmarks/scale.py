"""How time and memory grow with series and cores, and what starting up costs.

    python -m benchmarks.scale start cores cores_long presets growth million

Run it on an idle machine. Each run is a process of its own, and a repeated one gives its median.
"""

import sys
import tempfile
import time
import warnings
from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd

import metalearn as ml
from benchmarks.processes import measure
from metalearn.io.builtin import load_builtin
from training.commands import command, command_parser, positive
from training.data import data_file

CHEAP_POOL = ["naive", "rw_drift", "theta"]
POINTS = 20


def random_walks(count: int) -> pd.DataFrame:
    steps = np.random.default_rng(0).normal(0.3, 1, (count, POINTS))
    ids, times = np.divmod(np.arange(count * POINTS), POINTS)
    return pd.DataFrame({"unique_id": ids, "ds": times, "y": 100 + steps.cumsum(axis=1).ravel()})


def real_series(task: str, count: int, jobs: int, folder: str) -> tuple[pd.DataFrame, ml.FFORMA]:
    """M4 yearly for the paper preset, or about `count` of M3 for the preset that `task` names."""
    if task == "m4_yearly":
        frame = pd.read_parquet(data_file("m4_yearly.parquet", Path(folder))).query("not is_test")
        return frame, ml.FFORMA.pretrained("paper", h=6, season_length=1, n_jobs=jobs)
    data = load_builtin("m3")
    chosen = data.frame["unique_id"].unique()[:: max(3003 // count, 1)]
    asked = {"h": data.horizon, "season_length": data.season_length, "n_jobs": jobs}
    return data.frame[data.frame["unique_id"].isin(chosen)], ml.FFORMA.pretrained(task, **asked)


def job(task: str, count: int, jobs: int, folder: str) -> None:
    """Runs in the measured process, and prints the call's seconds and its data's megabytes."""
    warnings.simplefilter("ignore", ml.MetalearnWarning)
    cheap = ml.FFORMA(h=6, preset="paper", pool=CHEAP_POOL, n_trials=0, n_jobs=jobs)
    if task in ("default", "paper", "m4_yearly"):
        frame, model = real_series(task, count, jobs, folder)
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
    assert data.training_set_ is not None
    return sum(array.nbytes for array in data.training_set_.holdouts.arrays.values())


def run_job(options: Namespace, task: str, count: int, jobs: int) -> float:
    count = max(round(count * options.size), 1)
    code = f"from benchmarks.scale import job; job{(task, count, jobs, str(options.data))!r}"
    cost = measure([sys.executable, "-c", code], {})
    seconds, data = map(float, cost.output.split())
    memory = f"peak {cost.megabytes:.0f} MB, input and results {data:.0f} MB"
    print(f"{task}, {count:,} series, {jobs} jobs: {seconds:.1f} s, {memory}", flush=True)
    return seconds


def print_ratio(
    options: Namespace, label: str, above: tuple[str, int, int], below: tuple[str, int, int]
) -> None:
    """The two jobs take turns, because a shared machine's speed drifts from minute to minute."""
    times = np.array(
        [(run_job(options, *above), run_job(options, *below)) for _ in range(options.repeats)]
    )
    ratios, (first, second) = times[:, 0] / times[:, 1], np.median(times, axis=0)
    spread = f"{ratios.min():.2f} to {ratios.max():.2f}"
    print(f"{label}: {np.median(ratios):.2f} ({spread}), from {first:.1f} s and {second:.1f} s")


def start(options: Namespace) -> None:
    program = [sys.executable, "-m", "metalearn"]
    with tempfile.TemporaryDirectory() as folder:
        frame, path = load_builtin("m3-monthly").frame, Path(folder) / "ten.csv"
        frame[frame["unique_id"].isin(frame["unique_id"].unique()[::143])].to_csv(path, index=False)
        score = [*program, "forecast", str(path), "--horizon", "18", "--season-length", "12"]
        both = [*program, "evaluate", *score[4:], "--preset", "paper", "--trials", "0"]
        fresh = {} if options.compiled else {"METALEARN_KERNEL_DIR": folder}
        first = measure(score, fresh).wall
        print(f"first forecast{', which compiles' if fresh else ''}: {first:.1f} s")
        print(f"then the paper preset's first run: {measure(both, fresh).wall:.1f} s")
        commands = {
            "import metalearn": [sys.executable, "-c", "import metalearn"],
            "metalearn --help": [*program, "--help"],
            "forecast ten monthly series": [*score, "--level", "95"],
            "and by the paper preset": [*score, "--level", "95", "--preset", "paper"],
        }
        for label, words in commands.items():
            walls = [measure(words, fresh).wall for _ in range(options.repeats)]
            print(f"{label}: {np.median(walls):.2f} s ({min(walls):.2f} to {max(walls):.2f})")


def cores(options: Namespace) -> None:
    print_ratio(options, "speed-up on two cores", ("paper", 3003, 1), ("paper", 3003, 2))


def cores_long(options: Namespace) -> None:
    """On a longer job, of which starting the workers is a smaller part."""
    data_file("m4_yearly.parquet", options.data)  # Its absence is reported here, not in the job.
    print_ratio(
        options, "speed-up on two cores", ("m4_yearly", 23_000, 1), ("m4_yearly", 23_000, 2)
    )


def presets(options: Namespace) -> None:
    print_ratio(options, "default over paper", ("default", 1001, 1), ("paper", 1001, 1))


def growth(options: Namespace) -> None:
    for task in ("predict", "train"):
        small, large = run_job(options, task, 10_000, 2), run_job(options, task, 100_000, 2)
        print(f"{task}: ten times the series take {large / small:.1f} times as long")


def million(options: Namespace) -> None:
    run_job(options, "pool", 1_000_000, 2)


@command
def main() -> None:
    parts = {part.__name__: part for part in (start, cores, cores_long, presets, growth, million)}
    parser = command_parser(__doc__, "data")
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--size", type=positive(float), default=1.0, help="multiplies the series")
    parser.add_argument("--repeats", type=positive(int), default=7, help="runs for each median")
    parser.add_argument("--compiled", action="store_true", help="start with the kernels on disk")
    options = parser.parse_args()
    for name in options.parts:
        parts[name](options)


if __name__ == "__main__":
    main()
