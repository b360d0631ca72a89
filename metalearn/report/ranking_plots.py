"""Ranked bars: features by importance, and methods by error."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from metalearn.checks import checked_choice, checked_count
from metalearn.explanation.glossary import meaning, method_label
from metalearn.isolation import caller_state_kept
from metalearn.report import style
from metalearn.report.frames import as_pandas, column

_METRICS = ("OWA", "MASE", "sMAPE", "MSIS", "seconds")


@caller_state_kept()
def plot_importances(
    importances: Any, *, method: str | None = None, top: int = 12, ax: Axes | None = None
) -> Axes:
    """The leading features of `importances()` or `feature_importances_`; or of one method."""
    top = checked_count(top, "top", 1)
    named = importances.reset_index() if isinstance(importances, pd.Series) else importances
    table = as_pandas(named, "importances")
    values = column(table, method, "method").set_axis(table.iloc[:, 0]).nlargest(top)
    ax = style.styled(ax, (9.5, 1.1 + 0.3 * len(values)), grid="x")
    names = [f"{meaning(name)} ({name})" for name in values.index]
    style.ranked_bars(ax, names, values, _figures(values))
    ax.locator_params(axis="x", nbins=4)
    ax.ticklabel_format(axis="x", style="plain")
    subject = "the weights" if method is None else f"the weight of {method_label(method)}"
    style.label(ax, f"What decides {subject}", "Importance")
    return ax


@caller_state_kept()
def plot_leaderboard(backtest: Any, *, metric: str = "OWA", ax: Axes | None = None) -> Axes:
    """The methods of a `backtest`, or of its `leaderboard`, the best on top."""
    checked_choice(metric, "metric", _METRICS)
    board = as_pandas(getattr(backtest, "leaderboard", backtest), "backtest")
    board = board.loc[column(board, metric, "metric").sort_values(kind="stable").index]
    ax = style.styled(ax, (7, 1.6 + 0.34 * len(board)), grid="x")
    # The test of significance is of OWA alone.
    tested = metric == "OWA" and "significant" in board
    behind = board["significant"].to_numpy(dtype=bool) if tested else np.zeros(len(board), bool)
    texts = [f"{value:.3f}" for value in board[metric]]
    colours = np.where(behind, style.FAINT, style.ACCENT)
    style.ranked_bars(ax, board.iloc[:, 0].tolist(), board[metric], texts, colours)
    if behind.any():
        entries = [
            (Patch(color=style.ACCENT), "Best, or not clearly behind"),
            (Patch(color=style.FAINT), "Significantly behind"),
        ]
        style.legend(ax, entries, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderpad=0)
    benchmark = ", and Naive2 scores 1" if metric == "OWA" else ""
    style.label(ax, "Leaderboard", f"{metric}: lower is better{benchmark}")
    return ax


def _figures(values: pd.Series) -> list[str]:
    """Three decimals, or as many more as give the largest two digits."""
    largest = values.abs().max()
    decimals = max(3, 1 - math.floor(math.log10(largest))) if largest > 0 else 3
    return [f"{value:z.{decimals}f}" for value in values]
