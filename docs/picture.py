"""Draw the README's picture with the shipped model: `python docs/picture.py`."""

import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import metalearn as ml
from metalearn.report import style
from metalearn.systems.fforma.glossary import method_label
from metalearn.systems.fforma.words import leaders, percent

DATA, SERIES = "tourism-monthly", "M34"
METHODS_SHOWN = 7


def draw() -> Figure:
    df = ml.read_series(DATA).query("unique_id == @SERIES")
    why = ml.FFORMA.pretrained(h=24, season_length=12, n_jobs=1).explain(df, level=[80, 95])
    figure = Figure((10.5, 3.9))
    figure.set_layout_engine("constrained", h_pad=0.1, w_pad=0.12, rect=(0, 0.1, 1, 0.9))
    left, right = figure.subplots(1, 2, width_ratios=(3.6, 1))
    ml.plot_forecast(df, why.forecasts, members=why.members, weights=why.weights, last=60, ax=left)
    style.label(left, "A monthly tourism series, two years ahead")
    if legend := left.get_legend():
        legend.set_in_layout(False)  # It may run on under the weights.

    weights = why.weights.iloc[0, 1:].astype(float).sort_values(ascending=False, kind="stable")
    shown, leading = weights[:METHODS_SHOWN], len(leaders(weights.to_numpy()))
    colours = [*style.COLOURS[:leading], *[style.FAINT] * (len(shown) - leading)]
    names, texts = list(map(method_label, shown.index)), list(map(percent, shown))
    style.ranked_bars(style.styled(right, (0, 0), grid="x"), names, shown, texts, colours)
    right.set(xticks=[], xlim=(0, 1.3 * shown.max()))
    right.spines["bottom"].set_visible(False)
    rest = weights[METHODS_SHOWN:]
    style.label(right, "Its weights", f"{len(rest)} others: {percent(rest.sum())}")
    return figure


if __name__ == "__main__":
    drawn = io.BytesIO()
    draw().savefig(drawn, format="png", dpi=150)
    # A palette makes the file a third of the size.
    picture = Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1)
    picture.save(Path(__file__).with_name("forecast.png"), optimize=True)
