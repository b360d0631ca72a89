"""The training parts of the public panels. Their test windows never leave this module."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow.parquet as pq

from metalearn.core.arrays import Floats
from metalearn.core.errors import InputError

ROOT = Path(__file__).resolve().parents[1]
DATA_FOLDER = Path(os.environ.get("METALEARN_SHARED", ROOT.parent / "shared")) / "data"


class Terms(NamedTuple):
    horizon: int
    season: int  # The one that a forecaster is told.
    scored_season: int  # The one that the organisers take for MASE and Naive2.


M4 = {
    "m4_yearly": Terms(6, 1, 1),
    "m4_quarterly": Terms(8, 4, 4),
    "m4_monthly_subset": Terms(18, 12, 12),
    "m4_weekly": Terms(13, 52, 1),
    "m4_daily_subset": Terms(14, 7, 1),
    "m4_hourly": Terms(48, 24, 24),
}
MONASH = {
    "car_parts": Terms(12, 12, 12),
    "nn5_daily": Terms(56, 7, 7),
    "covid_deaths": Terms(30, 7, 7),
    "electricity_weekly": Terms(8, 52, 52),
}
PANELS = M4 | MONASH


def data_file(name: str, folder: Path) -> Path:
    path = Path(folder) / name
    if not path.is_file():
        raise InputError(
            f"There is no file {str(path)!r}. Name the folder that holds it with --data."
        )
    return path


def training_parts(name: str, folder: Path = DATA_FOLDER) -> dict[str, Floats]:
    """Each series of a panel, by id and in the file's order, without its test window."""
    path = data_file(f"{name}.parquet", folder)
    table = pq.read_table(path, columns=["unique_id", "ds", "y"], filters=[("is_test", "=", False)])
    frame = table.to_pandas()
    codes, ids = frame["unique_id"].factorize()
    values = frame["y"].to_numpy(np.float64)[np.lexsort((frame["ds"], codes))]
    parts = np.split(values, np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(map(str, ids), parts, strict=True))
