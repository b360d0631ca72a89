"""Drawing training examples: a history, what followed it, and what an error there costs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from metalearn.core.arrays import Floats, Ints
from metalearn.networks.encoding import Architecture, Reals, encode
from training.synthetic import log_uniform, seasonal_patterns

_CELLS = 100_000  # The points encoded at once, which fit the processor's cache.
_MOST_PULL = 4.0


class Corpus:
    """Series of one season length, laid end to end, each scaled to a greatest size of 1."""

    def __init__(self, series: Sequence[Floats], m: int, horizon: int, mase_lag: int) -> None:
        kept = [y / np.abs(y).max() for y in series if y.size > 4 and y.any()]
        self.m, self.horizon, self.mase_lag = m, horizon, mase_lag
        self.lengths = np.array([y.size for y in kept])
        self.starts = np.cumsum(self.lengths) - self.lengths
        values = np.concatenate(kept)
        self.values = values.astype(np.float32)
        self._travelled = np.cumsum(np.abs(values - np.roll(values, mase_lag)))

    def mase_scales(self, first: Ints, origin: Ints) -> Floats:
        """The mean absolute seasonal difference from `first` up to, but without, `origin`."""
        start = np.minimum(first + self.mase_lag, origin) - 1
        distance = self._travelled[origin - 1] - self._travelled[start]
        return distance / np.maximum(origin - 1 - start, 1)


class Sampling(NamedTuple):
    recent: float = 0.6  # The share of origins drawn near the end of their series.
    recency: float = 1.0  # Their mean distance from it, in horizons.
    shortened: float = 0.1  # The share of histories that lose their beginning.
    inverted: float = 0.0  # The share of positive windows turned into their reciprocals.
    noisy: float = 0.0  # The share of positive windows that get extra noise.
    seasoned: float = 0.0  # The share of positive windows that get an extra seasonal pattern.
    earliest: int = 2  # The shortest history.


class Examples(NamedTuple):
    """Rows of an encoding, and their targets and costs, all in units of each row's scale."""

    inputs: Reals
    levels: Reals
    slopes: Reals
    curves: Reals
    risks: Reals
    gain: Reals
    target: Reals
    height: Reals  # The anchor's distance from zero.
    absolute_cost: Reals  # Rows by steps: the weight of an absolute error, as in MASE.
    relative_cost: Reals  # The same for a relative error, as in sMAPE.


def draw(
    corpus: Corpus, layout: Architecture, sampling: Sampling, count: int, rng: Generator
) -> Examples:
    """`count` random examples, whose costs are such that a seasonal random walk loses about 1."""
    pieces = -(-count * layout.history(corpus.m) // _CELLS)
    sizes = [part.size for part in np.array_split(np.arange(count), pieces)]
    rows = join([_examples(corpus, layout, sampling, size, rng) for size in sizes])
    errors = np.abs(rows.target - rows.curves[:, 0])
    sums = np.abs(rows.target + rows.height) + np.abs(rows.curves[:, 0] + rows.height)
    absolute = float((np.minimum(errors, 50) * rows.absolute_cost).mean())
    relative = float((errors / (sums + 1e-3) * rows.relative_cost).mean())
    # A relative error means nothing near zero: such rows count their absolute error twice.
    has_relative = rows.relative_cost[:, :1] > 0
    return rows._replace(
        absolute_cost=rows.absolute_cost * (2 - has_relative.astype(np.float32)) / (2 * absolute),
        relative_cost=rows.relative_cost * float(has_relative.mean()) / (2 * relative + 1e-9),
    )


def join(parts: Sequence[Examples]) -> Examples:
    return Examples(*(np.concatenate(field) for field in zip(*parts, strict=True)))


def _origins(corpus: Corpus, sampling: Sampling, count: int, rng: Generator) -> tuple[Ints, ...]:
    """Where each history starts, where its future starts, and where its series ends."""
    series = rng.choice(np.flatnonzero(corpus.lengths > sampling.earliest), count)
    start, length = corpus.starts[series], corpus.lengths[series]
    room = length - sampling.earliest
    near = rng.gamma(2, sampling.recency * corpus.horizon / 2, count) % room
    anywhere = room * (1 - np.sqrt(1 - rng.random(count)))
    origin = length - 1 - np.where(rng.random(count) < sampling.recent, near, anywhere).astype(int)
    kept = 2 * (origin / 2) ** np.sqrt(rng.random(count))
    first = np.where(rng.random(count) < sampling.shortened, origin - kept.astype(int), 0)
    return start + first, start + origin, start + length


def _examples(
    corpus: Corpus, layout: Architecture, sampling: Sampling, count: int, rng: Generator
) -> Examples:
    first, origin, end = _origins(corpus, sampling, count, rng)
    size, steps = layout.history(corpus.m), np.arange(layout.horizon)
    at = origin[:, None] + np.arange(-size, layout.horizon)
    values = corpus.values[np.minimum(np.maximum(at, first[:, None]), end[:, None] - 1)]
    mase = corpus.mase_scales(first, origin)[:, None].astype(np.float32)
    history, future, original = values[:, :size], values[:, size:], values[:, :size].copy()
    rows = _augment(values, size - (origin - first), corpus, sampling, rng)
    mase[rows] *= _travel(history[rows], corpus.mase_lag) / _travel(original[rows], corpus.mase_lag)
    code = encode(history, origin - first, corpus.m, layout, layout.horizon)

    usable = (steps < (end - origin)[:, None]) & (code.scale > 1e-7)
    weight = (usable * np.where(steps < corpus.horizon, 1, 0.25)).astype(np.float32)
    scale = np.maximum(code.scale, 1e-7)
    pull = np.where(mase > 0, scale / np.maximum(mase, 1e-12), 1)
    pull = np.minimum(pull, _MOST_PULL * np.median(pull))
    return Examples(
        *(code.inputs, code.levels, code.slopes, code.curves, code.risks, code.gain),
        target=((future - code.anchor) / scale).clip(-1e3, 1e3),
        height=code.anchor / scale,
        absolute_cost=weight * pull,
        relative_cost=weight * (history.min(1, keepdims=True) > 0),
    )


def _augment(
    values: Reals, padding: Ints, corpus: Corpus, sampling: Sampling, rng: Generator
) -> Ints:
    """Alter some positive rows in place, keeping their padding flat, and say which."""
    shares = [sampling.inverted, sampling.noisy, sampling.seasoned]
    inverted, noisy, seasoned = (rng.random((3, len(values))) < np.c_[shares]) & (values.min(1) > 0)
    values[inverted] = values[inverted].min(1, keepdims=True) / values[inverted]
    shape = (int(noisy.sum()), values.shape[1])
    values[noisy] *= np.exp(
        _sizes(0.02, 0.35, shape[0], rng) * rng.standard_normal(shape, np.float32)
    )
    if sampling.seasoned:
        shape = (int(seasoned.sum()), values.shape[1])
        values[seasoned] *= np.exp(
            _sizes(0.02, 0.5, shape[0], rng) * seasonal_patterns(rng, shape, corpus.m)
        )
    rows = np.flatnonzero(inverted | noisy | seasoned)
    kept = np.maximum(np.arange(values.shape[1]), padding[rows, None])
    values[rows] = values[rows[:, None], kept]
    return rows


def _sizes(low: float, high: float, count: int, rng: Generator) -> Reals:
    return log_uniform(rng, low, high, count).astype(np.float32)


def _travel(history: Reals, lag: int) -> Reals:
    return np.abs(history[:, lag:] - history[:, :-lag]).sum(1, keepdims=True) + 1e-9
