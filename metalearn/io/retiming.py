"""Changing a file's times on request: into a time zone, or to the start of their periods."""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from metalearn.arrays import Ints
from metalearn.errors import InputError, note
from metalearn.io.calendars import PERIOD_MONTHS, PERIOD_STEPS, Monthly, times_at
from metalearn.io.clock import MONDAY, Axis, to_utc, to_wall
from metalearn.io.entries import Entries
from metalearn.io.options import Options
from metalearn.io.wording import option


def retime(entries: Entries, options: Options) -> Entries:
    for name in ("timezone", "frequency"):
        if getattr(options, name) and not entries.axis.dated:
            raise InputError(
                f"It has no dates. Leave out {option(name)}, or give {option('time_col')}."
            )
    if options.timezone:
        entries = _in_zone(entries, ZoneInfo(options.timezone))
    return _by_period(entries, options.frequency) if options.frequency else entries


def _in_zone(entries: Entries, zone: ZoneInfo) -> Entries:
    """An hour that the clocks repeat comes twice in the file, in the order of the other rows."""
    times = entries.times
    if entries.axis.zone is None:
        forward = np.sign(np.diff(times)).sum() >= 0
        rows = pd.DataFrame({"series": entries.codes, "time": times})
        again = rows.duplicated(keep="first" if forward else "last").to_numpy()
        times = to_utc(times, zone, first_pass=~again)
    return entries._replace(times=times, axis=Axis(True, zone))


def _by_period(entries: Entries, frequency: str) -> Entries:
    zone = entries.axis.zone
    wall = to_wall(entries.times, zone)
    starts = _period_starts(wall, frequency)
    _note_partial_period(entries, wall, frequency)
    times = entries.times - (wall - starts) if frequency == "hourly" else to_utc(starts, zone)
    return entries._replace(times=times, season_length=None)  # The new dates tell the season.


def _period_starts(wall: Ints, frequency: str) -> Ints:
    if frequency in PERIOD_MONTHS:
        grid = Monthly(PERIOD_MONTHS[frequency])
        return times_at(grid, grid.ticks(wall))
    return wall - (wall - MONDAY) % PERIOD_STEPS[frequency]


def _note_partial_period(entries: Entries, wall: Ints, frequency: str) -> None:
    """A month that is half over would look like a slump."""
    distinct = np.unique(wall)
    if len(distinct) < 3:
        return
    following = distinct[-1] + np.quantile(np.diff(distinct), 0.9, method="higher")
    last, after = _period_starts(np.array([distinct[-1], following]), frequency)
    if last == after and len(np.unique(_period_starts(distinct, frequency))) < len(distinct):
        note(
            f"The rows end on {entries.axis.show(entries.times.max())}, so the last {frequency} "
            "period may be incomplete. If it is, remove its rows."
        )
