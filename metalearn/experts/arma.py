"""ARMA experts of fixed orders, fitted by the pool's exact likelihood once a year."""

import math

import numpy as np

from metalearn.arrays import Floats, Ints
from metalearn.experts.plan import Plan
from metalearn.experts.recursion import extend
from metalearn.numerics.arma import fit_arma, to_coefficients
from metalearn.numerics.jit import kernel

_POINTS_A_PARAMETER = 3
_FLAT = 1e-10


def armas(x: Floats, centres: Floats, plan: Plan, orders: tuple[tuple[int, int], ...]) -> Floats:
    """A row for each (p, q). One with too few points to fit forecasts the centre."""
    fits = [np.zeros((plan.origins.size, p + q)) for p, q in orders]
    for i in np.unique(plan.refits).tolist():
        w = x[: plan.origins[i]] - centres[i]
        unit = math.sqrt(w @ w / w.size)
        for (p, q), partials in zip(orders, fits, strict=True):
            if unit > _FLAT and w.size > _POINTS_A_PARAMETER * (p + q):
                # A fit starts from the year before's, and stands until the next.
                fit_arma(w / unit, partials[i], np.array([p, q, 0, 0]), 1, math.inf)
                partials[i + 1 :] = partials[i]
    pairs = zip(orders, fits, strict=True)
    return np.array(
        [_paths(x, centres, plan.origins, plan.starts, fit, p) for (p, _), fit in pairs]
    )


@kernel
def _paths(x: Floats, centres: Floats, origins: Ints, starts: Ints, fits: Floats, p: int) -> Floats:
    """Forecasts of (1 - ar(B)) (x - centre) = (1 - ma(B)) e, with no shocks before the series."""
    q = fits.shape[1] - p
    out, shocks, ar, ma = np.zeros(starts[-1]), np.zeros(x.size), np.zeros(p), np.zeros(q)
    for i in range(origins.size):
        to_coefficients(fits[i], 0, p, ar)
        to_coefficients(fits[i], p, q, ma)
        n, path = origins[i], out[starts[i] : starts[i + 1]]
        for t in range(n):
            shock = x[t] - centres[i]
            for j in range(min(p, t)):
                shock -= ar[j] * (x[t - 1 - j] - centres[i])
            for j in range(min(q, t)):
                shock += ma[j] * shocks[t - 1 - j]
            shocks[t] = shock
        for k in range(min(q, path.size)):
            for j in range(k, min(q, n + k)):
                path[k] -= ma[j] * shocks[n + k - 1 - j]
        extend(x[:n], centres[i], ar, path)
    return out
