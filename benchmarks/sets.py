"""The public sets, split at their official test windows."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from metalearn.core.arrays import Floats
from metalearn.core.panel import Panel
from metalearn.io.builtin import BUILTIN_NAMES, load_builtin
from metalearn.io.frames import to_panel
from metalearn.systems.fforma.holdouts import LEAST_HISTORY
from training.commands import evenly_spaced
from training.data import DATA_FOLDER, PANELS, data_file

NAMES = (*PANELS, *BUILTIN_NAMES)


@dataclass(frozen=True)
class Split:
    """Histories, and the values that followed them, series by step."""

    name: str
    history: Panel
    actual: Floats

    @property
    def scored_history(self) -> Panel:
        """The histories under the season of MASE and Naive2."""
        if self.name not in PANELS:
            return self.history
        seasons = np.full(len(self.history), PANELS[self.name].scored_season)
        return replace(self.history, season_lengths=seasons)

    def holdout(self) -> "Split":
        """The same task one horizon earlier, cut from the training parts. Choose settings here."""
        room = self.history.lengths - self.history.horizons
        long_enough = self.history.take(room >= LEAST_HISTORY)
        return Split(self.name, *long_enough.cut(long_enough.horizons))

    def sample(self, count: int | None) -> "Split":
        """At most `count` series, evenly spaced. None keeps all."""
        rows = np.array(evenly_spaced(range(len(self.history)), count))
        history = self.history.take(rows)
        return Split(self.name, history, self.actual[rows, : history.max_horizon])


def load_split(name: str, folder: Path = DATA_FOLDER) -> Split:
    if name in PANELS:
        frame = pd.read_parquet(data_file(f"{name}.parquet", folder))
        h = frame.groupby("unique_id", observed=True)["is_test"].sum()
        whole, _ = to_panel(frame, h=h, season_length=PANELS[name].season)
    else:
        data = load_builtin(name)
        frame = pd.concat([data.frame, data.test], ignore_index=True)
        whole, _ = to_panel(frame, h=data.horizon, season_length=data.season_length)
    return Split(name, *whole.cut(whole.horizons))
