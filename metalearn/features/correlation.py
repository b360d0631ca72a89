"""Autocorrelations and partial autocorrelations of a series and of its differences."""

from metalearn.arrays import Floats
from metalearn.features.scaling import varies
from metalearn.numerics.autocorrelation import acf, pacf
from metalearn.numerics.linalg import dot

# A partial autocorrelation costs the square of its lag. This is a week of minutes.
MAX_PARTIAL_LAG = 10_080


def correlation_features(x: Floats, period: int) -> dict[str, float]:
    """The first, the summed squared and the seasonal correlations."""
    found = first_correlations(x, "x") | _first_partials(x, "x") | _seasonal(x, period)
    for order in (1, 2):
        x = x[1:] - x[:-1]
        if varies(x):
            found |= _first_partials(x, f"diff{order}x")
            if x.size >= 10:  # R gives not even the first lag of fewer differences.
                found |= first_correlations(x, f"diff{order}")
    return found


def first_correlations(x: Floats, prefix: str) -> dict[str, float]:
    """The autocorrelation at lag 1, and the sum of squares of the first ten if there are ten."""
    r = acf(x, 10)[1:]
    found = {f"{prefix}_acf1": r[0]}
    if x.size > 10:
        found[f"{prefix}_acf10"] = dot(r, r)
    return found


def _first_partials(x: Floats, prefix: str) -> dict[str, float]:
    if x.size <= 5:
        return {}
    partials = pacf(x, 5)
    return {f"{prefix}_pacf5": dot(partials, partials)}


def _seasonal(x: Floats, period: int) -> dict[str, float]:
    if not 1 < period < x.size:
        return {}
    found = {"seas_acf1": dot(x[:-period], x[period:]) / dot(x, x)}
    if period <= MAX_PARTIAL_LAG:
        found["seas_pacf"] = pacf(x, period)[-1]
    return found
