"""Telling when a series lies far outside what a model was trained on."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from metalearn.arrays import Bools, Floats, Singles
from metalearn.errors import name_some, note
from metalearn.features.names import FEATURE_NAMES

_COUNT = len(FEATURE_NAMES)
_STRANGE_FEATURES = 3
# Fewer series than this say too little about the range, and the weights hardly use the features.
_LEAST_SERIES = 30


@dataclass(frozen=True)
class Familiarity:
    ranges: Floats  # The least and the greatest value of each of the 42 features.

    @classmethod
    def of(cls, inputs: Singles, earlier: Self | None) -> Self | None:
        if earlier is None and len(inputs) < _LEAST_SERIES:
            return None
        seen = [inputs[:, :_COUNT].min(axis=0), inputs[:, :_COUNT].max(axis=0)]
        seen += list(earlier.ranges) if earlier else []
        return cls(np.array([np.min(seen, axis=0), np.max(seen, axis=0)], dtype=np.float64))

    def far_outside(self, inputs: Singles) -> Bools:
        """Whether three or more features miss their range by over half its width."""
        least, most = self.ranges
        distance = np.abs(inputs[:, :_COUNT] - (least + most) / 2)
        return (distance > most - least + 1e-6).sum(axis=1) >= _STRANGE_FEATURES

    @staticmethod
    def report(ids: NDArray[Any]) -> None:
        if len(ids):
            note(
                f"{len(ids):,} series lie far outside what this model was trained on, so their "
                f"weights are a guess: {name_some(ids)}. Train on series like them."
            )
