"""What each method chose for each series, and where it failed or did not apply."""

import numpy as np
import pandas as pd

from metalearn.arrays import Bools
from metalearn.errors import name_some, note
from metalearn.io.layout import Layout
from metalearn.panel import Panel
from metalearn.runner.runner import Runner
from metalearn.runner.work import Work


def details_frame(panel: Panel, layout: Layout, work: Work, runner: Runner) -> pd.DataFrame:
    """A row for each series and method: `method`, `model`, and `failure`, which may be empty."""
    names = [member.name for member in work.members]
    models = np.empty((len(panel), len(names)), dtype=object)
    causes = np.full(models.shape, "", dtype=object)
    for rows, _, result in runner.stream(panel, work):
        models[rows] = np.where(_inapplicable(work, result.usable), "not applicable", result.models)
        for row, name, cause in result.failures:
            causes[rows.start + row, names.index(name)] = cause
    return pd.DataFrame(
        {
            layout.id_col: np.repeat(panel.ids, len(names)),
            "method": names * len(panel),
            "model": models.ravel(),
            "failure": causes.ravel(),
        }
    )


def note_inapplicable(panel: Panel, work: Work, usable: Bools) -> None:
    """For callers that show a member's forecast, where a combination would give it no weight."""
    for member, rows in zip(work.members, _inapplicable(work, usable).T, strict=True):
        if rows.any():
            note(
                f"{member.name} does not apply to {rows.sum():,} series, and seasonal naive "
                f"stands in: {name_some(panel.ids[rows])}."
            )


def _inapplicable(work: Work, usable: Bools) -> Bools:
    # A fitted method is otherwise always usable, as it follows an exact pattern.
    return ~usable & np.array([member.scaled for member in work.members])
