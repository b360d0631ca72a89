"""Decomposition into components, the experts that forecast them, and ways to combine experts.

The combiners, distances and error measures exported here work on any matrix of forecasts, with a
row for each point and a column for each expert. See docs/experts.md.
"""

from metalearn.experts.cliques import pruned_clique, strict_clique
from metalearn.experts.combination import Combination, mean, median
from metalearn.experts.componentwise import horizontal
from metalearn.experts.distances import time_distance, wavelet_distance
from metalearn.experts.exhaustive import brute_force
from metalearn.experts.gating import cluster_gated
from metalearn.experts.greedy import greedy_accretion, greedy_elimination
from metalearn.experts.measures import dvs, mad, mape, mdape, mse, nmse, rae, rmse, uape
from metalearn.experts.replay import rolling
from metalearn.experts.weighting import bayesian, wavelet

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
