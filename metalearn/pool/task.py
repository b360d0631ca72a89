"""What a forecasting method is given, and what it gives back."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

from metalearn.arrays import Floats

# The costly methods fit to the recent past alone, so that their cost is bounded.
RECENT_POINTS = 1_000
RECENT_SEASONS = 4


class Forecast(NamedTuple):
    mean: Floats
    sd: Floats | None = None  # The standard error of each step.
    model: str = ""  # What the method chose, in its usual notation.
    fitted: Floats | None = None  # One-step forecasts of the last points of the history.
    # From a method that knows more than `sd`: how far from the mean the 2.5%, 10%, 90% and 97.5%
    # quantiles lie, as four rows of distances.
    reach: Floats | None = None


class NotApplicable(Exception):
    """The method is not meant for this series. It gets no weight there, and that is no failure."""


@dataclass(frozen=True)
class Task:
    """A finite history to forecast. A method must not write to `y`."""

    y: Floats
    season_length: int
    horizon: int
    seed: int = 0

    @cached_property
    def positive(self) -> bool:
        return bool(self.y.min() > 0)

    @cached_property
    def seasonal(self) -> Floats | None:
        """STL's seasonal component, where there are more than two seasons to find it in."""
        from metalearn.numerics.stl import stl  # Spares the simple methods the import of numba.

        m = self.season_length
        return stl(self.y, m)[1] if m > 1 and self.y.size > 2 * m else None

    def recent(self) -> Self:
        """The task on the capped history."""
        most = max(RECENT_POINTS, RECENT_SEASONS * self.season_length)
        return self if self.y.size <= most else replace(self, y=self.y[-most:])
