"""CPU time of the features and the nine methods: ours, R's, and the stock Python libraries'.

    python -m benchmarks.speed                # M3 yearly, quarterly and monthly
    python -m benchmarks.speed --long         # and long seasons

All three run on the same series, one after another, each in a process of its own on one thread.
Start-up and compilation are left out for all. Debian has no tsfeatures for R, so R's time is for
the methods alone.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.processes import measure
from benchmarks.sets import load_split
from metalearn.core.panel import Series
from training.commands import command, command_parser, positive

HERE = Path(__file__).parent
COMMANDS = {
    "ours": [sys.executable, "-m", "benchmarks.contenders.ours"],
    "R": ["Rscript", str(HERE / "contenders" / "nine_methods.R")],
    "stock": [sys.executable, "-m", "benchmarks.contenders.stock"],
}
SETS = ("m3-yearly", "m3-quarterly", "m3-monthly")


def has_r() -> bool:
    """Whether R is installed, with its forecast package."""
    check = ["Rscript", "-e", "library(forecast)"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(check, capture_output=True).returncode
    )


def time_contender(name: str, sets: dict[str, list[Series]]) -> pd.DataFrame:
    """A contender reads series as JSON lines, and prints `line,method,seconds` for each method."""
    labels = [label for label, members in sets.items() for _ in members]
    with tempfile.NamedTemporaryFile("w", suffix=".txt") as file:
        for series in (series for members in sets.values() for series in members):
            print(json.dumps([series.season_length, series.horizon, *series.values]), file=file)
        file.flush()
        run = measure([*COMMANDS[name], file.name])
    rows = [line.split(",") for line in run.output.splitlines()]
    frame = pd.DataFrame(rows, columns=["series", "method", "seconds"])
    frame = frame.astype({"series": int, "seconds": float})
    print(f"{name}: {run.cpu:.0f} s of CPU in all, peak memory {run.megabytes:.0f} MB", flush=True)
    return frame.assign(set=np.array(labels)[frame["series"]], contender=name)


def report(times: pd.DataFrame) -> None:
    keys: Any = {"index": ["set", "contender"], "columns": "method", "sort": False}
    by_method = 1000 * times.pivot_table("seconds", **keys)
    totals = by_method.sum(axis=1).unstack()
    for peer in totals.columns.drop("ours"):
        totals[f"{peer} / ours"] = totals[peer] / totals["ours"]
    shares = 100 * by_method.div(by_method.sum(axis=1), axis=0)
    for title, table in (
        ("CPU ms a series", totals),
        ("Share of the time, %", shares.sort_index()),
    ):
        print(f"\n{title}\n{table.to_string(float_format='{:.1f}'.format, na_rep='')}")


def long_sets(count: int, folder: Path) -> dict[str, list[Series]]:
    """The 20,000 hours are M4 hourly series laid end to end, each at the same mean."""
    hourly, weekly = (load_split(name, folder) for name in ("m4_hourly", "m4_weekly"))
    joined = np.concatenate([y[-672:] / y.mean() for y, *_ in hourly.history])
    return {
        "m4_hourly": list(hourly.sample(10 * count).history),
        "m4_weekly, season 52": list(weekly.sample(10 * count).history),
        "20,000 hours": [Series(part[:20_000], 24, 48) for part in np.array_split(joined, 5)],
    }


@command
def main() -> None:
    parser = command_parser(__doc__, "data", "results")
    parser.add_argument(
        "--series", type=positive(int), default=10, help="evenly spaced, from each set"
    )
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    parser.add_argument("--long", action="store_true", help="add M4 hourly and weekly")
    options = parser.parse_args()
    short = {name: list(load_split(name).sample(options.series).history) for name in options.sets}
    plan = {"ours": dict(short), "R": dict(short), "stock": short}
    if options.long:
        long = long_sets(4, options.data)
        shared = {"m4_hourly, R without ARIMA": long["m4_hourly"][5::10]}
        plan["ours"] |= shared | long
        plan["R"] |= shared
    if not has_r():
        print("R's forecast is absent, and is skipped. On Debian: apt install r-cran-forecast")
        del plan["R"]
    times = pd.concat([time_contender(name, sets) for name, sets in plan.items()])
    options.results.mkdir(parents=True, exist_ok=True)
    times.to_csv(options.results / "speed.csv", index=False)
    report(times)


if __name__ == "__main__":
    main()
