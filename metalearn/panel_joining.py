"""Several panels as one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from metalearn.panel import Panel


def joined(panels: Sequence[Panel]) -> Panel:
    """The series of all panels, in order. Ids become text, and may repeat."""
    names = ("values", "season_lengths", "horizons", "calendars", "starts")
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(panel, name) for panel in panels]) for name in names
    }
    lengths = np.concatenate([[0], *(panel.lengths for panel in panels)])
    ids = np.concatenate([panel.ids.astype(str).astype(object) for panel in panels])
    return replace(panels[0], ids=ids, offsets=np.cumsum(lengths), **arrays)
