"""What a network is shown of a history, and the curves from which it builds a forecast.

Saved weights mean something only under the encoding that they were trained with. Never change
what this module, `seasons`, `layout` or `forward` computes: add a new version beside it.
"""

from typing import NamedTuple

import numpy as np

from metalearn.arrays import Bools, Ints
from metalearn.networks.layout import Layout, Reals
from metalearn.networks.seasons import TINY, Adjustment, adjust

ENCODING_VERSION = 1

_MEANS = (2, 4, 8, 16, 32)
_SLOPES = (1, 3, 8, 24)
_BLOCKS = 8
_LONGEST = 400  # Longer histories all look this long.
_CURVE_INPUTS = 24
_LIMIT = 50  # In units of scale.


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


def encode(y: Reals, lengths: Ints, m: int, layout: Layout, steps: int) -> Encoded:
    """Encode windows of `layout.history(m)` points, for `steps >= layout.horizon` steps ahead.

    `lengths` are those of the whole histories. A short one is padded with its first value.
    """
    seen = np.minimum(lengths, y.shape[1])
    positive = y.min(1) > 0
    seasons = adjust(y, seen, positive, m)
    real = (np.arange(y.shape[1], 0, -1) <= seen[:, None]).astype(y.dtype)
    anchor = seasons.adjusted[:, -1:]
    raw_change = _mean(np.abs(np.diff(y)), real[:, :-1])
    changes = np.diff(seasons.adjusted) * real[:, :-1]
    fading = (1 - 2 / layout.window) ** np.arange(changes.shape[1], dtype=y.dtype)[::-1]
    scale = _mean(np.abs(changes), real[:, :-1] * fading) + 0.03 * raw_change + TINY
    z, changes = (seasons.adjusted - anchor) / scale * real, changes / scale

    unit = np.where(positive[:, None], anchor, 1) / scale
    patterns, gain = _patterns(seasons, positive, unit, steps)
    paths, echoes = _lagged(z, (seasons.trend - anchor) / scale, real, m, layout.lags, steps)
    curves = np.stack([*patterns, *paths], 1) if layout.season != 1 else patterns[0][:, None]
    fits, surprises = _lag_fits(z, real, m, layout)
    levels = np.hstack([*_levels(z, real, anchor / scale), *echoes, *surprises]).clip(
        -_LIMIT, _LIMIT
    )
    slopes = _slopes(changes, real[:, :-1])
    sizes = [z[:, -layout.window : -1] / 2, changes[:, -layout.window :], _blocks(z, real) / 4]
    sizes += [levels, slopes, *_curve_inputs(curves, layout)]
    facts = [
        seasons.trust,
        *fits,
        *_texture(changes, real[:, :-1], m),
        *_bounds(y, real, anchor, scale),
    ]
    facts += [np.log(raw_change / scale + 0.1), _counts(lengths, positive, m).astype(y.dtype)]
    inputs = np.hstack([_asinh(np.hstack(sizes)), *facts])
    return Encoded(
        inputs, anchor, scale, levels, slopes, curves, _risks(seasons, curves, gain), gain
    )


def _mean(values: Reals, weights: Reals) -> Reals:
    return (np.einsum("rt,rt->r", values, weights) / (np.einsum("rt->r", weights) + TINY))[:, None]


def _asinh(x: Reals) -> Reals:
    """Several times faster than `np.arcsinh`, which is not vectorised on most processors."""
    size = np.minimum(np.abs(x), 1e3)
    return np.copysign(np.log(size + np.sqrt(size * size + 1)), x)


def _patterns(
    seasons: Adjustment, positive: Bools, unit: Reals, steps: int
) -> tuple[list[Reals], Reals]:
    """The seasonal pattern that was taken out, two corrections to it, and its gain."""
    ahead = np.arange(steps) % seasons.indices.shape[1]
    whole, recent = seasons.indices[:, ahead], seasons.recent_indices[:, ahead]
    taken = np.where(
        positive[:, None], np.maximum(seasons.trust * whole, -0.9), seasons.trust * whole
    )
    corrections = [(unit * c).clip(-_LIMIT, _LIMIT) for c in (whole - taken, recent - whole)]
    return [unit * taken, *corrections], 1 + taken * positive[:, None]


def _lagged(
    z: Reals, trend: Reals, real: Reals, m: int, lags: tuple[int, ...], steps: int
) -> tuple[list[Reals], list[Reals]]:
    """What followed the same point of earlier seasons, and that point, both less its trend."""
    paths: list[Reals] = []
    echoes: list[Reals] = []
    for lag in lags:
        origin = z.shape[1] - 1 - lag * m
        known, base = real[:, origin, None], trend[:, origin, None]
        path = z[:, origin + 1 + np.arange(steps) % (lag * m)]
        paths.append(((path - base) * known).clip(-_LIMIT, _LIMIT))
        echoes.append((z[:, origin, None] - base) * known)
    return paths, echoes


def _lag_fits(z: Reals, real: Reals, m: int, layout: Layout) -> tuple[list[Reals], list[Reals]]:
    """How closely the window follows each earlier season, and how far its last point strays."""
    fits: list[Reals] = []
    surprises: list[Reals] = []
    for lag in layout.lags:
        count = min(layout.window, z.shape[1] - lag * m)
        earlier = slice(-count - lag * m, -lag * m)
        known, gaps = real[:, earlier], z[:, -count:] - z[:, earlier]
        gaps = (gaps - _mean(gaps, known)) * known
        sizes = [_mean(np.abs(gaps), known), _mean(np.abs(np.diff(gaps)), known[:, :-1])]
        fits += [np.log(np.hstack(sizes) + 0.1) * known[:, -1:], known.mean(1, keepdims=True) - 1]
        surprises.append(gaps[:, -1:])
    return fits, surprises


def _risks(seasons: Adjustment, curves: Reals, gain: Reals) -> Reals:
    """An unsteady season, a high one, and a step where last season left the pattern."""
    unrest = seasons.unrest[:, np.arange(gain.shape[1]) % seasons.unrest.shape[1]]
    stray = curves[:, min(3, curves.shape[1] - 1)]
    return np.stack([unrest, np.log(gain), np.log(1 + np.abs(stray))], 1)


def _levels(z: Reals, real: Reals, height: Reals) -> list[Reals]:
    """Recent means, a recent median, and zero if it is near."""
    means = [_mean(z[:, -count:], real[:, -count:]) for count in _MEANS]
    return [*means, np.sort(z[:, -7:])[:, 3:4], -height / (1 + (height / 8).clip(-1e3, 1e3) ** 4)]


def _slopes(changes: Reals, real: Reals) -> Reals:
    recent = [_mean(changes[:, -count:], real[:, -count:]) for count in _SLOPES]
    robust = _mean(changes[:, -12:].clip(-1, 1), real[:, -12:])
    return np.hstack([*recent, robust, _mean(changes, real)])


def _blocks(z: Reals, real: Reals) -> Reals:
    """The whole span in a few means."""
    size = z.shape[1] // _BLOCKS
    sums, counts = (
        np.einsum("rbt->rb", part[:, -size * _BLOCKS :].reshape(len(z), _BLOCKS, size))
        for part in (z, real)
    )
    return sums / np.maximum(counts, 1)


def _curve_inputs(curves: Reals, layout: Layout) -> list[Reals]:
    """The start of the seasonal pattern, and the size of every curve."""
    if layout.season == 1:
        return []
    trained = curves[:, :, : layout.horizon]
    shown = min(layout.season or _CURVE_INPUTS // 2, _CURVE_INPUTS)
    return [(trained[:, 0] + trained[:, 1])[:, :shown], np.abs(trained).mean(2)]


def _texture(changes: Reals, real: Reals, m: int) -> list[Reals]:
    """How large the changes are, lately and overall, and how they correlate at a few lags."""
    size, tamed = np.abs(changes), changes.clip(-3, 3)
    spreads = [np.log(_mean(size[:, -k:], real[:, -k:]) + 0.1) for k in (4, 12, size.shape[1])]
    tamed = (tamed - _mean(tamed, real)) * real
    power = np.einsum("rt,rt->r", tamed, tamed) + 0.1
    products = [np.einsum("rt,rt->r", tamed[:, k:], tamed[:, :-k]) for k in (1, 2, 3, m, 7 * m)]
    return [*spreads, 2 * (np.stack(products) / power).T]


def _bounds(y: Reals, real: Reals, anchor: Reals, scale: Reals) -> list[Reals]:
    """How far the series is from zero and from its extremes, and how often it rests."""
    extremes = np.stack([y.min(1), y.max(1)], 1)
    zeros = _mean((y[:, -32:] == 0).astype(y.dtype), real[:, -32:])
    repeats = _mean((y[:, -32:] == y[:, -33:-1]).astype(y.dtype), real[:, -33:-1])
    return [_asinh(anchor / scale / 4) - 2, _asinh((extremes - anchor) / scale / 4), zeros, repeats]


def _counts(lengths: Ints, positive: Bools, m: int) -> Reals:
    n = np.minimum(lengths, _LONGEST)
    season = np.full(n.shape, np.log(min(m, 60)) / 2)
    return np.stack(
        [np.log(n / 50) * 2, 6 / (n + 1), np.minimum(lengths / m, 4) - 4, ~positive, season], 1
    )
