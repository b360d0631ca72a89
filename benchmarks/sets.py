"""The public sets, split at their official test windows."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from metalearn.arrays import Floats
from metalearn.io.builtin import BUILTIN_NAMES, load_builtin
from metalearn.io.frames import to_panel
from metalearn.panel import Panel

DATA = Path(os.environ.get("METALEARN_SHARED", Path(__file__).parents[2] / "shared")) / "data"
RESULTS = Path(__file__).parent / "results"

# The season that a forecaster is told, and the one that the set's organisers score with.
SEASONS = {
    "m4_yearly": (1, 1),
    "m4_quarterly": (4, 4),
    "m4_weekly": (52, 1),
    "m4_hourly": (24, 24),
    "m4_monthly_subset": (12, 12),
    "m4_daily_subset": (7, 1),
    "car_parts": (12, 12),
    "nn5_daily": (7, 7),
    "covid_deaths": (7, 7),
    "electricity_weekly": (52, 52),
}
NAMES = (*SEASONS, *BUILTIN_NAMES)


@dataclass(frozen=True)
class Split:
    """Histories, and the values that followed them, series by step."""

    name: str
    history: Panel
    actual: Floats

    @property
    def scored_history(self) -> Panel:
        """The histories under the season of MASE and Naive2."""
        if self.name not in SEASONS:
            return self.history
        seasons = np.full(len(self.history), SEASONS[self.name][1])
        return replace(self.history, season_lengths=seasons)

    def holdout(self) -> "Split":
        """The same task one horizon earlier, cut from the training parts. Choose settings here."""
        long_enough = self.history.take(self.history.lengths >= self.history.horizons + 7)
        return Split(self.name, *long_enough.cut(long_enough.horizons))

    def sample(self, count: int) -> "Split":
        """At most `count` series, evenly spaced."""
        rows = np.unique(np.linspace(0, len(self.history) - 1, count).astype(int))
        history = self.history.take(rows)
        return Split(self.name, history, self.actual[rows, : history.max_horizon])


def load_split(name: str) -> Split:
    if name in SEASONS:
        frame = pd.read_parquet(DATA / f"{name}.parquet")
        h = frame.groupby("unique_id", observed=True)["is_test"].sum()
        whole, _ = to_panel(frame, h=h, season_length=SEASONS[name][0])
    else:
        data = load_builtin(name)
        frame = pd.concat([data.frame, data.test], ignore_index=True)
        whole, _ = to_panel(frame, h=data.horizon, season_length=data.season_length)
    return Split(name, *whole.cut(whole.horizons))
