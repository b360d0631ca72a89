"""One line that says what a file was understood to hold."""

from collections import Counter

import numpy as np

from metalearn.io.frequency import place
from metalearn.io.observations import Observations


def summarise(data: Observations, season_length: int | None, horizon: int | None) -> str:
    """The series, their frequency, span and season."""
    times = data.runs.times[~np.isnan(data.values)]
    span = f"{data.axis.show(times.min())} to {data.axis.show(times.max())}"
    if data.axis.dated:
        frequencies, seasons = _rhythms(data)
    else:
        frequencies, seasons, span = "undated", "1", f"positions {span}"
    parts = [f"{len(data.ids):,} series", frequencies, span, f"season {season_length or seasons}"]
    return ", ".join(parts + ([f"horizon {horizon}"] if horizon else []))


def _rhythms(data: Observations) -> tuple[str, str]:
    placement = place(data.runs, data.axis)
    counts: Counter[tuple[str, int]] = Counter()
    for grid, count in zip(
        placement.grids, np.bincount(placement.codes[~placement.irregular]).tolist(), strict=False
    ):
        counts[grid.name, grid.season_length] += count
    counts["irregular", 1] = int(placement.irregular.sum())
    common = (+counts).most_common(4)
    if len(common) == 1:
        return common[0][0][0], str(common[0][0][1])
    frequencies = " and ".join(f"{count:,} {name}" for (name, _), count in common)
    return frequencies, "/".join(str(season) for (_, season), _ in common)
