"""Experts that are linear in past values: autoregressions, fitted or bred, and ARMA models."""

import math

import numpy as np

from metalearn.core.arrays import Floats, Ints
from metalearn.experts.schedule import Schedule, extend
from metalearn.numerics.arma import fit_arma, to_coefficients
from metalearn.numerics.autocorrelation import pacf, raise_order
from metalearn.numerics.jit import kernel

_POINTS_A_PARAMETER = 3
_FLAT = 1e-10

# The genetic algorithm.
_POPULATION = 8
_FIRST_CHILDREN, _LATER_CHILDREN = 120, 12
_MUTATION = 0.4


@kernel
def autoregressions(x: Floats, origins: Ints, starts: Ints, most: int) -> Floats:
    """A row for each order from 1 to `most`, by Yule-Walker, refitted at every origin.

    They cannot be explosive, and every path reverts to zero.
    """
    out, coefficients = np.zeros((most, starts[-1])), np.zeros(most)
    for i in range(origins.size):
        past = x[: origins[i]]
        partials = pacf(past, most) if past.size else np.zeros(most)
        for k in range(most):
            raise_order(coefficients, k, partials[k])
            extend(past, 0.0, coefficients[: k + 1], out[k, starts[i] : starts[i + 1]])
    return out


def armas(
    x: Floats, centres: Floats, schedule: Schedule, orders: tuple[tuple[int, int], ...]
) -> Floats:
    """A row for each (p, q), fitted by the pool's exact likelihood once a year.

    One with too few points to fit forecasts the centre.
    """
    fits = [np.zeros((schedule.origins.size, p + q)) for p, q in orders]
    for i in np.unique(schedule.refits).tolist():
        w = x[: schedule.origins[i]] - centres[i]
        unit = math.sqrt(w @ w / w.size)
        for (p, q), partials in zip(orders, fits, strict=True):
            if unit > _FLAT and w.size > _POINTS_A_PARAMETER * (p + q):
                # A fit starts from the year before's, and stands until the next.
                fit_arma(w / unit, partials[i], np.array([p, q, 0, 0]), 1, math.inf)
                partials[i + 1 :] = partials[i]
    pairs = zip(orders, fits, strict=True)
    return np.array(
        [_paths(x, centres, schedule.origins, schedule.starts, fit, p) for (p, _), fit in pairs]
    )


@kernel
def _paths(x: Floats, centres: Floats, origins: Ints, starts: Ints, fits: Floats, p: int) -> Floats:
    """Forecasts of (1 - ar(B)) (x - centre) = (1 - ma(B)) e, with no shocks before the series."""
    q = fits.shape[1] - p
    out, shocks, ar, ma = np.zeros(starts[-1]), np.zeros(x.size), np.zeros(p), np.zeros(q)
    for i in range(origins.size):
        to_coefficients(fits[i], 0, p, ar)
        to_coefficients(fits[i], p, q, ma)
        n, path = origins[i], out[starts[i] : starts[i + 1]]
        for t in range(n):
            shock = x[t] - centres[i]
            for j in range(min(p, t)):
                shock -= ar[j] * (x[t - 1 - j] - centres[i])
            for j in range(min(q, t)):
                shock += ma[j] * shocks[t - 1 - j]
            shocks[t] = shock
        for k in range(min(q, path.size)):
            for j in range(k, min(q, n + k)):
                path[k] -= ma[j] * shocks[n + k - 1 - j]
        extend(x[:n], centres[i], ar, path)
    return out


@kernel
def genetic(
    x: Floats, centres: Floats, origins: Ints, starts: Ints, order: int, draws: Floats
) -> Floats:
    """Autoregressions with no negative coefficient, bred by a steady-state genetic algorithm.

    The fittest at each origin forecasts, and the population lives on from one origin to the next.
    """
    out, covariances = np.zeros(starts[-1]), np.zeros(order + 1)
    genes, losses = np.zeros((_POPULATION + 1, order)), np.zeros(_POPULATION + 1)
    for member in range(1, _POPULATION):
        genes[member, (member - 1) % order] = draws[member]
    born = 0
    for i in range(origins.size):
        past = x[: origins[i]]
        _autocovariances(past, centres[i], covariances)
        for member in range(_POPULATION):
            losses[member] = _loss(genes, member, covariances)
        for _ in range(_LATER_CHILDREN if i else _FIRST_CHILDREN):
            _breed(genes, losses, draws, 5 * born % (draws.size - 5))
            losses[_POPULATION] = _loss(genes, _POPULATION, covariances)
            _replace_worst(genes, losses)
            born += 1
        extend(past, centres[i], genes[_fittest(losses)], out[starts[i] : starts[i + 1]])
    return out


@kernel
def _autocovariances(x: Floats, centre: float, out: Floats) -> None:
    for lag in range(out.size):
        total = 0.0
        for t in range(x.size - lag):
            total += (x[t] - centre) * (x[t + lag] - centre)
        out[lag] = total


@kernel
def _loss(genes: Floats, member: int, covariances: Floats) -> float:
    """The squared one-step error, less a constant: a'Ra - 2 a'r."""
    total = 0.0
    for j in range(genes.shape[1]):
        row = genes[member, j] * covariances[0] - 2 * covariances[j + 1]
        for k in range(j):
            row += 2 * genes[member, k] * covariances[j - k]
        total += genes[member, j] * row
    return total


@kernel
def _fittest(losses: Floats) -> int:
    best = 0
    for member in range(_POPULATION):
        if losses[member] < losses[best]:
            best = member
    return best


@kernel
def _breed(genes: Floats, losses: Floats, draws: Floats, at: int) -> None:
    """Write into the last row a blend of the fittest and a random mate, with one gene mutated."""
    order, best, mate = genes.shape[1], _fittest(losses), int(draws[at] * _POPULATION)
    blend, mutated = 1.5 * draws[at + 1] - 0.75, int(draws[at + 2] * order)
    total = 0.0
    for j in range(order):
        gene = genes[best, j] + blend * (genes[mate, j] - genes[best, j])
        if j == mutated:
            gene += _MUTATION * draws[at + 3] * (2 * draws[at + 4] - 1)
        genes[_POPULATION, j] = max(gene, 0.0)
        total += genes[_POPULATION, j]
    if total > 1.0:  # Such a child would be explosive.
        for j in range(order):
            genes[_POPULATION, j] /= total


@kernel
def _replace_worst(genes: Floats, losses: Floats) -> None:
    worst = _POPULATION
    for member in range(_POPULATION):
        if losses[member] > losses[worst]:
            worst = member
    losses[worst] = losses[_POPULATION]
    for j in range(genes.shape[1]):
        genes[worst, j] = genes[_POPULATION, j]
