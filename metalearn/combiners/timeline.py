"""When each value of a panel was observed, for comparing one series' past with another's."""

from collections import defaultdict

import numpy as np

from metalearn.arrays import Ints
from metalearn.panel import Calendar, Panel


def value_times(panel: Panel) -> Ints | None:
    """Microseconds since 1970, laid out as `panel.values`. Undated series share no clock: None."""
    if panel.calendars[0].dates(panel.starts[:1]).dtype.kind != "M":
        return None
    codes: dict[Calendar, int] = defaultdict(lambda: len(codes))
    owners = np.repeat([codes[calendar] for calendar in panel.calendars], panel.lengths)
    times = np.repeat(panel.starts - panel.offsets[:-1], panel.lengths) + np.arange(owners.size)
    groups = np.split(np.argsort(owners, kind="stable"), np.cumsum(np.bincount(owners))[:-1])
    for calendar, positions in zip(codes, groups, strict=True):
        ticks, places = np.unique(times[positions], return_inverse=True)
        times[positions] = calendar.dates(ticks).astype("M8[us]").view(np.int64)[places]
    return times
