"""The training parts of the public panels. Their test windows never leave this module."""

from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from metalearn.arrays import Floats
from metalearn.errors import InputError

DATA_FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data"

# The official horizon of each panel.
HORIZONS = {
    "m4_yearly": 6,
    "m4_quarterly": 8,
    "m4_monthly_subset": 18,
    "m4_weekly": 13,
    "m4_daily_subset": 14,
    "m4_hourly": 48,
}


def training_parts(name: str, folder: Path = DATA_FOLDER) -> dict[str, Floats]:
    """Each series of a panel, by id and in the file's order, without its test window."""
    path = Path(folder) / f"{name}.parquet"
    if not path.is_file():
        raise InputError(f"There is no file {str(path)!r}. Name the folder that holds the panels.")
    table = pq.read_table(path, columns=["unique_id", "ds", "y"], filters=[("is_test", "=", False)])
    frame = table.to_pandas()
    codes, ids = frame["unique_id"].factorize()
    values = frame["y"].to_numpy(np.float64)[np.lexsort((frame["ds"], codes))]
    parts = np.split(values, np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(map(str, ids), parts, strict=True))
