"""The system of decomposition and experts."""

from collections.abc import Sequence
from typing import Any

from metalearn.combiners.prediction import Prediction
from metalearn.estimators.base import Forecaster
from metalearn.experts.settings import Settings
from metalearn.io.arguments import PerSeries
from metalearn.panel import Panel
from metalearn.pool.members import Method
from metalearn.runner.runner import Runner
from metalearn.runner.work import Work


class DecompositionExperts(Forecaster):
    """Split each series into trend, season and irregular part, and combine 2,400 experts on them.

    It follows Gulhane (2005), but chooses among the experts from the past alone. It learns nothing
    across series. The arguments that all systems share are those of `Forecaster`.

    Args:
        combiner: "median", "mean", "bayesian", "wavelet", "brute_force", "strict_clique",
            "pruned_clique", "elimination", "median_elimination", "accretion", "horizontal" or
            "cluster_gated".
        decomposition: "multiplicative" (T x S x I), "mixed" (T x (S + I)), "additive", "wavelet" or
            "none". The first two become additive for a series that is not positive.
        seasons: How past years weigh in a seasonal index: "recent" or "equal".
        experts: "all", or one or a list of the tools "arima", "holt_winters", "network" and
            "genetic", each of which is one expert.
        n_origins: Past origins on which experts are judged, and from which intervals come.
    """

    def __init__(
        self,
        h: PerSeries | None = None,
        *,
        combiner: str = Settings.combiner,
        decomposition: str = Settings.decomposition,
        seasons: str = Settings.seasons,
        experts: str | Sequence[str] = Settings.experts,
        n_origins: int = Settings.n_origins,
        **core: Any,
    ) -> None:
        super().__init__(h, **core)
        self.combiner = combiner
        self.decomposition = decomposition
        self.seasons = seasons
        self.experts = experts
        self.n_origins = n_origins

    def fit_panel(self, panel: Panel, runner: Runner) -> None:
        self._work()  # There is nothing to learn, but a bad setting should show at once.

    def _forecast(self, panel: Panel, runner: Runner, levels: Sequence[float]) -> Prediction:
        result = runner.run(panel, self._work())
        return Prediction.normal(result.mean[:, 0], result.sd[:, 0], levels)

    def _work(self) -> Work:
        settings = Settings(
            self.combiner, self.decomposition, self.seasons, self.experts, self.n_origins
        )
        return Work((Method("decomposition_experts", settings.as_json()),), seed=self._seed)
