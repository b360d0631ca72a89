"""Whether large errors come in clusters: before and after a GARCH model accounts for that."""

import math

import numpy as np

from metalearn.arrays import Floats
from metalearn.features.garch import garch_residuals
from metalearn.features.scaling import NOISE, variance, varies
from metalearn.numerics.autocorrelation import acf, centred, yule_walker
from metalearn.numerics.jit import kernel
from metalearn.numerics.linalg import dot, regress

_LAGS = 12


def heterogeneity_features(x: Floats, period: int) -> dict[str, float]:
    """`arch_lm` of the series; `arch_*` and `garch_*` of its autoregression's residuals."""
    found = {"arch_lm": _arch_r2(x)}
    whitened = np.convolve(x, np.concatenate(([1.0], -yule_walker(x))), mode="valid")
    if varies(whitened):
        whitened /= math.sqrt(variance(whitened))
        for prefix, errors in (("arch", whitened), ("garch", garch_residuals(whitened))):
            found |= {f"{prefix}_acf": _arch_acf(errors), f"{prefix}_r2": _arch_r2(errors)}
    return found


def _arch_acf(errors: Floats) -> float:
    squares = errors * errors
    if not varies(squares):
        return 0.0
    r = acf(squares, _LAGS)[1:]
    return dot(r, r)


def _arch_r2(errors: Floats) -> float:
    """The R^2 of Engle's (1982) test: squared deviations regressed on twelve of their lags."""
    return _autoregression_r2(centred(errors) ** 2) if errors.size > _LAGS + 1 else 0.0


@kernel
def _autoregression_r2(x: Floats) -> float:
    """1 - SSR / SST for x_t on a constant and x_{t-1} to x_{t-12}; zero if x_t is constant."""
    target = centred(x[_LAGS:])
    total = dot(target, target)
    if total <= NOISE * NOISE * target.size:
        return 0.0
    lagged = np.empty((_LAGS, target.size))
    for k in range(_LAGS):
        column = centred(x[_LAGS - 1 - k : x.size - 1 - k])
        for t in range(target.size):
            lagged[k, t] = column[t]
    return max(0.0, 1.0 - regress(lagged, target)[1] / total)
