"""Autoregressions with no negative coefficient, bred by a steady-state genetic algorithm."""

import numpy as np

from metalearn.arrays import Floats, Ints
from metalearn.experts.recursion import extend
from metalearn.numerics.jit import kernel

_POPULATION = 8
_FIRST_CHILDREN, _LATER_CHILDREN = 120, 12
_MUTATION = 0.4


@kernel
def genetic(
    x: Floats, centres: Floats, origins: Ints, starts: Ints, order: int, draws: Floats
) -> Floats:
    """Forecasts by the fittest at each origin. The population lives on from one to the next."""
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
