"""The two unit-root statistics."""

from metalearn.arrays import Floats
from metalearn.numerics.unit_roots import kpss, phillips_perron, short_lags


def stationarity_features(x: Floats, period: int) -> dict[str, float]:
    """`unitroot_kpss` and `unitroot_pp`."""
    return {
        "unitroot_kpss": kpss(x, short_lags(x.size)),
        "unitroot_pp": phillips_perron(x, short_lags(x.size - 1)),
    }
