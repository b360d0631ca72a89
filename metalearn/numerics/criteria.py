"""Information criteria, by which models of different sizes are compared."""

import math


def aicc_penalty(parameters: int, n: int) -> float:
    """What AICc adds to the deviance: 2k + 2k(k + 1) / (n - k - 1)."""
    spare = n - parameters - 1
    return 2 * parameters * n / spare if spare > 0 else math.inf
