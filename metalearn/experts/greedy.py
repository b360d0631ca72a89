"""Greedy elimination and accretion (thesis, section 3.2.4). Each keeps the best set that it met."""

import numpy as np
from numpy.typing import ArrayLike

from metalearn.checks import checked_choice
from metalearn.experts.combination import Combination
from metalearn.experts.inputs import signed_errors
from metalearn.experts.walks import walk_by_mean, walk_by_median


def greedy_elimination(
    forecasts: ArrayLike, actual: ArrayLike, *, by: str = "mean", measure: str = "mape"
) -> Combination:
    """Start from all, and drop the expert who is least missed, again and again.

    `by` is "mean" or "median": how the set is combined. `measure` is "mape" or "mad".
    """
    by_median = checked_choice(by, "average", ("mean", "median")) == "median"
    errors = signed_errors(forecasts, actual, measure)
    if by_median:
        places = np.argsort(errors, axis=1)
        ordered = np.take_along_axis(errors, places, axis=1)
        dropped, losses = walk_by_median(errors, ordered, np.argsort(places, axis=1))
    else:
        dropped, losses = walk_by_mean(errors, False)
    whole = np.abs(np.median(errors, axis=1) if by_median else errors.mean(axis=1)).sum()
    moves, experts = np.argmin(np.append(whole, losses)), errors.shape[1]
    members = np.delete(np.arange(experts), dropped[:moves])
    return Combination.of(members, experts, by_median=by_median)


def greedy_accretion(
    forecasts: ArrayLike, actual: ArrayLike, *, measure: str = "mape"
) -> Combination:
    """Start from none, and add the expert who helps the mean most, again and again."""
    added, losses = walk_by_mean(signed_errors(forecasts, actual, measure), True)
    return Combination.of(added[: np.argmin(losses) + 1], added.size)
