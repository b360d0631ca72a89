"""What the trees minimise. Each loss turns a row of margins into a score and its derivatives."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from metalearn.core.arrays import Bools, Floats
from metalearn.runner.result import eligible
from metalearn.systems.fforma.holdouts import Holdouts

# A holdout on which the members' mean OWA is above this pulls no harder than one at this.
_GREATEST_PULL = 10.0
_LEAST_HESSIAN = 1e-6


class Loss(Protocol):
    def take(self, rows: Bools) -> Self: ...

    def derivatives(self, margins: Floats) -> tuple[Floats, Floats]:
        """The gradient and a positive stand-in for the Hessian's diagonal, both rows by outputs."""

    def scores(self, margins: Floats) -> Floats:
        """What each row adds to the figure that cross-validation judges by."""


def softmax(margins: Floats, usable: Bools) -> Floats:
    """Weights that sum to 1 over each row's usable members; over all, if none is usable."""
    masked = np.where(eligible(usable), margins, -np.inf)
    weights = np.exp(masked - masked.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)


def capped_importance(holdouts: Holdouts) -> Floats:
    return holdouts.importance / np.maximum(holdouts.owa.mean(axis=1) / _GREATEST_PULL, 1.0)


@dataclass(frozen=True)
class CombinedError:
    """The OWA of the combined forecast, which credits members whose errors cancel."""

    holdouts: Holdouts
    smape_weights: Floats
    mase_weights: Floats

    @classmethod
    def of(cls, holdouts: Holdouts, importance: Floats, *, absolute: bool = False) -> Self:
        """If `absolute`, MASE alone counts: sMAPE would be ruled by the quiet hours and days."""
        sizes = np.maximum(np.bincount(holdouts.strata), 1)
        naive2 = (
            (np.bincount(holdouts.strata, errors[:, -1]) / sizes)[holdouts.strata]
            for errors in (holdouts.smape, holdouts.mase)
        )
        smapes, mases = (importance / (2 * np.maximum(mean, 1e-3)) for mean in naive2)
        return cls(holdouts, 0 * smapes, 2 * mases) if absolute else cls(holdouts, smapes, mases)

    def take(self, rows: Bools) -> Self:
        return replace(
            self,
            holdouts=self.holdouts.take(rows),
            smape_weights=self.smape_weights[rows],
            mase_weights=self.mase_weights[rows],
        )

    def misses(self, weights: Floats) -> Floats:
        """The combined forecast minus the actual value, at each point."""
        spread = np.repeat(weights.astype(np.float32), self.holdouts.counts, axis=0)
        return np.einsum("pm,pm->p", spread, self.holdouts.misses).astype(np.float64)

    def scores(self, margins: Floats) -> Floats:
        misses = self.misses(softmax(margins, self.holdouts.usable))
        return self.holdouts.row_means(np.abs(misses) * self._costs(misses)[0])

    def derivatives(self, margins: Floats) -> tuple[Floats, Floats]:
        """With pull_k the loss's derivative by weight k, the gradient is w (pull - w . pull)."""
        holdouts = self.holdouts
        weights = softmax(margins, holdouts.usable)
        misses = self.misses(weights)
        costs, bend = self._costs(misses)
        slopes = (np.sign(misses) * costs + np.abs(misses) * bend).astype(np.float32)
        pulls = holdouts.row_means(slopes[:, None] * holdouts.misses)
        pulls -= (weights * pulls).sum(axis=1, keepdims=True)
        # An absolute error has no curvature to speak of, so this only sets the length of a step:
        # about one unit of margin for a member whose pull is of the usual size.
        usual = (weights * np.abs(pulls)).sum(axis=1, keepdims=True)
        return weights * pulls, weights * (1 - weights) * (usual + usual.mean()) + _LEAST_HESSIAN

    def _costs(self, misses: Floats) -> tuple[Floats, Floats]:
        """The cost of a unit of error at each point, and its derivative by the forecast."""
        actual, rows = self.holdouts.actual, self.holdouts.rows
        size = np.abs(actual) + np.abs(actual + misses) + 1e-9
        relative = 200 * self.smape_weights[rows] / size
        return relative + self.mase_weights[rows], -relative / size * np.sign(actual + misses)


@dataclass(frozen=True)
class ExpectedError:
    """The paper's loss: the members' errors, averaged by the softmax of the margins.

    As in the paper, cross-validation judges it by the OWA of the combined forecast.
    """

    errors: Floats
    combined: CombinedError

    @classmethod
    def of(cls, holdouts: Holdouts, importance: Floats) -> Self:
        return cls(holdouts.owa * importance[:, None], CombinedError.of(holdouts, importance))

    def take(self, rows: Bools) -> Self:
        return replace(self, errors=self.errors[rows], combined=self.combined.take(rows))

    def scores(self, margins: Floats) -> Floats:
        return self.combined.scores(margins)

    def derivatives(self, margins: Floats) -> tuple[Floats, Floats]:
        """g = w (e - w . e). The true Hessian is indefinite; the authors use e w (1 - w) - g w."""
        weights, errors = softmax(margins, self.combined.holdouts.usable), self.errors
        gradient = weights * (errors - (weights * errors).sum(axis=1, keepdims=True))
        hessian = errors * weights * (1 - weights) - gradient * weights
        return gradient, np.maximum(hessian, _LEAST_HESSIAN)
