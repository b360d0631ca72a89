"""How closely the nine methods agree with R's forecast package, on the reference series.

python -m benchmarks.agreement
"""

import numpy as np

from metalearn.pool.table import POOLS
from tests.support.r_pool import compared, mase_ratio, same_model_share
from training.commands import command_parser


def main() -> None:
    parser = command_parser(__doc__)
    parser.add_argument("--method", nargs="+", choices=POOLS["paper"], default=POOLS["paper"])
    methods = parser.parse_args().method
    print("method: mean MASE over R's; forecasts within 1% of R's; the same model chosen")
    for method in methods:
        close = [np.allclose(ours.mean, r["mean"], 0.01, 0) for ours, r, *_ in compared(method)]
        same = f"{same_model_share(method):.0%}" if method in ("arima", "ets", "nnetar") else "-"
        print(f"{method}: {mase_ratio(method):.3f}; {np.mean(close):.0%}; {same}")


if __name__ == "__main__":
    main()
