"""The thesis's error measures (section 2.3), and its distances between series (section 2.5.1)."""

import numpy as np
from numpy.typing import ArrayLike

from metalearn.core.arrays import Floats
from metalearn.core.errors import InputError, checked_choice
from metalearn.core.metrics import smape
from metalearn.experts.combination import check_no_zero, checked_array, checked_series
from metalearn.experts.decomposition import haar_details

_SHAPES = {1: "one series", 2: "a matrix with a column for each expert"}
_DISTANCE_SHAPES = {1: "one series", 2: "a matrix with a column for each series"}
# Armstrong and Collopy (1992) trim relative errors so, which also settles a benchmark's zero error.
_RAE_LIMITS = 0.01, 10.0


def mse(actual: ArrayLike, forecast: ArrayLike) -> Floats:
    """The mean squared error.

    Args:
        actual: The values of one series.
        forecast: Their forecasts, or a matrix with a column for each expert.

    Returns:
        One figure, or one for each expert.

    Example:
        >>> from metalearn import experts
        >>> float(experts.mse([10, 20], [12, 19]).round(2))
        2.5
    """
    y, f = _paired(actual, forecast)
    return np.mean((f - y) ** 2, axis=-1)


def rmse(actual: ArrayLike, forecast: ArrayLike) -> Floats:
    """The root of the mean squared error.

    Args:
        actual: The values of one series.
        forecast: Their forecasts, or a matrix with a column for each expert.

    Returns:
        One figure, or one for each expert.

    Example:
        >>> from metalearn import experts
        >>> float(experts.rmse([10, 20], [12, 19]).round(2))
        1.58
    """
    return np.sqrt(mse(actual, forecast))


def nmse(actual: ArrayLike, forecast: ArrayLike) -> Floats:
    """The mean squared error over the variance of the actual values, which must vary.

    Args:
        actual: The values of one series.
        forecast: Their forecasts, or a matrix with a column for each expert.

    Returns:
        One figure, or one for each expert.

    Example:
        >>> from metalearn import experts
        >>> float(experts.nmse([10, 20], [12, 19]).round(2))
        0.1
    """
    y = checked_series(actual, "actual")
    if np.ptp(y) == 0:
        raise InputError("actual is constant, so NMSE has no variance to divide by. Use mse.")
    return mse(y, forecast) / y.var()


def mad(actual: ArrayLike, forecast: ArrayLike) -> Floats:
    """The mean absolute deviation from the actual values.

    Args:
        actual: The values of one series.
        forecast: Their forecasts, or a matrix with a column for each expert.

    Returns:
        One figure, or one for each expert.

    Example:
        >>> from metalearn import experts
        >>> float(experts.mad([10, 20], [12, 19]).round(2))
        1.5
    """
    y, f = _paired(actual, forecast)
    return np.mean(np.abs(f - y), axis=-1)


def mape(actual: ArrayLike, forecast: ArrayLike) -> Floats:
    """The mean absolute percentage error. No actual value may be zero.

    Args:
        actual: The values of one series.
        forecast: Their forecasts, or a matrix with a column for each expert.

    Returns:
        One figure, or one for each expert.

    Example:
        >>> from metalearn import experts
        >>> float(experts.mape([10, 20], [12, 19]).round(2))
        12.5
    """
    return np.mean(_percentages(actual, forecast), axis=-1)


def mdape(actual: ArrayLike, forecast: ArrayLike) -> Floats:
    """The median absolute percentage error. No actual value may be zero.

    Args:
        actual: The values of one series.
        forecast: Their forecasts, or a matrix with a column for each expert.

    Returns:
        One figure, or one for each expert.

    Example:
        >>> from metalearn import experts
        >>> float(experts.mdape([10, 20], [12, 19]).round(2))
        12.5
    """
    return np.median(_percentages(actual, forecast), axis=-1)


def uape(actual: ArrayLike, forecast: ArrayLike) -> Floats:
    """The unbiased absolute percentage error, better known as sMAPE, from 0 to 200.

    Args:
        actual: The values of one series.
        forecast: Their forecasts, or a matrix with a column for each expert.

    Returns:
        One figure, or one for each expert.

    Example:
        >>> from metalearn import experts
        >>> float(experts.uape([10, 20], [12, 19]).round(2))
        11.66
    """
    return smape(*_paired(actual, forecast))


def rae(
    actual: ArrayLike,
    forecast: ArrayLike,
    *,
    benchmark: ArrayLike | None = None,
    summary: str = "geometric",
) -> Floats:
    """Absolute errors over a benchmark's, each held within 0.01 and 10.

    Args:
        actual: The values of one series.
        forecast: Their forecasts, or a matrix with a column for each expert.
        benchmark: The forecasts to compare with. By default the random walk's, which has none of
            the first point, so that point is left out.
        summary: "geometric" for GMRAE, "mean" for AMRAE, or "median" for MdRAE.

    Returns:
        One figure, or one for each expert.

    Example:
        >>> from metalearn import experts
        >>> float(experts.rae([10, 20], [12, 19]).round(2))
        0.1
    """
    checked_choice(summary, "summary", ("geometric", "mean", "median"))
    y, f = _paired(actual, forecast, least=2 if benchmark is None else 1)
    if benchmark is None:
        errors, base = np.abs(f - y)[..., 1:], np.abs(np.diff(y))
    else:
        other = _paired(y, checked_series(benchmark, "benchmark"), name="benchmark")[1]
        errors, base = np.abs(f - y), np.abs(other - y)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.clip(np.where(errors == base, 1.0, errors / base), *_RAE_LIMITS)
    if summary == "geometric":
        return np.exp(np.log(ratios).mean(axis=-1))
    return ratios.mean(axis=-1) if summary == "mean" else np.median(ratios, axis=-1)


def dvs(actual: ArrayLike, forecast: ArrayLike) -> Floats:
    """Direction variation symmetry: the share of steps at which both move the same way.

    Args:
        actual: The values of one series.
        forecast: Their forecasts, or a matrix with a column for each expert.

    Returns:
        One figure, or one for each expert.

    Example:
        >>> from metalearn import experts
        >>> float(experts.dvs([10, 20], [12, 19]).round(2))
        1.0
    """
    y, f = _paired(actual, forecast, least=2)
    return np.mean(np.sign(np.diff(y)) * np.sign(np.diff(f)) > 0, axis=-1)


def time_distance(x: ArrayLike, y: ArrayLike, *, centred: bool = True) -> Floats:
    """The Euclidean distance between series.

    Args:
        x: One series, or a matrix with a column for each series.
        y: Likewise, with as many points.
        centred: Remove each series' mean first.

    Returns:
        One distance, with an axis added for each argument that is a matrix.

    Example:
        >>> from metalearn import experts
        >>> float(experts.time_distance([1, 2], [4, 6], centred=False))
        5.0
    """
    from scipy.spatial.distance import cdist

    rows, others, shape = _as_rows(x, y)
    if centred:
        rows, others = (each - each.mean(axis=1, keepdims=True) for each in (rows, others))
    return cdist(rows, others).reshape(shape)[()]


def wavelet_distance(x: ArrayLike, y: ArrayLike) -> Floats:
    """A distance between shapes: -log |correlation of Haar details| (Struzik and Siebes 1999).

    A flat series is at 0 from another flat one, and infinitely far from the rest.

    Args:
        x: One series, or a matrix with a column for each series.
        y: Likewise, with as many points.

    Returns:
        One distance, with an axis added for each argument that is a matrix.

    Example:
        >>> from metalearn import experts
        >>> float(experts.wavelet_distance([1, 4, 2, 5], [10, 40, 20, 50]).round(6))
        0.0
    """
    rows, others, shape = _as_rows(x, y)
    correlations = np.abs(_directions(rows) @ _directions(others).T)
    with np.errstate(divide="ignore"):
        return np.abs(np.log(np.minimum(correlations, 1.0))).reshape(shape)[()]


def _percentages(actual: ArrayLike, forecast: ArrayLike) -> Floats:
    y, f = _paired(actual, forecast)
    check_no_zero(y, "mad or uape")
    return 100 * np.abs((f - y) / y)


def _paired(
    actual: ArrayLike, forecast: ArrayLike, *, least: int = 1, name: str = "forecast"
) -> tuple[Floats, Floats]:
    """Both, with the points on the last axis."""
    y, f = checked_series(actual, "actual"), checked_array(forecast, name, _SHAPES)
    if len(f) != y.size:
        raise InputError(
            f"{name} has {len(f):,} rows, but actual has {y.size:,} points. Give a row for each."
        )
    if y.size < least:
        raise InputError("This measure looks at changes, so it needs two points or more.")
    return y, f.T


def _directions(rows: Floats) -> Floats:
    """Each row's details at unit length. Flat rows get an axis of their own."""
    details = haar_details(rows)
    details = np.column_stack((details, ~details.any(axis=1)))
    details /= np.abs(details).max(axis=1, keepdims=True)
    return details / np.linalg.norm(details, axis=1, keepdims=True)


def _as_rows(x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats, tuple[int, ...]]:
    a, b = checked_array(x, "x", _DISTANCE_SHAPES), checked_array(y, "y", _DISTANCE_SHAPES)
    if len(a) != len(b):
        raise InputError(f"x has {len(a):,} points and y has {len(b):,}. Cut them to one length.")
    return np.atleast_2d(a.T), np.atleast_2d(b.T), a.shape[1:] + b.shape[1:]
