"""Members made of other members. They compose: `Trimmed(Deseasonalised("ses"), 260)`.

Each takes a method's name, a statsforecast model or another member. The outermost acts first.
"""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.core.errors import checked_count
from metalearn.core.fingerprint import source_fingerprint
from metalearn.numerics.classical import classical_seasons
from metalearn.pool.members import resolve_pool
from metalearn.pool.task import Forecast, NotApplicable, Task


class Modifier:
    def __init__(self, member: Any, *settings: int) -> None:
        self.member, self.settings = resolve_pool([member])[0], settings

    def __repr__(self) -> str:
        return self.name

    @property
    def name(self) -> str:
        return f"{type(self).__name__}({', '.join(map(str, (self.member.name, *self.settings)))})"

    @property
    def key(self) -> str:
        # The table grows harmlessly, and the inner member answers for its own code.
        code = source_fingerprint(__name__, ("metalearn.pool.members",))
        return json.dumps([type(self).__name__, self.settings, self.member.key, code])

    @property
    def scaled(self) -> bool:
        return self.member.scaled

    def forecast(self, task: Task) -> Forecast:
        raise NotImplementedError

    def record(self) -> dict[str, Any]:
        return {"name": self.name, "class": type(self).__name__, "settings": self.member.record()}


class Deseasonalised(Modifier):
    """Forecast the classically adjusted series, and put the season back."""

    def __init__(self, member: Any) -> None:
        super().__init__(member)

    def forecast(self, task: Task) -> Forecast:
        y, m, n = task.y, task.season_length, task.y.size
        if m == 1 or n < 2 * m:
            return self.member.forecast(replace(task, season_length=1))
        seasons = classical_seasons(y, m)
        plain = self.member.forecast(replace(task, y=seasons.remove(y), season_length=1))
        sd, fitted = plain.sd, plain.fitted
        if sd is not None and seasons.multiplicative:
            sd = seasons.restore(sd, n)
        if fitted is not None:
            fitted = seasons.restore(fitted, n - fitted.size)
        return Forecast(seasons.restore(plain.mean, n), sd, plain.model, fitted)


class WithSeason(Modifier):
    """Forecast under another season length. It does not apply to under two such seasons."""

    def __init__(self, member: Any, season_length: int) -> None:
        super().__init__(member, checked_count(season_length, "season_length", 1))

    def forecast(self, task: Task) -> Forecast:
        (m,) = self.settings
        if m > 1 and task.y.size <= 2 * m:
            raise NotApplicable
        return self.member.forecast(replace(task, season_length=m))


class Trimmed(Modifier):
    """Forecast from the last `points` alone."""

    def __init__(self, member: Any, points: int) -> None:
        super().__init__(member, checked_count(points, "points", 1))

    def forecast(self, task: Task) -> Forecast:
        return self.member.forecast(replace(task, y=task.y[-self.settings[0] :]))


class Refitted(Modifier):
    """The same forecast, but its fitted values come from a new fit on each of the last prefixes."""

    def __init__(self, member: Any, prefixes: int) -> None:
        super().__init__(member, checked_count(prefixes, "prefixes", 1))

    @property
    def name(self) -> str:
        return self.member.name

    def forecast(self, task: Task) -> Forecast:
        whole, n = self.member.forecast(task), task.y.size
        ends = range(max(n - self.settings[0], 2), n)
        return whole._replace(fitted=np.array([self._next(task, task.y[:end]) for end in ends]))

    def _next(self, task: Task, prefix: Floats) -> float:
        try:
            return float(self.member.forecast(replace(task, y=prefix, horizon=1)).mean[0])
        except Exception:  # A short prefix must not cost the member its forecast of the whole.
            return np.nan
