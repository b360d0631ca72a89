"""Decomposition into components, the experts that forecast them, and ways to combine experts.

The combiners, distances and error measures exported here work on any matrix of forecasts, with a
row for each point and a column for each expert. See docs/experts.md.
"""

from metalearn.experts.combination import Combination, mean, median, rolling
from metalearn.experts.measures import (
    dvs,
    mad,
    mape,
    mdape,
    mse,
    nmse,
    rae,
    rmse,
    time_distance,
    uape,
    wavelet_distance,
)
from metalearn.experts.subsets import (
    brute_force,
    greedy_accretion,
    greedy_elimination,
    horizontal,
    pruned_clique,
    strict_clique,
)
from metalearn.experts.weighting import bayesian, cluster_gated, wavelet

__all__ = [
    "Combination",
    "bayesian",
    "brute_force",
    "cluster_gated",
    "dvs",
    "greedy_accretion",
    "greedy_elimination",
    "horizontal",
    "mad",
    "mape",
    "mdape",
    "mean",
    "median",
    "mse",
    "nmse",
    "pruned_clique",
    "rae",
    "rmse",
    "rolling",
    "strict_clique",
    "time_distance",
    "uape",
    "wavelet",
    "wavelet_distance",
]
