"""The same features from the tsfeatures package, which differs from R on over a third of them."""

import sys
import warnings
from collections.abc import Callable
from functools import cache

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.core.errors import MACHINE_FAULTS
from metalearn.core.isolation import caller_state_kept

_FUNCTIONS = (
    "acf_features",
    "arch_stat",
    "crossing_points",
    "entropy",
    "flat_spots",
    "heterogeneity",
    "holt_parameters",
    "hurst",
    "hw_parameters",
    "lumpiness",
    "nonlinearity",
    "pacf_features",
    "stability",
    "stl_features",
    "unitroot_kpss",
    "unitroot_pp",
)


def tsfeatures_features(x: Floats, period: int) -> dict[str, float]:
    """What the package can compute for a scaled series, in this process and in silence."""
    functions = _functions()
    found: dict[str, float] = {}
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for function in functions:
            try:
                found |= function(x.copy(), period)
            except MACHINE_FAULTS:
                raise
            except Exception:  # On short or degenerate series it raises errors of many kinds.
                continue
    return found


@cache
def _functions() -> list[Callable[[Floats, int], dict[str, float]]]:
    with caller_state_kept():
        import tsfeatures

        silenced = warnings.warn
    # The package swaps in a mute `warn`, which the libraries that it then imports bind by name.
    for module in list(sys.modules.values()):
        names = getattr(module, "__dict__", {})
        if names.get("warn") is silenced:
            names["warn"] = warnings.warn
    return [getattr(tsfeatures, name) for name in _FUNCTIONS]
