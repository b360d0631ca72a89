"""What each step of the default recipe gives, on holdouts. No test window or test panel is used.

    python -m training.ablation

The learner trains without the left-out panels and without a third of each undated set, and is
scored on those. A dated column is the geometric mean over panels. Errors are MASE over Naive2's.
"""

import zlib
from collections.abc import Iterator

import numpy as np
import pandas as pd

from metalearn.systems.fforma.holdouts import Holdouts
from metalearn.systems.fforma.losses import CombinedError, softmax
from metalearn.systems.fforma.model import MetaModel
from metalearn.systems.fforma.tails import SIDES, Tails, sized, tail_radii
from metalearn.systems.fforma.trees import added_margins
from training.banks import networks
from training.calendar.fit import calendar_network
from training.calendar.tracks import LEFT_OUT
from training.commands import Workspace, command, command_parser
from training.corpus import UNDATED
from training.models import default_design, judged_holdouts, learned

_KINDS = {7: "Daily", 5: "Daily", 52: "Weekly", 12: "Monthly"}
_MISSED = np.array([0.025, 0.1, 0.1, 0.025])


def split(parts: dict[str, Holdouts]) -> tuple[list[Holdouts], dict[str, Holdouts]]:
    """The holdouts to learn from, and those to score."""
    taught, scored = [], {}
    for name, part in parts.items():
        held = np.full(len(part), name.partition(",")[0] in LEFT_OUT)
        if name in UNDATED:
            held = np.array([zlib.crc32(each.encode()) % 3 == 0 for each in part.ids])
        if held.any():
            scored[name] = part.take(held)
        if not held.all():
            taught.append(part.take(~held))
    return taught, scored


def figures(model: MetaModel, part: Holdouts) -> Iterator[tuple[str, float]]:
    names, judge = (
        np.array(model.design.names),
        CombinedError.of(part, np.ones(len(part)), absolute=True),
    )

    def error(margins: np.ndarray) -> float:
        return float(judge.scores(np.broadcast_to(margins, part.usable.shape)).mean())

    yield "Mean of the statistical methods", error(-50.0 * np.char.endswith(names, "network"))
    yield "The pooled networks alone", error(50.0 * (names == "network"))
    alone = 50.0 * (names == "calendar_network") + 25.0 * (names == "network")
    yield "The calendar network, where it applies", error(alone)
    yield "The prior weights", error(added_margins(model.boosters[:1], part.inputs, names.size))
    yield "Learned weights (shipped)", error(margins := model.margins(part.inputs))

    tails, weights = model.intervals, softmax(margins, part.usable)
    assert isinstance(tails, Tails)
    by_point = part.misses, part.sd[:, : names.size], part.tail_distances
    misses, sd, own = (each.astype(np.float64) for each in by_point)
    radii = tail_radii(weights[part.rows], misses, sd, own, model.design.networks)
    unsized = tails.unsized(radii, part.season_lengths[part.rows])
    outcomes = -SIDES * judge.misses(weights)[:, None]
    for label, distances in (
        ("the networks' own tails", radii[:, :, 0]),
        ("weighted radii", unsized),
        ("sized by trees (shipped)", sized(unsized, tails.margins(part.inputs)[part.rows])),
    ):
        score = (distances * _MISSED + np.maximum(outcomes - distances, 0)).sum(axis=1)
        yield f"Tail loss: {label}", float(score.mean() / part.mase[:, -1].mean())


def table(model: MetaModel, scored: dict[str, Holdouts]) -> pd.DataFrame:
    rows = pd.DataFrame([dict(figures(model, part)) for part in scored.values()])
    kinds = [
        name if name in UNDATED else _KINDS.get(int(np.median(part.season_lengths)), "Intraday")
        for name, part in scored.items()
    ]
    return np.exp(np.log(rows).groupby(kinds, sort=False).mean()).T


@command
def main() -> None:
    space = Workspace.of(command_parser(__doc__, *Workspace._fields).parse_args())
    taught, scored = split(judged_holdouts(space))
    design = default_design(networks("holdout", space), calendar_network("first", space))
    print(table(learned(design, taught, space.runner().jobs), scored).round(3).to_string())


if __name__ == "__main__":
    main()
