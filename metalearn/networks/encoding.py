"""What a network is shown of a history, and the curves from which it builds a forecast.

Saved weights mean something only under the encoding that they were trained with. Never change
what this module or `forward` computes: add a new version beside it.
"""

from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metalearn.core.arrays import Bools, Ints

# Training works in single precision and forecasting in double, through the same code.
Reals = NDArray[np.floating[Any]]

ENCODING_VERSION = 1
ANY_SEASON = 0
TINY = 1e-20
_KNOTS = (1, 2, 3, 4, 6, 8, 12, 18, 24, 36, 48)

_SLOW_DECAY, _FAST_DECAY = 0.88, 0.5  # The weight of a season, relative to the one after it.
_NOISE_PENALTY = 1.3

_ALL = 2**62
_MEANS, _SLOPES, _SPREADS = (2, 4, 8, 16, 32), (1, 3, 8, 24, _ALL), (4, 12, _ALL)
_BLOCKS = 8
_LONGEST = 400  # Longer histories all look this long.
_CURVE_INPUTS = 24
_LIMIT = 50  # In units of scale.


class Architecture(NamedTuple):
    """The shape of what a network reads and writes."""

    season: int  # The season length that the network serves, or ANY_SEASON.
    window: int  # The last points, which it reads one by one.
    span: int  # The least history that it summarises.
    horizon: int  # The steps that it was trained on.
    lags: tuple[int, ...] = ()  # The past seasons that it may copy from, counted backward.

    def history(self, m: int) -> int:
        """How many points the encoding takes: whole seasons, reaching past the longest lag."""
        return m * max(-(-self.span // m), max(self.lags, default=0) + 1)


@cache
def interpolation(horizon: int) -> Reals:
    """Knots by steps: the weights that spread values at a few steps over the whole horizon."""
    knots = [*(knot for knot in _KNOTS if knot < horizon), horizon]
    steps = np.arange(1, horizon + 1)
    return np.array([np.interp(steps, knots, row) for row in np.eye(len(knots))], np.float32)


class Adjustment(NamedTuple):
    """Indices are rows by season, the first season being that of the first step ahead.

    They are shares of the level in a positive window, and differences in any other.
    """

    adjusted: Reals
    trend: Reals
    indices: Reals
    recent_indices: Reals
    scatter: Reals  # The log of each season's scatter about its index, relative to all seasons'.
    trust: Reals  # The share of `indices` that was taken out: 0 where they look like noise.


def adjust(y: Reals, seen: Ints, positive: Bools, m: int) -> Adjustment:
    """Seasonally adjust windows of whole seasons, of which only the last `seen` points are real."""
    if m == 1:
        nothing = np.zeros_like(y[:, :1])
        return Adjustment(y, y, nothing, nothing, nothing, nothing)
    trend, weights = _trend(y, seen, m)
    weights *= (seen >= 2 * m)[:, None]
    deviations = (y - trend) / np.where(positive[:, None], np.maximum(trend, TINY), 1)
    deviations = np.where(positive[:, None], np.minimum(deviations, 5), deviations)
    deviations, weights = deviations.reshape(len(y), -1, m), weights.reshape(len(y), -1, m)
    age = np.arange(deviations.shape[1], dtype=y.dtype)[::-1, None]
    slow = weights * _SLOW_DECAY**age
    indices = _indices(deviations, slow)
    residuals = deviations - indices[:, None]
    trust = _trust(residuals, slow, indices)
    pattern = np.tile(trust * indices, deviations.shape[1])
    adjusted = np.where(positive[:, None], y / np.maximum(1 + pattern, 0.1), y - pattern)
    recent = _indices(deviations, weights * _FAST_DECAY**age)
    return Adjustment(adjusted, trend, indices, recent, _scatter(residuals, slow), trust)


def _trend(y: Reals, seen: Ints, m: int) -> tuple[Reals, Reals]:
    """The centred moving average, continued straight at both ends, and each point's weight."""
    size, half = y.shape[1], m // 2
    sums = np.zeros((len(y), size + 1), y.dtype)
    np.cumsum(y - y[:, -1:], axis=1, out=sums[:, 1:])
    means = (sums[:, m:] - sums[:, :-m]) / m + y[:, -1:]
    trend = np.zeros_like(y)
    trend[:, half : size - half] = means if m % 2 else (means[:, 1:] + means[:, :-1]) / 2

    rows, last = np.arange(len(y))[:, None], size - half - 1
    first = np.minimum(size - seen + half, last)[:, None]
    run = np.minimum(last - first, 2 * m)
    steps = np.maximum(run, m).astype(y.dtype)
    start, end = trend[rows, first], trend[:, last, None]
    before = np.arange(size, dtype=y.dtype) - first.astype(y.dtype)
    after = np.arange(1, half + 1, dtype=y.dtype)
    head = start + before * ((trend[rows, first + run] - start) / steps)
    trend[:, last + 1 :] = end + after * ((end - trend[rows, last - run]) / steps)
    trend = np.where(before < 0, head, trend)

    weights = ((before >= 0).astype(y.dtype) + (np.arange(size) >= size - seen[:, None])) / 2
    weights[:, last + 1 :] /= 2
    return np.minimum(np.maximum(trend, y.min(1)[:, None]), y.max(1)[:, None]), weights


def _indices(deviations: Reals, weights: Reals) -> Reals:
    means = np.einsum("rcs,rcs->rs", deviations, weights) / (np.einsum("rcs->rs", weights) + TINY)
    return means - means.mean(1, keepdims=True)


def _scatter(residuals: Reals, weights: Reals) -> Reals:
    sums = np.einsum("rcs,rcs->rs", np.abs(residuals), weights)
    totals = np.einsum("rcs->rs", weights)
    usual = sums.sum(1, keepdims=True) / (totals.sum(1, keepdims=True) + TINY) + 1e-6
    return np.log((sums / usual + 1) / (totals + 1))


def _trust(residuals: Reals, weights: Reals, indices: Reals) -> Reals:
    """James-Stein shrinkage: one less the indices' sampling variance over their variance."""
    totals = np.einsum("rcs->rs", weights) + 1e-9
    leverage = np.einsum("rcs,rcs->rs", weights, weights) / totals**2
    squares = np.einsum("rcs,rcs->r", residuals**2, weights)
    noise = squares / ((totals * (1 - leverage)).sum(1) + 1e-3) * leverage.mean(1)
    ratio = (noise + TINY) / ((indices**2).mean(1) + TINY)
    return np.maximum(1 - _NOISE_PENALTY * ratio, 0)[:, None]


class Encoded(NamedTuple):
    """A row for each window. All but `anchor` and `scale` are free of the series' units."""

    inputs: Reals
    anchor: Reals  # The last seasonally adjusted value.
    scale: Reals  # The typical change of the adjusted series in one step.
    levels: Reals  # Levels to revert to, from the anchor.
    slopes: Reals  # Slopes to continue.
    curves: Reals  # Rows by curves by steps: seasonal shapes to copy. The first is the default.
    risks: Reals  # Rows by risks by steps: signs that a step is harder than the others.
    gain: Reals  # Rows by steps: how much the season magnifies a change of level.


class _Window(NamedTuple):
    """The adjusted history, from the anchor and over the scale, with zeros for its padding."""

    z: Reals
    changes: Reals
    real: Reals  # 1 at a point of the series, 0 in the padding.
    anchor: Reals
    scale: Reals
    raw_change: Reals  # The mean absolute change before adjustment.


def encode(y: Reals, lengths: Ints, m: int, layout: Architecture, steps: int) -> Encoded:
    """Encode windows of `layout.history(m)` points, for `steps >= layout.horizon` steps ahead.

    `lengths` are those of the whole histories. A short one is padded with its first value.
    """
    seen, positive = np.minimum(lengths, y.shape[1]), y.min(1) > 0
    seasons = adjust(y, seen, positive, m)
    w = _normalise(y, seasons.adjusted, seen, layout)
    patterns, gain = _patterns(seasons, positive, w, steps)
    paths, echoes = _lagged(w, seasons.trend, m, layout, steps)
    fits, surprises = _lag_fits(w, m, layout)
    curves = _join(patterns, paths) if layout.season != 1 else patterns[:, :1]
    levels, slopes = _clip(_join(*_levels(w), echoes, surprises), _LIMIT), _slopes(w)

    sizes = [w.z[:, -layout.window : -1] / 2, w.changes[:, -layout.window :], _blocks(w) / 4]
    sizes += [levels, slopes, *_curve_inputs(curves, layout)]
    facts = [seasons.trust, fits, *_texture(w, m), *_bounds(y, w)]
    counts = _counts(lengths, positive, m).astype(y.dtype)
    inputs = _join(_asinh(_join(*sizes)), *facts, counts)
    risks = _risks(seasons, curves, gain)
    return Encoded(inputs, w.anchor, w.scale, levels, slopes, curves, risks, gain)


def _normalise(y: Reals, adjusted: Reals, seen: Ints, layout: Architecture) -> _Window:
    age = np.arange(y.shape[1] - 1, -1, -1, dtype=y.dtype)
    real = (age < seen[:, None]).astype(y.dtype)
    anchor, paired = adjusted[:, -1:], real[:, :-1]
    raw_change = _mean(np.abs(y[:, 1:] - y[:, :-1]), paired)
    changes = (adjusted[:, 1:] - adjusted[:, :-1]) * paired
    fading = (1 - 2 / layout.window) ** age[1:]
    # The share of the raw change keeps a perfectly periodic series from having no scale.
    scale = _mean(np.abs(changes), paired * fading) + 0.03 * raw_change + TINY
    z = (adjusted - anchor) / scale * real
    return _Window(z, changes / scale, real, anchor, scale, raw_change)


def _patterns(seasons: Adjustment, positive: Bools, w: _Window, steps: int) -> tuple[Reals, Reals]:
    """The seasonal pattern that was taken out with two corrections to it, and its gain."""
    ahead, shares = np.arange(steps) % seasons.indices.shape[1], positive[:, None]
    whole, recent = seasons.indices[:, ahead], seasons.recent_indices[:, ahead]
    taken = seasons.trust * whole
    taken = np.where(shares, np.maximum(taken, -0.9), taken)
    unit = np.where(shares, w.anchor, 1) / w.scale
    patterns = _join(taken[:, None], (whole - taken)[:, None], (recent - whole)[:, None])
    patterns *= unit[:, None]
    patterns[:, 1:] = _clip(patterns[:, 1:], _LIMIT)
    return patterns, 1 + taken * shares


def _lagged(
    w: _Window, trend: Reals, m: int, layout: Architecture, steps: int
) -> tuple[Reals, Reals]:
    """What followed the same point of earlier seasons, and that point, both less its trend."""
    back = m * np.array(layout.lags, np.int64)
    origins = w.z.shape[1] - 1 - back
    known, base = w.real[:, origins], (trend[:, origins] - w.anchor) / w.scale
    paths = w.z[:, origins[:, None] + 1 + np.arange(steps) % back[:, None]]
    paths = _clip((paths - base[:, :, None]) * known[:, :, None], _LIMIT)
    return paths, (w.z[:, origins] - base) * known


def _lag_fits(w: _Window, m: int, layout: Architecture) -> tuple[Reals, Reals]:
    """How closely the window follows each earlier season, and how far its last point strays."""
    if not layout.lags:
        return w.z[:, :0], w.z[:, :0]
    size = w.z.shape[1]
    earlier = np.arange(size - layout.window, size) - m * np.array(layout.lags)[:, None]
    inside, earlier = earlier >= 0, np.maximum(earlier, 0)
    known = w.real.take(earlier, 1) * inside
    gaps = w.z[:, None, -layout.window :] - w.z.take(earlier, 1)
    gaps = (gaps - _mean(gaps, known)) * known
    jumps = gaps[:, :, 1:] - gaps[:, :, :-1]
    sizes = np.concatenate([_mean(np.abs(gaps), known), _mean(np.abs(jumps), known[:, :, :-1])], 2)
    cover = _mean(known, inside.astype(known.dtype)) - 1
    fits = np.concatenate([np.log(sizes + 0.1) * known[:, :, -1:], cover], 2)
    return fits.reshape(len(fits), -1), gaps[:, :, -1]


def _risks(seasons: Adjustment, curves: Reals, gain: Reals) -> Reals:
    """An unsteady season, a high one, and a step where last season left the pattern."""
    scatter = seasons.scatter[:, np.arange(gain.shape[1]) % seasons.scatter.shape[1]]
    stray = curves[:, min(3, curves.shape[1] - 1)]
    return _join(scatter[:, None], np.log(gain)[:, None], np.log(1 + np.abs(stray))[:, None])


def _levels(w: _Window) -> list[Reals]:
    """Recent means, a recent median, and zero if it is near."""
    height = w.anchor / w.scale
    zero = -height / (1 + _clip(height / 8, 1e3) ** 4)
    return [_tail_means(w.z, w.real, _MEANS), np.sort(w.z[:, -7:])[:, 3:4], zero]


def _slopes(w: _Window) -> Reals:
    means = _tail_means(w.changes, w.real[:, :-1], _SLOPES)
    robust = _mean(_clip(w.changes[:, -12:], 1), w.real[:, -13:-1])
    return _join(means[:, :-1], robust, means[:, -1:])


def _blocks(w: _Window) -> Reals:
    """The whole span in a few means."""
    size = w.z.shape[1] // _BLOCKS
    z, real = (part[:, -size * _BLOCKS :].reshape(-1, _BLOCKS, size) for part in (w.z, w.real))
    return _mean(z, real)[:, :, 0]


def _curve_inputs(curves: Reals, layout: Architecture) -> list[Reals]:
    """The start of the seasonal pattern, and the size of every curve."""
    if layout.season == 1:
        return []
    trained = curves[:, :, : layout.horizon]
    shown = min(layout.season or _CURVE_INPUTS // 2, _CURVE_INPUTS)
    return [(trained[:, 0] + trained[:, 1])[:, :shown], np.abs(trained).sum(2) / layout.horizon]


def _texture(w: _Window, m: int) -> list[Reals]:
    """How large the changes are, lately and overall, and how they correlate at a few lags."""
    paired, tamed = w.real[:, :-1], _clip(w.changes, 3)
    spreads = np.log(_tail_means(np.abs(w.changes), paired, _SPREADS) + 0.1)
    tamed = (tamed - _mean(tamed, paired)) * paired
    products = np.array([np.vecdot(tamed[:, k:], tamed[:, :-k]) for k in (1, 2, 3, m, 7 * m)])
    return [spreads, 2 * (products / (np.vecdot(tamed, tamed) + 0.1)).T]


def _bounds(y: Reals, w: _Window) -> list[Reals]:
    """How far the series is from zero and its extremes, how often it rests, and its raw change."""
    low, high = y.min(1, keepdims=True), y.max(1, keepdims=True)
    distances = _asinh(_join(w.anchor, low - w.anchor, high - w.anchor) / (4 * w.scale))
    distances[:, 0] -= 2
    zeros = _mean((y[:, -32:] == 0).astype(y.dtype), w.real[:, -32:])
    repeats = _mean((y[:, -32:] == y[:, -33:-1]).astype(y.dtype), w.real[:, -33:-1])
    return [distances, zeros, repeats, np.log(w.raw_change / w.scale + 0.1)]


def _counts(lengths: Ints, positive: Bools, m: int) -> Reals:
    n, seasons = np.minimum(lengths, _LONGEST), np.minimum(lengths / m, 4)
    season = np.full(n.shape, np.log(min(m, 60)) / 2)
    return np.array([np.log(n / 50) * 2, 6 / (n + 1), seasons - 4, ~positive, season]).T


def _mean(values: Reals, weights: Reals) -> Reals:
    return (np.vecdot(values, weights) / (weights.sum(-1) + TINY))[..., None]


def _tail_means(values: Reals, real: Reals, counts: tuple[int, ...]) -> Reals:
    """The means of the last few real values, for each of `counts`. The padding must be zero."""
    tails = _tails(values.shape[1], counts)
    return (values @ tails) / (real @ tails + TINY)


@lru_cache(64)
def _tails(size: int, counts: tuple[int, ...]) -> Reals:
    return (np.arange(size, 0, -1)[:, None] <= np.array(counts)).astype(np.float32)


# These three are much faster than `hstack`, `clip` and `arcsinh`.
def _join(*columns: Reals) -> Reals:
    return np.concatenate(columns, 1)


def _clip(x: Reals, limit: float) -> Reals:
    return np.minimum(np.maximum(x, -limit), limit)


def _asinh(x: Reals) -> Reals:
    size = np.minimum(np.abs(x), 1e3)
    return np.copysign(np.log(size + np.sqrt(size * size + 1)), x)
