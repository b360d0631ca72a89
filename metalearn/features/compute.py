"""All 42 features of one series."""

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.features.correlation import (
    correlation_features,
    nonlinearity_features,
    stationarity_features,
)
from metalearn.features.decomposition import decomposition_features
from metalearn.features.heterogeneity import heterogeneity_features
from metalearn.features.names import FEATURE_NAMES, check_engine
from metalearn.features.scaling import standardised
from metalearn.features.shape import shape_features
from metalearn.features.smoothing import smoothing_features
from metalearn.features.spectrum import entropy_features, long_memory_features
from metalearn.features.tsfeatures_engine import tsfeatures_features

# Each takes a scaled series that is not constant and its season, and leaves out what is undefined.
_FAMILIES = {
    "native": (
        correlation_features,
        decomposition_features,
        entropy_features,
        heterogeneity_features,
        long_memory_features,
        nonlinearity_features,
        shape_features,
        smoothing_features,
        stationarity_features,
    ),
    "tsfeatures": (tsfeatures_features,),
}
# A longer series is described by about this many of its latest points.
MAX_POINTS = {"native": 100_000, "tsfeatures": 10_000}
_LARGEST = float(np.finfo(np.float32).max)


def compute_features(y: Floats, season_length: int, engine: str = "native") -> Floats:
    """The features of a finite series of one or more points, in the order of `FEATURE_NAMES`.

    They do not depend on the series' units. Each is finite and fits a float32; one that is
    undefined is 0. `features/README.md` in the repository is the catalogue.
    """
    check_engine(engine)
    period = int(season_length)
    found: dict[str, float] = {}
    with np.errstate(all="ignore"):
        x = standardised(_latest(np.asarray(y, dtype=np.float64), period, MAX_POINTS[engine]))
        if x.any():
            for family in _FAMILIES[engine]:
                found |= family(x, period)
        else:
            found["flat_spots"] = x.size
        found |= {"nperiods": period > 1, "seasonal_period": period, "series_length": len(y)}
        values = np.array([found.get(name, 0.0) for name in FEATURE_NAMES], dtype=np.float64)
        return np.where(np.abs(values) <= _LARGEST, values, 0.0)


def _latest(y: Floats, period: int, most: int) -> Floats:
    """Drop whole seasons from the start, so that `peak` keeps its meaning. Three or more stay."""
    spare = max(0, y.size - max(most, 3 * period))
    return y[spare - spare % period :]
