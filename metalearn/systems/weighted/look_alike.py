"""Forecasting a series by what followed the window, in any series, that most resembles its end."""

from collections.abc import Iterator

import numpy as np

from metalearn.calendars.cycles import is_daily
from metalearn.core.arrays import Floats, Ints
from metalearn.core.panel import Panel, value_times
from metalearn.runner.safeguards import LEEWAY

_DAILY_THRESHOLD, _THRESHOLD = 0.99, 0.995
# The paper's window is two horizons. A very short one would match something by chance.
_SHORTEST_WINDOW = 20
_BLOCK_NUMBERS = 2_000_000
_QUERIES = 256


def look_alike_forecasts(panel: Panel) -> Floats:
    """Series by step, and NaN for a series that has no look-alike.

    Windows come from the series of the same season length. On dated data, a window and its
    continuation must both lie at or before the origin of the series being forecast.
    """
    times = value_times(panel)
    forecasts = np.full((len(panel), panel.max_horizon), np.nan)
    for m, h in np.unique(np.column_stack((panel.season_lengths, panel.horizons)), axis=0):
        width, peers = max(2 * h, _SHORTEST_WINDOW), panel.season_lengths == m
        rows = np.flatnonzero(peers & (panel.horizons == h) & (panel.lengths >= width))
        starts = _window_starts(panel, np.flatnonzero(peers), width + h)
        best, correlation = _best_windows(panel, times, rows, starts, width, h)
        close = correlation > (_DAILY_THRESHOLD if is_daily(m) else _THRESHOLD)
        for row, start in zip(rows[close], best[close], strict=True):
            window = panel.values[start : start + width + h]
            forecasts[row, :h] = _continuation(panel.series(row).values, window, width)
    return forecasts


def _window_starts(panel: Panel, rows: Ints, span: int) -> Ints:
    """Where in `panel.values` a run of `span` observed values of one of these series begins."""
    offsets = panel.offsets
    starts = np.concatenate([np.arange(offsets[i], offsets[i + 1] - span + 1) for i in rows])
    gaps = np.concatenate(([0], np.cumsum(np.isnan(panel.values))))
    return starts[gaps[starts + span] == gaps[starts]]


def _best_windows(
    panel: Panel, times: Ints | None, rows: Ints, starts: Ints, width: int, h: int
) -> tuple[Ints, Floats]:
    """For each row, the start of the window most correlated with its end, and the correlation."""
    ends = panel.offsets[rows + 1]
    queries = _unit_windows(panel.values, ends - width, width)
    best, highest = np.zeros(rows.size, dtype=np.int64), np.zeros(rows.size)
    for block in _slices(starts.size, max(_BLOCK_NUMBERS // max(width, _QUERIES), 1)):
        windows = _unit_windows(panel.values, starts[block], width)
        for some in _slices(rows.size, _QUERIES):
            correlations = queries[some] @ windows.T
            if times is not None:
                correlations[times[starts[block] + width + h - 1] > times[ends[some] - 1, None]] = 0
            found = correlations.max(axis=1)
            better = found > highest[some]
            best[some][better] = starts[block][correlations.argmax(axis=1)][better]
            highest[some][better] = found[better]
    return best, highest


def _slices(count: int, size: int) -> Iterator[slice]:
    return (slice(first, first + size) for first in range(0, count, size))


def _unit_windows(values: Floats, starts: Ints, width: int) -> Floats:
    """Centred, and of length 1, so that products are correlations. Flat or gappy ones are 0."""
    windows = values[starts[:, None] + np.arange(width)]
    varying = np.ptp(windows, axis=1, keepdims=True) > 0
    windows -= windows.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(windows, axis=1, keepdims=True)
    return np.divide(windows, lengths, out=np.zeros_like(windows), where=varying & (lengths > 0))


def _continuation(y: Floats, window: Floats, width: int) -> Floats:
    """The window's last part, shifted and scaled as its first part must be to match `y`'s end."""
    end, match = y[-width:], window[:width]
    future = end.mean() + (window[width:] - match.mean()) * (end.std() / match.std())
    least, most = np.nanmin(y), np.nanmax(y)
    sane = np.abs(future - (least + most) / 2).max() <= (0.5 + LEEWAY) * (most - least)
    return future if sane else np.full(future.size, np.nan)
