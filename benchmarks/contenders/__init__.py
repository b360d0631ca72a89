"""The programs that `benchmarks.speed` times. Each reads the same file, and prints its times."""

import json
import sys
from pathlib import Path

import numpy as np

from metalearn.core.panel import Series


def given_series() -> list[Series]:
    rows = map(json.loads, Path(sys.argv[1]).read_text().splitlines())
    return [Series(np.array(values), season, horizon) for season, horizon, *values in rows]
