"""The default model on four sets, each left out of its training in turn, beside statsforecast.

    python -m benchmarks.left_out

The networks never trained on these sets. The learner is trained again without each, with the
shipped model's settings. It needs the holdouts that `training.models` builds.
"""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from statsforecast.models import AutoETS, Theta

from benchmarks.sets import Split, load_split
from metalearn.api import load_model
from metalearn.core.errors import MetalearnWarning
from metalearn.core.metrics import mase, mase_scales
from metalearn.pool.members import resolve_pool
from metalearn.runner.runner import Runner
from metalearn.runner.work import Work
from metalearn.systems.fforma.holdouts import Holdouts
from metalearn.systems.fforma.model import MetaModel
from training.commands import Workspace, command, command_parser
from training.corpus import balanced, by_cohort
from training.data import MONASH
from training.models import earlier_holdouts, judged_holdouts, learned_from, prior_margins


def retrained(shipped: MetaModel, parts: list[Holdouts]) -> MetaModel:
    holdouts = by_cohort(balanced(parts))
    booster = learned_from(prior_margins(), holdouts, shipped.trainings[0]["settings"]["rounds"])
    return replace(shipped, boosters=(shipped.boosters[0], booster))


def errors(split: Split, model: MetaModel, runner: Runner) -> pd.DataFrame:
    """Each series' MASE. All forecasts get the same floor at zero."""
    history, m = split.history, int(split.history.season_lengths[0])
    peers = runner.run(history, Work(resolve_pool([AutoETS(m), Theta(m)]))).mean
    points = {
        "FFORMA": model.forecast(history, runner, np.empty(0)).median,
        "AutoETS": peers[:, 0],
        "Theta": peers[:, 1],
        "their mean": peers.mean(axis=1),
    }
    floor, scales = np.where(history.minima >= 0, 0, -np.inf)[:, None], mase_scales(history)
    scores = {k: mase(split.actual, np.maximum(v, floor), scales) for k, v in points.items()}
    return pd.DataFrame(scores, history.ids)


@command
def main() -> None:
    options = command_parser(__doc__, *Workspace._fields, "models", "results").parse_args()
    warnings.simplefilter("ignore", MetalearnWarning)
    options.results.mkdir(parents=True, exist_ok=True)
    space, shipped = Workspace.of(options), load_model(options.models / "default.model").model_
    parts, rows = judged_holdouts(space), {}
    earlier = list(earlier_holdouts(space).values())
    for name in MONASH:
        others = [part for other, part in parts.items() if other != name]
        model = retrained(shipped, others + earlier)
        by_series = errors(load_split(name, space.data), model, space.runner())
        by_series.to_parquet(options.results / f"{name}.left-out.parquet")
        rows[name] = by_series.mean()
    table = pd.DataFrame(rows).T
    table.loc["geometric mean"] = np.exp(np.log(table).mean())
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
