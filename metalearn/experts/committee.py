"""The component experts' forecasts, the whole experts composed of them, and standard errors.

The thesis has no intervals. These come from past errors and from the experts' disagreement, by a
form and constants that were chosen on holdouts, by MSIS.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from metalearn.core.arrays import Floats, Ints
from metalearn.experts.combination import row_medians
from metalearn.experts.decomposition import Components, compose, neutral_irregular, neutral_season
from metalearn.experts.roster import (
    IRREGULAR_NAMES,
    SEASON_NAMES,
    TOOLS,
    TREND_NAMES,
    irregular_experts,
    season_experts,
    trend_experts,
)
from metalearn.experts.schedule import Schedule

# How much of the trend and of the irregular part an expert sees, which bounds its cost.
MEMORY = 600

# The standard errors.
_RANDOM_WALK_POWER = 0.5
_DISAGREEMENT = 1.5
_LEAST_LEVEL = 0.2


@dataclass(frozen=True)
class Committee:
    """Each part is cells by experts. One that the series lacks is a single neutral column."""

    model: str
    trend: Floats
    season: Floats
    irregular: Floats
    names: tuple[Sequence[str], ...]
    truths: tuple[Floats | None, ...]  # The series that each part forecasts, if there is one.

    @classmethod
    def thesis(cls, parts: Components, schedule: Schedule, seed: int) -> Self:
        """The 40 x 2 x 30 experts."""
        unseen = _unseen(parts, schedule)
        trend = trend_experts(parts.trend[unseen:], schedule.without(unseen), seed)
        names: list[Sequence[str]] = [TREND_NAMES]
        season = np.full((1, schedule.starts[-1]), neutral_season(parts.model))
        if parts.season is not None and parts.detrended is not None:
            season = season_experts(parts.season, parts.detrended, parts.window, schedule)
            names.append(SEASON_NAMES)
        neutral = neutral_irregular(parts.model)
        irregular = np.full((1, schedule.starts[-1]), neutral)
        for x in parts.irregulars:
            rows = irregular_experts(x[unseen:] - neutral, schedule.without(unseen), seed)
            irregular = irregular + rows
        names += [IRREGULAR_NAMES] * bool(parts.irregulars)
        truths = parts.trend, parts.season, parts.irregular
        return cls(parts.model, trend.T, season.T, irregular.T, tuple(names), truths)

    @classmethod
    def tools(
        cls, parts: Components, schedule: Schedule, seed: int, tools: Sequence[str], lag: int
    ) -> Self:
        """An expert for each tool, which forecasts every component. `lag` is the trend's."""
        rows = [_by_tool(name, parts, schedule, seed, lag) for name in tools]
        nothing = np.zeros((schedule.starts[-1], 1))
        truths = parts.composed(), None, None
        return cls("additive", np.column_stack(rows), nothing, nothing, (tools,), truths)

    @property
    def parts(self) -> tuple[Floats, Floats, Floats]:
        return self.trend, self.season, self.irregular

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.trend.shape[1], self.season.shape[1], self.irregular.shape[1]

    @property
    def labels(self) -> list[str]:
        return [", ".join(names) for names in product(*self.names)]

    def matrix(self, cells: Ints) -> Floats:
        """Some cells by all whole experts. The irregular part's expert changes fastest."""
        trend, season = self.trend[cells, :, None, None], self.season[cells, None, :, None]
        whole = compose(self.model, trend, season, self.irregular[cells, None, None, :])
        return whole.reshape(cells.size, -1)

    def consensus(self) -> Floats:
        """Each part's median, composed: near the median of all, at a fraction of the cost."""
        return compose(self.model, *map(row_medians, self.parts))


def _unseen(parts: Components, schedule: Schedule) -> int:
    return max(min(parts.trend.size - MEMORY, int(schedule.origins[0]) - 1), parts.window - 1)


def _by_tool(name: str, parts: Components, schedule: Schedule, seed: int, lag: int) -> Floats:
    def forecast(x: Floats, lag: int) -> Floats:
        unseen = _unseen(parts, schedule) if lag <= 1 else 0
        return TOOLS[name](x[unseen:], lag, schedule.without(unseen), seed)

    season = np.array(neutral_season(parts.model))
    if parts.season is not None:
        season = forecast(parts.season, parts.window)
    neutral = neutral_irregular(parts.model)
    irregular = sum((forecast(x - neutral, 0) for x in parts.irregulars), np.array(neutral))
    return compose(parts.model, forecast(parts.trend, lag), season, irregular)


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
