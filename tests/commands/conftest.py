"""Tiny stand-ins for the public sets, and a way to run a command that must leave the repo alone."""

import contextlib
import importlib
import io
import sys
import warnings
import zlib

import numpy as np
import pandas as pd
import pytest

from training.data import PANELS, ROOT

SOURCE_FOLDERS = ("benchmarks", "features", "models", "training")
# Long enough for every source of the networks' recipes, after three horizons are cut off.
LENGTHS = {
    "m4_quarterly": 64,
    "m4_monthly_subset": 120,
    "m4_weekly": 120,
    "m4_daily_subset": 110,
    "m4_hourly": 300,
    "electricity_weekly": 80,
}


def repository_files():
    paths = (path for folder in SOURCE_FOLDERS for path in (ROOT / folder).rglob("*"))
    return {
        path: path.is_file() and path.stat().st_mtime_ns
        for path in paths
        if "__pycache__" not in path.parts
    }


@pytest.fixture(scope="session")
def run():
    """Runs `python -m NAME` in this process, to save the imports, and returns its output."""

    def run(name, *arguments):
        before, printed = repository_files(), io.StringIO()
        with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
            patch.setattr(sys, "argv", [name, *map(str, arguments)])
            patch.chdir(ROOT)
            module = importlib.import_module(name)
            if hasattr(module, "__path__"):
                module = importlib.import_module(f"{name}.__main__")
            with contextlib.redirect_stdout(printed):
                module.main()
        assert repository_files() == before
        return printed.getvalue()

    return run


def seasonal_series(rng, length, season):
    level = 100 * np.exp(np.cumsum(rng.normal(0.003, 0.02, length)))
    wave = 0.2 * np.sin(2 * np.pi * np.arange(length) / season)
    return level * (1 + wave + rng.normal(0, 0.02, length))


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    """A folder like that of the public sets. One quarterly series holds another's test window."""
    folder = tmp_path_factory.mktemp("data")
    for name, (horizon, season, _) in PANELS.items():
        rng = np.random.default_rng(zlib.crc32(name.encode()))
        # Long seasons are slow to forecast, so those sets are the smallest.
        count, length = (6 if season < 7 else 2), LENGTHS.get(name, 2 * horizon + 30)
        series = [seasonal_series(rng, length + i, season) for i in range(count)]
        if name == "m4_quarterly":
            series[1][10:30] = 3 * series[0][-20:]
            series[2][10:30] = series[2][-20:]  # Its own past does not count.
            series[3][-13:] = series[4][10:23] = np.repeat([90, 120], [9, 4])  # A match by chance.
        frames = [
            pd.DataFrame({"unique_id": f"S{i}", "ds": np.arange(y.size), "y": y}).assign(
                is_test=np.arange(y.size) >= y.size - horizon
            )
            for i, y in enumerate(series)
        ]
        pd.concat(frames).to_parquet(folder / f"{name}.parquet")
    sales = seasonal_series(np.random.default_rng(0), 45, 12)
    pd.DataFrame({"unique_id": "wine", "y": sales}).to_csv(folder / "sales_11.csv", index=False)
    return folder
