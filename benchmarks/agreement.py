"""How closely the nine methods agree with R's forecast package, on the reference series.

python -m benchmarks.agreement

With --full-ets, it compares `ets` on M3 with its twin that fits every form to the end.
"""

import numpy as np

from benchmarks.sets import load_split
from metalearn.core.metrics import smape
from metalearn.pool.methods.ets import best_fit, family, project
from metalearn.pool.table import POOLS
from metalearn.pool.task import Task
from tests.support.r_pool import compared, mase_ratio, same_model_share
from training.commands import command_parser


def full_ets(sample: int | None) -> str:
    split = load_split("m3")
    split = split.sample(sample) if sample else split
    errors, others = [], 0
    for series, actual in zip(split.history, split.actual, strict=True):
        unit = np.abs(series.values).max()
        task = Task(series.values / unit, series.season_length, series.horizon)
        forms = family(task)
        full = min((best_fit(task.y, [form]) for form in forms), key=lambda fit: fit.aicc)
        fits = best_fit(task.y, forms), full
        others += fits[0].form != full.form
        errors.append(
            [smape(actual[: task.horizon], unit * project(task, fit).mean) for fit in fits]
        )
    ours, twin = np.mean(errors, axis=0)
    return f"Another form on {others} of {len(errors):,} series; sMAPE {ours:.3f}, full {twin:.3f}"


def main() -> None:
    parser = command_parser(__doc__, "sample")
    parser.add_argument("--full-ets", action="store_true")
    parser.add_argument("--method", nargs="+", choices=POOLS["paper"], default=POOLS["paper"])
    options = parser.parse_args()
    if options.full_ets:
        print(full_ets(options.sample))
        return
    print("method: mean MASE over R's; forecasts within 1% of R's; the same model chosen")
    for method in options.method:
        close = [np.allclose(ours.mean, r["mean"], 0.01, 0) for ours, r, *_ in compared(method)]
        same = f"{same_model_share(method):.0%}" if method in ("arima", "ets", "nnetar") else "-"
        print(f"{method}: {mase_ratio(method):.3f}; {np.mean(close):.0%}; {same}")


if __name__ == "__main__":
    main()
