"""The holdouts that the shipped learners train on, cut from the training parts of public sets."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from metalearn.core.errors import MetalearnWarning, logger
from metalearn.core.panel import Panel
from metalearn.features.names import FEATURE_NAMES
from metalearn.io.frames import to_panel
from metalearn.runner.runner import Runner
from metalearn.systems.fforma.design import Design
from metalearn.systems.fforma.holdouts import LEAST_HISTORY, Holdouts, build_holdouts
from training.data import PANELS, training_parts

# The most series to draw from the large sets. The networks trained on the M4 sets alone, so the
# other four show the learner how far to trust them on data that they have not seen.
_MOST = {
    "m4_yearly": 16_000,
    "m4_quarterly": 14_000,
    "m4_monthly_subset": 6_000,
    "car_parts": 2_000,
}
# The sets that also give a holdout from one horizon further back, and the most series for that.
EARLIER = {"m4_yearly": 16_000, "m4_quarterly": 6_000, "m4_weekly": 359}
_LARGE_SET = 5_000


def training_panel(name: str, folder: Path, most: int | None) -> Panel:
    parts = training_parts(name, folder)
    ids = np.random.default_rng(0).permutation(sorted(parts))[:most]
    frame = pd.DataFrame(
        {
            "unique_id": np.repeat([f"{name}/{i}" for i in ids], [parts[i].size for i in ids]),
            "ds": np.concatenate([np.arange(parts[i].size) for i in ids]),
            "y": np.concatenate([parts[i] for i in ids]),
        }
    )
    return to_panel(frame, h=PANELS[name].horizon, season_length=PANELS[name].season)[0]


def set_holdouts(
    name: str, folder: Path, design: Design, runner: Runner, *, earlier: bool = False
) -> Holdouts:
    """Short series are kept, as a shipped model has to forecast such series too."""
    logger.info("Holdouts of %s", name)
    panel = training_panel(name, folder, EARLIER[name] if earlier else _MOST.get(name))
    if earlier:
        panel = panel.take(panel.lengths >= 2 * panel.horizons + LEAST_HISTORY)
        panel = panel.cut(panel.horizons)[0]
    with warnings.catch_warnings(action="ignore", category=MetalearnWarning):
        holdouts = build_holdouts(panel, design, runner, least_seasons=0)
    assert holdouts is not None
    return holdouts


def balanced(parts: list[Holdouts]) -> Holdouts:
    """One stratum for each set, which counts by the root of its size, so small sets are heard."""
    sizes = np.array([len(part) for part in parts])
    importance = sizes**-0.5 * sizes.sum() / np.sqrt(sizes).sum()
    strata = np.repeat(np.arange(len(parts)), sizes)
    return replace(Holdouts.joined(parts), strata=strata, importance=importance[strata])


def by_cohort(holdouts: Holdouts) -> Holdouts:
    """Keep the learner from memorising what happened to series of one length.

    In a large set, those mostly share a source and a last date, and so one shock. That lesson
    would be wrong one horizon later. Ids become cohorts, which folds keep together, and the length
    that the trees see is blurred.
    """
    column, inputs = FEATURE_NAMES.index("series_length"), holdouts.inputs.copy()
    lengths = pd.Series(inputs[:, column]).groupby(holdouts.ids).transform("max")
    large = np.bincount(holdouts.strata)[holdouts.strata] > _LARGE_SET
    sets = (each.partition("/")[0] for each in holdouts.ids)
    cohorts = np.array([f"{name}/{n:.0f}" for name, n in zip(sets, lengths, strict=True)])
    inputs[:, column] *= np.random.default_rng(0).lognormal(0, 0.25, len(holdouts))
    return replace(holdouts, ids=np.where(large, cohorts, holdouts.ids), inputs=inputs)
