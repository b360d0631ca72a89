"""The horizontal combiner: choose within each component, then compose (thesis, section 4.3.5)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from metalearn.arrays import Floats
from metalearn.checks import checked_choice
from metalearn.errors import InputError
from metalearn.experts.combination import Combination
from metalearn.experts.decomposition import MODELS, compose, neutral_irregular, neutral_season
from metalearn.experts.greedy import greedy_elimination

Parts = Sequence[ArrayLike | None]

_NAMES = ("trend", "season", "irregular part")


@dataclass(frozen=True)
class Horizontal:
    """Call it on the three components' forecasts to combine and compose them."""

    parts: tuple[Combination | None, ...]
    model: str

    def __call__(self, forecasts: Parts) -> Floats:
        values: list[Any] = [1.0, neutral_season(self.model), neutral_irregular(self.model)]
        lengths = set()
        for i, (part, matrix) in enumerate(zip(self.parts, _three(forecasts), strict=True)):
            if (part is None) != (matrix is None):
                raise InputError(f"Give forecasts of the {_NAMES[i]} both times, or neither.")
            if part is not None and matrix is not None:
                values[i] = part(matrix)
                lengths.add(values[i].size)
        if len(lengths) > 1:
            raise InputError(f"Give each component as many rows, not {sorted(lengths)}.")
        return compose(self.model, *values)


def horizontal(
    forecasts: Parts, actual: Parts, *, model: str = "multiplicative", measure: str = "mape"
) -> Horizontal:
    """Greedy elimination within the trend, the season and the irregular part.

    `forecasts` is a matrix for each of the three and `actual` each one's values, with None for a
    season or irregular part that the series lacks. Components that vary about zero are judged by
    absolute error, and the rest by `measure`.
    """
    checked_choice(model, "model", MODELS)
    ratios = (True, neutral_season(model), neutral_irregular(model))
    parts: list[Combination | None] = []
    for name, matrix, truth, ratio in zip(
        _NAMES, _three(forecasts), _three(actual, "actual"), ratios, strict=True
    ):
        if matrix is not None and truth is not None:
            parts.append(_eliminated(name, matrix, truth, measure if ratio else "mad"))
        elif matrix is None and truth is None and name != "trend":
            parts.append(None)
        else:
            raise InputError(f"Give both forecasts and actual values of the {name}.")
    return Horizontal(tuple(parts), model)


def _eliminated(name: str, matrix: ArrayLike, truth: ArrayLike, measure: str) -> Combination:
    try:
        return greedy_elimination(matrix, truth, measure=measure)
    except InputError as error:
        raise InputError(f"In the {name}: {error}") from None


def _three(parts: Parts, name: str = "forecasts") -> Parts:
    if not isinstance(parts, list | tuple) or len(parts) != len(_NAMES):
        raise InputError(f"{name} must be a list of three: trend, season and irregular part.")
    return parts
