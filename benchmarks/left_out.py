"""The default model on NN5, which no part of it was trained on, beside statsforecast.

python -m benchmarks.left_out
"""

import warnings

import numpy as np
import pandas as pd
from statsforecast.models import AutoETS, Theta

from benchmarks.sets import Split, load_split
from metalearn.api import load_model
from metalearn.core.errors import MetalearnWarning
from metalearn.core.metrics import mase, mase_scales
from metalearn.estimators.arguments import make_runner
from metalearn.pool.members import resolve_pool
from metalearn.runner.runner import Runner
from metalearn.runner.work import Work
from metalearn.systems.fforma.model import MetaModel
from training.commands import command, command_parser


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
    options = command_parser(__doc__, "data", "jobs", "models", "results").parse_args()
    warnings.simplefilter("ignore", MetalearnWarning)
    options.results.mkdir(parents=True, exist_ok=True)
    model, runner = (
        load_model(options.models / "default.model").model_,
        make_runner(options.jobs, None, None),
    )
    by_series = errors(load_split("nn5_daily", options.data), model, runner)
    by_series.to_parquet(options.results / "nn5_daily.left-out.parquet")
    print(by_series.mean().round(3).to_string())


if __name__ == "__main__":
    main()
