"""FFORMA as an sktime forecaster."""

import copy
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from metalearn.api import load_model
from metalearn.core.arrays import Floats
from metalearn.core.isolation import caller_state_kept
from metalearn.estimators.fforma import FFORMA
from metalearn.estimators.series_model import forecast_values
from metalearn.io.frames import to_panel
from metalearn.systems.fforma.design import preset_named

try:
    with caller_state_kept():
        from sktime.forecasting.base import BaseForecaster
except ImportError as error:
    raise ImportError("This needs sktime: pip install 'metalearn-forecast[sktime]'") from error


class FFORMAForecaster(BaseForecaster):
    """Forecasts by a trained FFORMA model. `fit` keeps the series, and learns no weights from it.

    Args:
        sp: The season length. Inferred from the dates if left out, and 1 if there are none.
        preset: Which shipped model to use: "default" or "paper".
        model_file: A model from `FFORMA.save`, in place of the shipped one. It is a file because
            sktime's cloning would undo the training of an object.
        nonnegative: Stop forecasts and bounds at zero, for a series that was never negative.

    Example:
        >>> from sktime.datasets import load_airline
        >>> from metalearn.adapters.sktime import FFORMAForecaster
        >>> FFORMAForecaster().fit(load_airline()).predict(fh=[1, 2, 3]).shape
        (3,)
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "metalearn developers",
        "maintainers": "metalearn developers",
        "capability:exogenous": False,
        "capability:insample": False,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": False,
        "capability:update": True,
        "requires-fh-in-fit": False,
    }

    def __init__(
        self,
        sp: int | None = None,
        preset: str = "default",
        model_file: str | None = None,
        nonnegative: bool = True,
    ) -> None:
        self.sp = sp
        self.preset = preset
        self.model_file = model_file
        self.nonnegative = nonnegative
        super().__init__()

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """The settings under which sktime's own checks try the class.

        Args:
            parameter_set: The name of a set of settings. All names give the same.

        Returns:
            The constructor's arguments for each instance to try.

        Example:
            >>> from metalearn.adapters.sktime import FFORMAForecaster
            >>> FFORMAForecaster.get_test_params()[0]
            {'sp': 1}
        """
        return [{"sp": 1}, {"sp": 2, "preset": "paper", "nonnegative": False}]

    def _fit(self, y: pd.Series, X: Any, fh: Any) -> Self:
        self.sp_ = int(to_panel(y, season_length=self.sp)[0].season_lengths[0])
        # A shipped model is looked up when needed, which keeps it out of every copy and pickle.
        self._loaded = _loaded(self.model_file) if self.model_file else None
        preset_named(self.preset)
        self._history = y.copy()
        return self

    def _update(self, y: pd.Series, X: Any = None, update_params: bool = True) -> Self:
        """The methods are fitted anew for every forecast, so there is only history to add."""
        self._history = y.combine_first(self._history)
        return self

    def _predict(self, fh: Any, X: Any) -> pd.Series:
        index = fh.to_absolute_index(self.cutoff)
        return pd.Series(self._forecast(fh, [])["mean"], index, name=self._history.name)

    def _predict_interval(self, fh: Any, X: Any, coverage: list[float]) -> pd.DataFrame:
        levels = list(map(_level, coverage))
        result = self._forecast(fh, levels)
        bounds = [result[f"{side}-{level:.12g}"] for level in levels for side in ("lo", "hi")]
        columns = self._get_columns(method="predict_interval", coverage=coverage)
        return pd.DataFrame(np.column_stack(bounds), fh.to_absolute_index(self.cutoff), columns)

    def _forecast(self, fh: Any, levels: list[float]) -> dict[str, Floats]:
        steps = fh.to_relative(self.cutoff).to_numpy()
        if steps.min() < 1:
            raise NotImplementedError("FFORMA cannot make in-sample predictions.")
        # A rolling evaluation may have moved the cutoff back.
        known = self._history.loc[: self.cutoff[-1]]
        fforma = copy.copy(self._loaded) if self._loaded else FFORMA.pretrained(self.preset)
        fforma.set_params(season_length=self.sp_, nonnegative=self.nonnegative, n_jobs=1)
        result = forecast_values(fforma, known, int(steps.max()), levels)
        return {key: values[steps - 1] for key, values in result.items()}


def _loaded(path: str) -> FFORMA:
    """sktime fits a clone for each series of a panel, and they can share one reading."""
    file = Path(path).expanduser().resolve()
    return _load_once(file, file.stat().st_mtime_ns if file.exists() else 0)


@lru_cache(maxsize=4)
def _load_once(file: Path, modified: int) -> FFORMA:
    return load_model(file)


def _level(coverage: float) -> float:
    """The nearest level that `predict` takes. sktime asks for the median as a coverage of 0."""
    level = float(np.clip(100 * coverage, 1e-9, 100 - 1e-9))
    return 1.0 if 0.5 < level < 1 else level
