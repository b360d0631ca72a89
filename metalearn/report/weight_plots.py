"""How the weights vary: across series, and with a feature."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from metalearn.errors import InputError
from metalearn.explanation.glossary import meaning, method_label
from metalearn.explanation.words import percent
from metalearn.isolation import caller_state_kept
from metalearn.report import style
from metalearn.report.frames import as_pandas, column

_NAMED_SERIES = 50
_LONGEST_NAME = 20
_LETTERS_ACROSS = 70  # About as many as fit side by side under the plot.
_MOST_COLUMNS = 1_000
_MOST_POINTS = 5_000


@caller_state_kept()
def plot_weights(weights: Any, *, ax: Axes | None = None) -> Axes:
    """Stack each series' weights, with like series side by side. The legend gives mean weights."""
    frame = as_pandas(weights, "weights")
    shares = _leading_columns(frame.set_index(frame.columns[0]))
    leader = shares.to_numpy().argmax(axis=1)
    shares = shares.iloc[np.lexsort((-shares.max(axis=1), leader))]
    groups = np.arange(len(shares)) * min(len(shares), _MOST_COLUMNS) // len(shares)
    edges = np.append(np.flatnonzero(np.diff(groups, prepend=-1)), len(shares))
    heights = shares.groupby(groups).mean().to_numpy().T
    colours = [*style.COLOURS, style.FAINT]
    ax = style.styled(ax, (10, 5))
    layers = ax.stackplot(edges, np.c_[heights, heights[:, -1]], colors=colours, step="post", lw=0)
    names = [f"{name} ({percent(mean)})" for name, mean in shares.mean().items()]
    entries = list(zip(layers, names, strict=True))[::-1]
    style.legend(ax, entries, loc="center left", bbox_to_anchor=(1, 0.5))
    ax.set(xlim=(0, len(shares)), ylim=(0, 1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    named = len(shares) <= _NAMED_SERIES
    if named:
        _name_columns(ax, shares.index)
    across = f"{'Series' if named else 'Count of series'}, grouped by their leading method"
    style.label(ax, "How each series' weight is shared", across)
    return ax


def _name_columns(ax: Axes, ids: pd.Index) -> None:
    names = [style.plain(each, _LONGEST_NAME) for each in ids]
    crowded = len(names) * (max(map(len, names)) + 1) > _LETTERS_ACROSS
    edges = np.arange(len(names) + 1)
    ax.set_xticks(edges[:-1] + 0.5, names, rotation=90 if crowded else 0, **style.PLAIN)
    ax.vlines(edges, 0, 1, color="white", lw=1)


def _leading_columns(shares: pd.DataFrame) -> pd.DataFrame:
    """As many methods as there are colours, the heaviest first, and then the rest as one."""
    ranked = shares[shares.mean().sort_values(ascending=False, kind="stable").index]
    kept, rest = ranked.iloc[:, : len(style.COLOURS)], ranked.iloc[:, len(style.COLOURS) :]
    if rest.shape[1] < 2:
        return ranked.rename(columns=method_label)
    others = {f"{rest.shape[1]} others": rest.sum(axis=1)}
    return kept.rename(columns=method_label).assign(**others)


@caller_state_kept()
def plot_weight_by_feature(
    weights: Any, features: Any, *, method: str, feature: str, ax: Axes | None = None
) -> Axes:
    """One method's weight against one feature: a dot for each series, and the running mean."""
    y = _by_id(as_pandas(weights, "weights"), method, "method")
    x = _by_id(as_pandas(features, "features"), feature, "feature")
    points = pd.concat({"x": x, "y": y}, axis=1, join="inner").dropna()
    if points.empty:
        raise InputError(f"No series has both a weight and a value of {feature!r}.")
    dots = points.iloc[:: -(-len(points) // _MOST_POINTS)]
    ax = style.styled(ax, (6.5, 4))
    alpha = float(np.clip(8 / len(dots) ** 0.5, 0.15, 0.7))
    ax.scatter(dots["x"], dots["y"], s=16, color=style.ACCENT, alpha=alpha, lw=0)
    bins = min(len(points) // 10, 15)
    means = points.groupby((points["x"].rank() - 1) * bins // len(points)).mean()
    if len(means) > 1:
        line = ax.plot(means["x"], means["y"], color=style.COLOURS[0], lw=2.2)[0]
        style.legend(ax, [(line, "Mean of like series")], loc="best")
    ax.set_ylim(0, 1.15 * points["y"].max() or 1)
    ax.locator_params(axis="y", steps=[1, 2, 5, 10])
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    title = f"Weight of {method_label(method)}, by {meaning(feature)}"
    style.label(ax, title, feature)
    return ax


def _by_id(frame: pd.DataFrame, name: str, what: str) -> pd.Series:
    return column(frame, name, what).set_axis(frame.iloc[:, 0].astype(str))
