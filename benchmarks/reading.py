"""CPU time and peak memory of reading a file and making a panel of it.

Run as `python -m benchmarks.reading`. Each figure comes from a fresh process, less what that
process had used after its imports. It needs Linux, for the peak of resident memory.
"""

import argparse
import re
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from metalearn.io.frames import to_panel
from metalearn.io.reading import read_series


def monthly(rows: int, length: int = 100) -> pd.DataFrame:
    count = rows // length
    names = [f"item {i}" for i in range(count)]
    return pd.DataFrame(
        {
            "unique_id": pd.Categorical.from_codes(np.repeat(np.arange(count), length), names),
            "ds": np.tile(pd.date_range("2010-01-01", periods=length, freq="MS"), count),
            "y": np.random.default_rng(0).gamma(2, 1000, rows).round(2),
        }
    )


def write_csv(frame: pd.DataFrame, path: Path, dates: str, delimiter: str = ",") -> None:
    codes, distinct = pd.factorize(frame["ds"])
    spelled = frame.assign(ds=pd.Categorical.from_codes(codes, distinct.strftime(dates)))
    style = pyarrow.csv.WriteOptions(delimiter=delimiter, quoting_style="none")
    pyarrow.csv.write_csv(pa.Table.from_pandas(spelled, preserve_index=False), path, style)


def long_csv(rows: int, path: Path) -> None:
    write_csv(monthly(rows), path, "%Y-%m-%d")


def short_series_csv(rows: int, path: Path) -> None:
    write_csv(monthly(rows, length=10), path, "%Y-%m-%d")


def planners_csv(rows: int, path: Path) -> None:
    frame = monthly(rows).sample(frac=1, random_state=0)
    codes, values = pd.factorize(frame["y"])
    euros = [f"{value:,.2f} €".translate(str.maketrans(".,", ",.")) for value in values]
    write_csv(frame.assign(y=pd.Categorical.from_codes(codes, euros)), path, "%d.%m.%Y", ";")
    path.write_bytes(b"Sales report\n\n" + path.read_bytes())


def row_a_series_csv(rows: int, path: Path) -> None:
    frame = monthly(rows)
    values = frame["y"].to_numpy().reshape(-1, 100)
    pd.DataFrame(values, frame["unique_id"].cat.categories, frame["ds"][:100]).to_csv(path)


def parquet(rows: int, path: Path) -> None:
    monthly(rows).to_parquet(path)


CASES = {
    "Long CSV, series of 100": long_csv,
    "Long CSV, series of 10": short_series_csv,
    "Shuffled CSV with a title, 31.01.2024 and 1.234,50 €": planners_csv,
    "CSV with a row for each series": row_a_series_csv,
    "Parquet": parquet,
}


def peak_megabytes() -> float:
    status = Path("/proc/self/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) / 1024


def measure(path: Path, rows: int) -> tuple[float, float, float]:
    memory, start = peak_megabytes(), time.process_time()
    frame = read_series(path)
    read = time.process_time()
    panel, _ = to_panel(frame, h=12)
    if len(panel.values) != rows:
        raise RuntimeError(f"Read {len(panel.values):,} of {rows:,} values.")
    return read - start, time.process_time() - read, peak_megabytes() - memory


def in_fresh_process(work: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as process:
        return process.submit(work, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 10_000_000])
    sizes = parser.parse_args().rows
    print("| File | Values | Reading, s | To a panel, s | Peak memory, MB |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        for name, write in CASES.items():
            for rows in sizes:
                in_fresh_process(write, rows, path)
                reading, laying, memory = in_fresh_process(measure, path, rows)
                print(f"| {name} | {rows:,} | {reading:.1f} | {laying:.1f} | {memory:,.0f} |")


if __name__ == "__main__":
    main()
