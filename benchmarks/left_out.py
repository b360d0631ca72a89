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

from benchmarks.sets import RESULTS, Split, load_split
from metalearn.core.errors import MetalearnWarning
from metalearn.core.metrics import mase, mase_scales
from metalearn.estimators.arguments import make_runner
from metalearn.pool.members import resolve_pool
from metalearn.runner.runner import Runner
from metalearn.runner.work import Work
from metalearn.systems.fforma.file import shipped_model
from metalearn.systems.fforma.holdouts import Holdouts
from metalearn.systems.fforma.model import MetaModel
from training.corpus import balanced, by_cohort
from training.data import CACHE, DATA_FOLDER, MONASH
from training.models import earlier_holdouts, judged_holdouts, learned_from, prior_margins


def retrained(parts: list[Holdouts]) -> MetaModel:
    shipped, holdouts = shipped_model("default"), by_cohort(balanced(parts))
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


def main() -> None:
    warnings.simplefilter("ignore", MetalearnWarning)
    runner = make_runner(None, CACHE, None)
    parts, rows = judged_holdouts(DATA_FOLDER, runner), {}
    earlier = list(earlier_holdouts(DATA_FOLDER, runner).values())
    for name in MONASH:
        model = retrained([part for other, part in parts.items() if other != name] + earlier)
        by_series = errors(load_split(name), model, runner)
        by_series.to_parquet(RESULTS / f"{name}.left-out.parquet")
        rows[name] = by_series.mean()
    table = pd.DataFrame(rows).T
    table.loc["geometric mean"] = np.exp(np.log(table).mean())
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
