"""Whether large errors come in clusters: before and after a GARCH model accounts for that."""

import math

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.features.scaling import NOISE, variance, varies
from metalearn.numerics.autocorrelation import acf, centred, yule_walker
from metalearn.numerics.jit import kernel
from metalearn.numerics.linalg import dot, regress, solve_positive

_LAGS = 12
# The search for GARCH's omega, a and b.
_START = (0.9, 0.05, 0.05)
_MAX_STEPS = 50
_TOLERANCE = 1e-6


def heterogeneity_features(x: Floats, period: int) -> dict[str, float]:
    """`arch_lm` of the series; `arch_*` and `garch_*` of its autoregression's residuals."""
    found = {"arch_lm": _arch_r2(x)}
    whitened = np.convolve(x, np.concatenate(([1.0], -yule_walker(x))), mode="valid")
    if varies(whitened):
        whitened /= math.sqrt(variance(whitened))
        for prefix, errors in (("arch", whitened), ("garch", garch_residuals(whitened))):
            found |= {f"{prefix}_acf": _arch_acf(errors), f"{prefix}_r2": _arch_r2(errors)}
    return found


def _arch_acf(errors: Floats) -> float:
    squares = errors * errors
    if not varies(squares):
        return 0.0
    r = acf(squares, _LAGS)[1:]
    return dot(r, r)


def _arch_r2(errors: Floats) -> float:
    """The R^2 of Engle's (1982) test: squared deviations regressed on twelve of their lags."""
    return _autoregression_r2(centred(errors) ** 2) if errors.size > _LAGS + 1 else 0.0


@kernel
def _autoregression_r2(x: Floats) -> float:
    """1 - SSR / SST for x_t on a constant and x_{t-1} to x_{t-12}; zero if x_t is constant."""
    target = centred(x[_LAGS:])
    total = dot(target, target)
    if total <= NOISE * NOISE * target.size:
        return 0.0
    lagged = np.empty((_LAGS, target.size))
    for k in range(_LAGS):
        column = centred(x[_LAGS - 1 - k : x.size - 1 - k])
        for t in range(target.size):
            lagged[k, t] = column[t]
    return max(0.0, 1.0 - regress(lagged, target)[1] / total)


def garch_residuals(errors: Floats) -> Floats:
    """e_t / sqrt(h_t) from the second point on, for errors of about unit variance.

    The model is Bollerslev's (1986) GARCH(1,1): h_t = omega + a e_{t-1}^2 + b h_{t-1}.
    """
    theta = np.array(_START)
    mean_square = dot(errors, errors) / errors.size
    _maximise_likelihood(errors, theta, mean_square)
    omega, a, b = theta
    # As in R's tseries, the residuals start from the model's own long-run variance if it has one.
    first = omega / (1.0 - a - b) if a + b < 1.0 else mean_square
    return errors[1:] / np.sqrt(_variances(errors, theta, first)[1:])


@kernel
def _variances(errors: Floats, theta: Floats, first: float) -> Floats:
    """h_t for theta = (omega, a, b), from h_0 = `first`."""
    h = np.empty(errors.size)
    h[0] = first
    for t in range(1, errors.size):
        h[t] = theta[0] + theta[1] * errors[t - 1] * errors[t - 1] + theta[2] * h[t - 1]
    return h


@kernel
def _deviance(errors: Floats, h: Floats) -> float:
    """sum_{t>0} log h_t + e_t^2 / h_t: twice the negative Gaussian log-likelihood."""
    total = 0.0
    for t in range(1, errors.size):
        total += math.log(h[t]) + errors[t] * errors[t] / h[t]
    return total


@kernel
def _scoring_step(errors: Floats, h: Floats, b: float, damping: float) -> Floats:
    """Solve (sum u u' + damping n I) step = sum u (e^2 / h - 1), where u = (dh / dtheta) / h.

    dh_t / dtheta = (1, e_{t-1}^2, h_{t-1}) + b dh_{t-1} / dtheta.
    """
    u, excess = np.empty((3, errors.size - 1)), np.empty(errors.size - 1)
    by_omega = by_a = by_b = 0.0
    for t in range(excess.size):
        by_omega, by_a, by_b = 1.0 + b * by_omega, errors[t] * errors[t] + b * by_a, h[t] + b * by_b
        u[0, t], u[1, t], u[2, t] = by_omega / h[t + 1], by_a / h[t + 1], by_b / h[t + 1]
        excess[t] = errors[t + 1] * errors[t + 1] / h[t + 1] - 1.0
    information, step = np.empty((3, 3)), np.empty(3)
    for i in range(3):
        step[i] = dot(u[i], excess)
        for j in range(i + 1):
            information[i, j] = dot(u[i], u[j])
        information[i, i] += damping * excess.size
    solve_positive(information, step, 3)
    return step


@kernel
def _maximise_likelihood(errors: Floats, theta: Floats, first: float) -> None:
    """Improve `theta` in place by damped Fisher scoring.

    No step cuts a parameter to less than a tenth, so all stay positive and one that is near zero
    does not hold the others back.
    """
    h = _variances(errors, theta, first)
    least, damping = _deviance(errors, h), 10.0
    for _ in range(_MAX_STEPS):
        trial = _scoring_step(errors, h, theta[2], damping)
        for i in range(3):
            trial[i] = max(theta[i] + trial[i], 0.1 * theta[i])
        trial_h = _variances(errors, trial, first)
        gain = least - _deviance(errors, trial_h)
        if not gain >= 0.0:
            damping *= 4.0
            continue
        for i in range(3):
            theta[i] = trial[i]
        h, least, damping = trial_h, least - gain, damping / 3.0
        if gain < _TOLERANCE * errors.size:
            return
