"""Our methods' forecasts beside those that R made."""

from functools import cache
from pathlib import Path

import numpy as np

from metalearn.core.metrics import mase, mase_scale
from metalearn.pool.members import Method
from metalearn.pool.task import Task
from metalearn.runner.safeguards import History
from tests.support.reference import reference_records, reference_series
from tests.support.shared import SHARED

RECORDS = [
    record
    for record in reference_records(Path(__file__).parents[1] / "pool" / "r_pool.jsonl")
    if record["set"] != "m4" or (SHARED / "data").exists()
]


@cache
def compared(method):
    """Ours, R's, the truth and the MASE scale, for each series that R forecast."""
    rows = []
    for record in RECORDS:
        if method in record:
            y, actual = reference_series(record)
            m = record["season_length"]
            ours = History(Task(y, m, record["h"])).run(Method(method)).forecast
            rows.append((ours, record[method], actual, mase_scale(y, m)))
    return rows


def mase_ratio(method):
    rows = compared(method)
    ours = np.mean([mase(actual, our.mean, scale) for our, _, actual, scale in rows])
    return ours / np.mean(
        [mase(actual, np.array(r["mean"]), scale) for _, r, actual, scale in rows]
    )


def same_model_share(method):
    rows = compared(method)
    return np.mean([ours.model.split(" ")[0] == r["model"].split(" ")[0] for ours, r, *_ in rows])
