"""One method of the pool, behind the interface of a system."""

from collections.abc import Sequence
from typing import Any

from metalearn.combiners.prediction import Prediction
from metalearn.estimators.base import Forecaster
from metalearn.estimators.details import note_inapplicable
from metalearn.io.arguments import PerSeries
from metalearn.panel import Panel
from metalearn.pool.members import resolve_pool
from metalearn.runner.runner import Runner
from metalearn.runner.work import Work


class SingleMethod(Forecaster):
    """`method` is a method's name or a statsforecast model."""

    def __init__(
        self,
        h: PerSeries | None = None,
        *,
        method: Any = "ets",
        **core: Any,
    ) -> None:
        super().__init__(h, **core)
        self.method = method

    @property
    def name(self) -> str:
        return resolve_pool([self.method])[0].name

    def _forecast(self, panel: Panel, runner: Runner, levels: Sequence[float]) -> Prediction:
        work = Work(resolve_pool([self.method]), seed=self._seed)
        result = runner.run(panel, work)
        note_inapplicable(panel, work, result.usable)
        return Prediction.of_member(result, 0, levels)
