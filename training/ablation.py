"""What each step of the default recipe gives, as OWA on holdouts. No test window is used.

    python -m training.ablation

Learners train on two thirds of the cohorts. They are scored on the other third, and on holdouts cut
from the training parts of M3, which none of them trains on.
"""

import warnings
import zlib
from collections.abc import Iterator

import numpy as np
import pandas as pd

from metalearn.core.arrays import Floats
from metalearn.core.errors import MetalearnWarning
from metalearn.features.names import FEATURE_NAMES
from metalearn.io.builtin import load_builtin
from metalearn.io.frames import to_panel
from metalearn.pool.table import POOLS
from metalearn.systems.fforma.design import PRESETS
from metalearn.systems.fforma.holdouts import Holdouts, build_holdouts
from metalearn.systems.fforma.losses import CombinedError, ExpectedError, Loss, capped_importance
from metalearn.systems.fforma.trees import Problem, added_margins, grown
from training.banks import networks
from training.commands import Workspace, command, command_parser, evenly_spaced
from training.corpus import balanced, by_cohort
from training.models import MOST_ROUNDS, SETTINGS, default_design, judged_holdouts, prior_margins


def steps(taught: Holdouts, scored: Holdouts) -> Iterator[tuple[str, Floats]]:
    """Each step's name and its margins on `scored`."""
    pool = np.array(PRESETS["default"].pool)
    importance, equal, prior = capped_importance(taught), np.zeros(pool.size), prior_margins()

    def only(names: object) -> Floats:
        return np.where(np.isin(pool, np.array(names)), 0.0, -50.0)

    def learned(start: Floats, loss: Loss, columns: int | None) -> Floats:
        problem = Problem(taught.inputs[:, :columns], np.tile(start, (len(taught), 1)), loss)
        inputs = np.ascontiguousarray(scored.inputs[:, :columns])
        return start + added_margins((grown(problem, SETTINGS, MOST_ROUNDS),), inputs, pool.size)

    expected, combined = (kind.of(taught, importance) for kind in (ExpectedError, CombinedError))
    yield "Mean of the paper's methods but NNETAR", only(POOLS["paper"])
    yield "Mean of the 14 statistical methods", only(pool[1:])
    yield "The networks alone", only(["network"])
    yield "All 15, learned by the paper's loss", learned(equal, expected, len(FEATURE_NAMES))
    yield "By the loss of the combination", learned(equal, combined, len(FEATURE_NAMES))
    yield "Seeing the members' forecasts too", learned(equal, combined, None)
    yield "The prior weights alone", prior
    yield "Learned from the prior (shipped)", learned(prior, combined, None)


@command
def main() -> None:
    options = command_parser(__doc__, *Workspace._fields, "sample").parse_args()
    warnings.simplefilter("ignore", MetalearnWarning)
    space = Workspace.of(options)
    parts = judged_holdouts(space)
    design = default_design(networks("holdout", space))
    m3 = load_builtin("m3")
    panel, _ = to_panel(m3.frame, h=m3.horizon, season_length=m3.season_length)
    panel = panel.take(np.array(evenly_spaced(range(len(panel)), options.sample)))
    unseen = build_holdouts(panel, design, space.runner(), least_seasons=0)
    assert unseen is not None
    names, whole = [*parts, "m3"], balanced([*parts.values(), unseen])
    cohorts = by_cohort(whole)
    held = np.array([zlib.crc32(each.encode()) % 3 == 0 for each in cohorts.ids])
    held |= whole.strata == len(parts)
    scored = whole.take(held)
    judge, rows = CombinedError.of(scored, np.ones(len(scored))), {}
    for label, margins in steps(cohorts.take(~held), scored):
        scores = judge.scores(np.broadcast_to(margins, scored.usable.shape))
        rows[label] = np.bincount(scored.strata, scores) / np.bincount(scored.strata)
    print(pd.DataFrame(rows, names).T.round(3).to_string())


if __name__ == "__main__":
    main()
