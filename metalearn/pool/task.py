"""What a forecasting method is given, and what it gives back."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from metalearn.calendars.cycles import week_length
from metalearn.core.arrays import Floats
from metalearn.core.distribution import TAIL_GRID, Distribution
from metalearn.core.limits import recent_points


class _ForecastFields(NamedTuple):
    mean: Floats
    sd: Floats | None
    model: str
    fitted: Floats | None
    distribution: Distribution | None


class Forecast(_ForecastFields):
    """What a method gives back for one series.

    Args:
        mean: The point forecast of each step.
        sd: Its standard error. Seasonal naive's stands in if it is left out.
        model: What the method chose, in its usual notation.
        fitted: One-step forecasts of the last points of the history.
        distribution: Its quantiles, from a method that knows more than `sd`.
        reach: In place of `distribution`, four rows of distances from `mean`: to the 2.5%, 10%,
            90% and 97.5% quantiles.

    Example:
        >>> import numpy as np
        >>> Forecast(np.array([10.0, 11.0]), sd=np.array([1.0, 1.4]), model="a line").model
        'a line'
    """

    def __new__(
        cls,
        mean: Floats,
        sd: Floats | None = None,
        model: str = "",
        fitted: Floats | None = None,
        distribution: Distribution | Floats | None = None,
        *,
        reach: Floats | None = None,
    ) -> Self:
        given = distribution if reach is None else reach
        if given is not None and not isinstance(given, Distribution):
            given = Distribution(mean, TAIL_GRID, mean + np.sign(TAIL_GRID)[:, None] * given)
        return super().__new__(cls, mean, sd, model, fitted, given)

    @property
    def reach(self) -> Floats | None:
        own = self.distribution
        return None if own is None else np.abs(own.at(TAIL_GRID).quantile_offsets)


class NotApplicable(Exception):
    """The method is not meant for this series. It gets no weight there, and that is no failure."""


@dataclass(frozen=True)
class Task:
    """A finite history to forecast. A method must not write to `y`."""

    y: Floats
    season_length: int
    horizon: int
    seed: int = 0

    @property
    def week(self) -> int | None:
        """The steps in a week, where that is a second cycle beside the season."""
        return week_length(self.season_length)

    @cached_property
    def positive(self) -> bool:
        return bool(self.y.min() > 0)

    @cached_property
    def seasonal(self) -> Floats | None:
        """STL's seasonal component, where there are more than two seasons to find it in."""
        from metalearn.numerics.stl import stl

        m = self.season_length
        return stl(self.y, m)[1] if m > 1 and self.y.size > 2 * m else None

    def recent(self) -> Self:
        """The task on the capped history."""
        most = recent_points(self.season_length)
        return self if self.y.size <= most else replace(self, y=self.y[-most:])
