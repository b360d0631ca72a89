"""A picture file of a few series and their forecasts."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from metalearn.atomic import atomic_path
from metalearn.errors import InputError, note
from metalearn.report.forecast_plot import plot_forecast

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
_MOST_SERIES = 6


def picture_format(path: str) -> str:
    ending = Path(path).suffix.lower().removeprefix(".")
    if ending not in _FORMATS:
        raise InputError(f"Cannot draw {path!r}. End the name in .png, .svg, .pdf or .jpg.")
    return ending


def write_picture(df: pd.DataFrame, forecasts: pd.DataFrame, path: str, fill: str) -> None:
    """Draw the series with the largest forecasts."""
    sizes = forecasts.iloc[:, 2].abs().groupby(forecasts["unique_id"], observed=True).mean()
    shown = sizes.nlargest(_MOST_SERIES).index
    if len(shown) < len(sizes):
        note(f"The plot shows the {len(shown)} largest of {len(sizes):,} series.")
    columns = 1 if len(shown) < 4 else 2
    rows = -(-len(shown) // columns)
    figure = Figure((9 if columns == 1 else 14, 0.6 + 3 * rows))
    figure.set_layout_engine("constrained", hspace=0.06, wspace=0.04, h_pad=0.1, w_pad=0.1)
    for number, series in enumerate(shown, 1):
        ax = figure.add_subplot(rows, columns, number)
        plot_forecast(df[df["unique_id"] == series], forecasts, series=series, ax=ax, fill=fill)
        if number != (rows - 1) * columns + 1 and (legend := ax.get_legend()):
            legend.remove()
    with atomic_path(Path(path).expanduser()) as draft:
        figure.savefig(draft, format=picture_format(path), dpi=130)
