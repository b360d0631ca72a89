"""The shape of what a network reads and writes."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# Training works in single precision and forecasting in double, through the same code.
Reals = NDArray[np.floating[Any]]

ANY_SEASON = 0
_KNOTS = (1, 2, 3, 4, 6, 8, 12, 18, 24, 36, 48)


class Layout(NamedTuple):
    season: int  # The season length that the network serves, or ANY_SEASON.
    window: int  # The last points, which it reads one by one.
    span: int  # The least history that it summarises.
    horizon: int  # The steps that it was trained on.
    lags: tuple[int, ...] = ()  # The past seasons that it may copy from, counted backward.

    def history(self, m: int) -> int:
        """How many points the encoding takes: whole seasons, reaching past the longest lag."""
        return m * max(-(-self.span // m), max(self.lags, default=0) + 1)


@cache
def interpolation(horizon: int) -> Reals:
    """Knots by steps: the weights that spread values at a few steps over the whole horizon."""
    knots = [*(knot for knot in _KNOTS if knot < horizon), horizon]
    steps = np.arange(1, horizon + 1)
    return np.array([np.interp(steps, knots, row) for row in np.eye(len(knots))], np.float32)
