"""The Mann-Kendall test for a monotonic trend, plain and seasonal (Hirsch et al. 1982)."""

import math

from metalearn.arrays import Floats
from metalearn.numerics.jit import kernel


@kernel
def mann_kendall(y: Floats, m: int) -> float:
    """The z statistic, corrected for ties and continuity. NaN values are passed over.

    S sums sign(later - earlier) over the pairs within each of the m seasons. A season of n values
    adds (n (n - 1) (2n + 5) - sum of t (t - 1) (2t + 5) over its groups of t ties) / 18 to var S.
    """
    score, variance = 0, 0.0
    for i in range(y.size):
        observed, ties = 0, 0
        for j in range(i % m, y.size, m):
            observed += y[j] == y[j]
            ties += y[j] == y[i]
            if j > i:
                score += (y[j] > y[i]) - (y[j] < y[i])
        if ties:
            variance += ((observed - 1) * (2 * observed + 5) - (ties - 1) * (2 * ties + 5)) / 18
    return math.copysign(abs(score) - 1, score) / math.sqrt(variance) if score else 0.0
