"""The smoothing weights of ETS(A,A,N) and ETS(A,A,A), found as R's `ets` finds them.

A model is a vector (alpha, beta, gamma, phi, level, slope, s_2, ..., s_m) of smoothing weights,
damping and initial states; s_1 makes the seasons sum to zero. The equations are those of Hyndman,
Koehler, Ord and Snyder (2008), "Forecasting with Exponential Smoothing".
"""

import math

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.features.scaling import NOISE
from metalearn.numerics.autocorrelation import centred
from metalearn.numerics.classical import season_means
from metalearn.numerics.jit import kernel
from metalearn.numerics.linalg import dot, regress
from metalearn.numerics.statistics import aicc_penalty

ALPHA, BETA, GAMMA, PHI, LEVEL, SLOPE, SEASONS = range(7)
MIN_WEIGHT, MAX_WEIGHT = 1e-4, 0.9999
MIN_DAMPING, MAX_DAMPING = 0.8, 0.98

# R's settings of the Nelder-Mead search.
_MAX_EVALUATIONS = 2000
_TOLERANCE = 1.49e-8

# R's `ets` refuses a longer season.
_MAX_PERIOD = 24
# A series this short, not counting one season, has its initial states fixed and not estimated.
_SHORT = 8
_GRID_ROUNDS = 10
# The searches pass over the series up to 8,000 times, so they see only its end.
_MAX_POINTS = 10_000


def smoothing_features(x: Floats, period: int) -> dict[str, float]:
    """`alpha` and `beta` without a season; `hw_alpha`, `hw_beta` and `hw_gamma` with one."""
    x = x[-_MAX_POINTS:]
    plain = _fit_short(x, 1) if x.size <= _SHORT else _fit(x, 1)
    found = {"alpha": plain[ALPHA], "beta": plain[BETA]}
    if 1 < period <= _MAX_PERIOD:
        if x.size > _SHORT + period:
            model = _fit(x, period)
        elif x.size >= 2 * period:
            model = _fit_short(x, period)
        else:
            model = plain if x.size <= period else _fit_short(x, 1)
        found |= {"hw_alpha": model[ALPHA], "hw_beta": model[BETA], "hw_gamma": model[GAMMA]}
    return found


def _fit(x: Floats, period: int) -> Floats:
    """The better by AICc of the undamped and the damped model."""
    start = np.concatenate((_first_weights(period), _first_states(x, period)))
    undamped, undamped_errors = simplex_search(x, start, False)
    start[PHI] = MIN_DAMPING + 0.99 * (MAX_DAMPING - MIN_DAMPING)
    damped, damped_errors = simplex_search(x, start, True)
    count = 5 + period if period > 1 else 5
    if _aicc(damped_errors, x.size, count + 1) < _aicc(undamped_errors, x.size, count):
        return damped
    return undamped


def _aicc(errors: float, n: int, count: int) -> float:
    return n * math.log(max(errors, NOISE**2 * n)) + aicc_penalty(count, n)


def _first_weights(period: int) -> list[float]:
    alpha = MIN_WEIGHT + 0.2 * (MAX_WEIGHT - MIN_WEIGHT) / period
    beta = MIN_WEIGHT + 0.1 * (alpha - MIN_WEIGHT)
    gamma = MIN_WEIGHT + 0.05 * (1.0 - alpha - MIN_WEIGHT) if period > 1 else 0.0
    return [alpha, beta, gamma, 1.0]


def _first_states(x: Floats, period: int) -> Floats:
    """A line through the first seasonally adjusted points, then the seasons from the second on."""
    head = x[: max(10, 2 * period)]
    seasonal = _rough_season(x, period)[: head.size] if period > 1 else np.zeros(head.size)
    adjusted, time = head - seasonal, centred(np.arange(float(head.size)))
    slope = dot(time, adjusted) / dot(time, time)
    level = adjusted.sum() / head.size - slope * (head.size + 1) / 2
    return np.concatenate(((level, slope), seasonal[1:period]))


def _rough_season(x: Floats, period: int) -> Floats:
    """The classical seasonal part; with under three seasons, all that a fitted line leaves."""
    if x.size < 3 * period:
        time = np.arange(1.0, x.size + 1)
        angle = 2.0 * np.pi * time / period
        waves = [np.cos(angle), np.sin(angle)] if period > 2 else [np.cos(angle)]
        coefficients = regress(np.array([np.ones(x.size), time, *waves]), x)[0]
        return x - coefficients[0] - coefficients[1] * time
    return centred(season_means(x, period, multiplicative=False))[np.arange(x.size) % period]


def _fit_short(x: Floats, period: int) -> Floats:
    """The classical Holt-Winters fit, in which `beta` is a share of `alpha`."""
    level = x[:period].sum() / period
    slope = (x[period : 2 * period].sum() / period - level) / period
    model = np.concatenate(((0.0, 0.0, 0.0, 1.0, level, slope), x[1:period] - level))
    model[:PHI] = _grid_search(x, model, period > 1)
    return model


@kernel
def _grid_search(x: Floats, model: Floats, seasonal: bool) -> tuple[float, float, float]:
    """The weights in [0, 1] with the least squared error, on ever finer grids of five a side."""
    work = np.empty(x.size + model.size)
    best, least, step = (0.5, 0.5, 0.5 if seasonal else 0.0), math.inf, 0.25
    for _ in range(_GRID_ROUNDS):
        centre = best
        for i in range(125 if seasonal else 25):
            alpha = centre[0] + step * (i % 5 - 2)
            share = centre[1] + step * (i // 5 % 5 - 2)
            gamma = centre[2] + step * (i // 25 - 2) if seasonal else 0.0
            if 0.0 <= alpha <= 1.0 and 0.0 <= share <= 1.0 and 0.0 <= gamma <= 1.0:
                model[ALPHA], model[BETA], model[GAMMA] = alpha, alpha * share, gamma
                errors = squared_errors(x, model, work)
                if errors < least - NOISE:
                    best, least = (alpha, share, gamma), errors
        step /= 2.0
    return best


def simplex_search(x: Floats, start: Floats, damped: bool) -> tuple[Floats, float]:
    """The best model that Nelder-Mead finds from `start`, and its sum of squared errors.

    With a season the search seldom converges, so the features are where it stops. It therefore
    follows the variant that R uses (Nash, 1990, "Compact Numerical Methods", algorithm 19).
    """
    free = np.ones(start.size, dtype=bool)
    free[GAMMA], free[PHI] = start.size > SEASONS, damped
    edge = 0.1 * np.abs(start[free]).max()
    vertices = start + edge * np.eye(start.size + 1, start.size, -1)[np.append(True, free)]
    best, least = _search(x, vertices, damped, edge * (len(vertices) - 1))
    return vertices[best], least


@kernel
def _search(x: Floats, vertices: Floats, damped: bool, size: float) -> tuple[int, float]:
    """Move the worst vertex along its line through the others' centre; failing that, shrink.

    It stops when the values of n log SSE agree, the evaluations run out, or shrinking leaves the
    simplex no smaller than `size`. Returns the best vertex and its loss.
    """
    count, width = vertices.shape
    work, losses = np.empty(x.size + width), np.empty(count)
    total, away, trial = np.empty(width), np.empty(width), np.empty(width)
    _survey(x, vertices, damped, work, losses, total)
    exact = NOISE * NOISE * x.size
    agreement = math.exp(_TOLERANCE * abs(math.log(losses[0] + exact)))
    evaluations, best = count, 0
    while evaluations <= _MAX_EVALUATIONS:
        worst = best
        for j in range(count):
            best = j if losses[j] < losses[best] else best
            worst = j if losses[j] > losses[worst] else worst
        if losses[worst] <= losses[best] * agreement or losses[best] <= exact:
            break
        for i in range(width):
            away[i] = (total[i] - vertices[worst, i]) / (count - 1) - vertices[worst, i]
            trial[i] = vertices[worst, i] + 2.0 * away[i]
        reflected = loss(x, trial, damped, work)
        stride, least = (2.0, reflected) if reflected < losses[worst] else (0.0, losses[worst])
        second = 3.0 if reflected < losses[best] else 0.5 * (1.0 + stride)
        for i in range(width):
            trial[i] = vertices[worst, i] + second * away[i]
        other = loss(x, trial, damped, work)
        evaluations += 2
        if other < least:
            stride, least = second, other
        if stride > 0.0:
            losses[worst] = least
            for i in range(width):
                vertices[worst, i] += stride * away[i]
                total[i] += stride * away[i]
            continue
        size, previous = _shrink(vertices, best), size
        if size >= previous:
            break
        _survey(x, vertices, damped, work, losses, total)
        evaluations += count - 1
    return best, losses[best]


@kernel
def _survey(
    x: Floats, vertices: Floats, damped: bool, work: Floats, losses: Floats, total: Floats
) -> None:
    """Fill in the loss of each vertex and the sum of the vertices."""
    for j in range(losses.size):
        losses[j] = loss(x, vertices[j], damped, work)
        for i in range(total.size):
            total[i] = total[i] + vertices[j, i] if j > 0 else vertices[j, i]


@kernel
def _shrink(vertices: Floats, best: int) -> float:
    """Move each vertex halfway to the best, and return their summed distance from it."""
    size = 0.0
    for j in range(vertices.shape[0]):
        for i in range(vertices.shape[1]):
            offset = 0.5 * (vertices[j, i] - vertices[best, i])
            vertices[j, i] = vertices[best, i] + offset
            size += abs(offset)
    return size


@kernel
def loss(x: Floats, model: Floats, damped: bool, work: Floats) -> float:
    """The squared errors, or infinity for a model that is not allowed."""
    period = model.size - SEASONS + 1
    if _allowed(model[ALPHA], model[BETA], model[GAMMA], model[PHI], period, damped):
        return squared_errors(x, model, work)
    return math.inf


@kernel
def squared_errors(x: Floats, model: Floats, work: Floats) -> float:
    """The sum of squared one-step errors. `work` needs room for n + m numbers.

    e = x - (l + phi b + s); then l <- l + phi b + alpha e, b <- phi b + beta e, s <- s + gamma e.
    """
    period, gamma, phi = model.size - SEASONS + 1, model[GAMMA], model[PHI]
    work[0] = 0.0
    for i in range(1, period):
        work[i] = model[SEASONS + i - 1]
        work[0] -= work[i]
    # Carrying l + phi b and phi b, not l and b, shortens the chain from one step to the next.
    growth = phi * model[SLOPE]
    expected = model[LEVEL] + growth
    to_growth = phi * model[BETA]
    to_expected = model[ALPHA] + to_growth
    total, next_cycle = 0.0, work[period:]
    for t in range(x.size):
        adjusted = x[t] - work[t] if period > 1 else x[t]
        error = adjusted - expected
        expected = (1.0 - to_expected) * expected + (phi * growth + to_expected * adjusted)
        growth = phi * growth + to_growth * error
        if period > 1:
            next_cycle[t] = work[t] + gamma * error
        total += error * error
    return total


@kernel
def _allowed(
    alpha: float, beta: float, gamma: float, phi: float, period: int, damped: bool
) -> bool:
    """Whether the weights are within the bounds of R's `ets`, and the model is stable."""
    if not MIN_WEIGHT <= beta <= alpha <= MAX_WEIGHT:
        return False
    if damped and not MIN_DAMPING <= phi <= MAX_DAMPING:
        return False
    if period == 1:
        return True
    return MIN_WEIGHT <= gamma <= 1.0 - alpha and _stable(alpha, beta, gamma, phi, period)


@kernel
def _stable(alpha: float, beta: float, gamma: float, phi: float, period: int) -> bool:
    """Whether a seasonal model forgets its past, by the Schur-Cohn test.

    With c = alpha + beta - alpha phi, the roots of z^(m+1) + (alpha + beta - phi) z^m
    + c (z^(m-1) + ... + z) + (gamma - 1) z + phi (1 - alpha - gamma) must be in the unit circle.
    Each step takes k times the reversed polynomial away, which leaves the middle terms equal.
    """
    first, second, middle = 1.0, alpha + beta - phi, alpha + beta - alpha * phi
    second_last, last = middle + gamma - 1.0, phi * (1.0 - alpha - gamma)
    for degree in range(period + 1, 0, -1):
        if not abs(last) < first:
            return False
        k = last / first
        first, second, last = first - k * last, second - k * second_last, second_last - k * second
        middle -= k * middle
        second_last = middle if degree > 3 else second
    return True
