"""Standard errors for each step, from past errors and from the experts' disagreement.

The thesis has no intervals. The form and its constants were chosen on holdouts, by MSIS.
"""

import numpy as np

from metalearn.arrays import Floats, Ints

_RANDOM_WALK_POWER = 0.5
_DISAGREEMENT = 1.5
_LEAST_LEVEL = 0.2


def error_sizes(forecasts: Floats, y: Floats, positive: bool) -> Floats:
    """What errors are taken to be proportional to: the root of the level, in a positive series."""
    if not positive:
        return np.ones(forecasts.size)
    return np.sqrt(np.maximum(np.abs(forecasts), _LEAST_LEVEL * y.mean()))


def error_curve(errors: Floats, steps: Ints, horizon: int) -> Floats:
    """The curve s k^b through the errors made k steps ahead. `steps` count from 0.

    Few origins give a noisy b, so it is drawn halfway to a random walk's.
    """
    power = (_RANDOM_WALK_POWER + _fitted_power(errors, steps)) / 2
    first = np.sqrt(np.mean((errors / (steps + 1) ** power) ** 2))
    return first * np.arange(1, horizon + 1) ** power


def standard_errors(curve: Floats, spread: Floats) -> Floats:
    """`spread` is the standard deviation of the experts' forecasts of each step."""
    return np.hypot(curve, _DISAGREEMENT * spread)


def _fitted_power(errors: Floats, steps: Ints) -> float:
    """The slope of log mean absolute error on log k, within 0 and 1."""
    counts, totals = np.bincount(steps), np.bincount(steps, np.abs(errors))
    if counts.size < 2 or not totals.all():
        return _RANDOM_WALK_POWER
    logs = np.log(np.arange(1, counts.size + 1))
    logs -= counts @ logs / counts.sum()
    return float(np.clip((counts * logs) @ np.log(totals / counts) / (counts @ logs**2), 0, 1))
