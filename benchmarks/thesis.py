"""Tables 4.9, 4.10 and 4.14 of Gulhane (2005) on its eleven sales series, and honest figures.

    python -m benchmarks.thesis [--by-series]

Each figure is the MAPE of one-step forecasts from the 31st point on. The thesis's protocol picks
its experts on the very points that it scores. The honest figure scores the same points, but picks
once a year from the points before, and takes the mean of all in the first year.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from metalearn import experts
from metalearn.core.arrays import Floats, Ints
from metalearn.experts.committee import Committee
from metalearn.experts.decomposition import classical
from metalearn.experts.roster import TOOLS
from metalearn.experts.schedule import Schedule
from training.commands import command, command_parser
from training.data import data_file

YEAR, TRAINING = 12, 30


class Trial(NamedTuple):
    """One series' one-step forecasts. `scored` are the cells whose actual value is known."""

    committee: Committee
    holt_winters: Floats
    y: Floats
    scored: Ints

    @classmethod
    def of(cls, values: Floats) -> "Trial":
        y = values[: np.flatnonzero(~np.isnan(values))[-1] + 1].copy()
        scored = np.flatnonzero(~np.isnan(y[TRAINING:]))
        for gap in np.flatnonzero(np.isnan(y)):
            y[gap] = y[gap - YEAR]  # Interpolation would look ahead.
        plan = Schedule.of(np.arange(TRAINING, y.size), np.ones(y.size - TRAINING, np.int64), YEAR)
        parts = classical(y, "multiplicative", YEAR, seasonal=True, recent=False)
        holt_winters = TOOLS["holt_winters"](y, YEAR, plan, 0)
        return cls(Committee.thesis(parts, plan, 0), holt_winters, y, scored)

    def actual(self, cells: Ints) -> Floats:
        return self.y[TRAINING + cells]


# Chooses on some cells, and forecasts others.
Column = Callable[[Trial, Ints, Ints], Floats]


def holt_winters(trial: Trial, past: Ints, future: Ints) -> Floats:
    return trial.holt_winters[future]


def combined(combiner: Callable[..., experts.Combination], **options: object) -> Column:
    def column(trial: Trial, past: Ints, future: Ints) -> Floats:
        chosen = combiner(trial.committee.matrix(past), trial.actual(past), **options)
        return chosen(trial.committee.matrix(future))

    return column


def ranked(forecasts: Floats, actual: Floats, rank: int) -> experts.Combination:
    order = np.argsort(experts.mape(actual, forecasts))
    return experts.Combination.of([order[rank]], order.size)


def horizontal(trial: Trial, past: Ints, future: Ints) -> Floats:
    parts, truths = trial.committee.parts, trial.committee.truths
    actual = [None if truth is None else truth[TRAINING + past] for truth in truths]
    chosen = experts.horizontal([part[past] for part in parts], actual)
    return chosen([part[future] for part in parts])


# With the mean of each column of the thesis's table.
COLUMNS: dict[str, tuple[Column, float]] = {
    "4.9 Holt-Winters": (holt_winters, 9.487),
    "4.9 median": (combined(experts.median), 9.120),
    "4.9 mean": (combined(experts.mean), 9.146),
    "4.10 best expert": (combined(ranked, rank=0), 8.792),
    "4.10 second best": (combined(ranked, rank=1), 8.826),
    "4.10 best pair": (combined(experts.brute_force, largest=2), 8.573),
    "4.14 elimination": (combined(experts.greedy_elimination), 8.435),
    "4.14 elimination by median": (combined(experts.greedy_elimination, by="median"), 8.464),
    "4.14 accretion": (combined(experts.greedy_accretion), 8.438),
    "4.14 horizontal": (horizontal, 8.493),
}


def in_sample(trial: Trial, column: Column) -> float:
    cells = trial.scored
    return float(experts.mape(trial.actual(cells), column(trial, cells, cells)))


def honest(trial: Trial, column: Column) -> float:
    cells = trial.scored
    forecasts = [trial.committee.matrix(cells[:YEAR]).mean(axis=1)] + [
        column(trial, cells[:first], cells[first : first + YEAR])
        for first in range(YEAR, cells.size, YEAR)
    ]
    return float(experts.mape(trial.actual(cells), np.concatenate(forecasts)))


def load_trials(frame: pd.DataFrame) -> dict[str, Trial]:
    return {name: Trial.of(rows.to_numpy(float)) for name, rows in frame.groupby("unique_id")["y"]}


@command
def main() -> None:
    parser = command_parser(__doc__, "data")
    parser.add_argument("--by-series", action="store_true", help="print each series' figures too")
    options = parser.parse_args()
    trials = load_trials(pd.read_csv(data_file("sales_11.csv", options.data)))
    print(f"{'':28}  thesis    ours     gap  honest  CPU s a series")
    for name, (column, published) in COLUMNS.items():
        started = time.process_time()
        ours = np.array([in_sample(trial, column) for trial in trials.values()])
        seconds = (time.process_time() - started) / len(trials)
        chooses = not name.startswith("4.9")
        fair = np.array([honest(trial, column) for trial in trials.values()]) if chooses else ours
        print(
            f"{name:28}{published:8.3f}{ours.mean():8.3f}{ours.mean() / published - 1:+8.1%}"
            f"{fair.mean():8.3f}{seconds:8.2f}",
            flush=True,
        )
        for series, one, other in zip(trials, ours, fair, strict=True) if options.by_series else ():
            print(f"  {series:34}{one:8.3f}{other:16.3f}")


if __name__ == "__main__":
    main()
