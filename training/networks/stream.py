"""A recipe's endless supply of examples, with or without the holdouts."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from metalearn.core.arrays import Floats
from training.data import PANELS
from training.networks.recipe import SYNTHETIC, Recipe, Source
from training.networks.windows import Corpus, Examples, draw, join
from training.synthetic import synthetic_series

Panels = Callable[[str], Sequence[Floats]]  # The training parts of a panel, by its name.

_SYNTHETIC_POINTS = 1_000_000


def stream(recipe: Recipe, panels: Panels, count: int, *, holdout: bool) -> Iterator[Examples]:
    """Lots of at least `count` examples. With `holdout`, no panel's last horizon is in them."""
    corpora = [_corpus(recipe, source, panels, holdout) for source in recipe.sources]
    shares = np.array([source.share for source in recipe.sources])
    counts = np.ceil(count * shares / shares.sum()).astype(int).tolist()
    rng = np.random.default_rng(recipe.layout.season)
    while True:
        lots = zip(corpora, recipe.sources, counts, strict=True)
        yield join([draw(corpus, recipe.layout, s.sampling, n, rng) for corpus, s, n in lots])


def _corpus(recipe: Recipe, source: Source, panels: Panels, holdout: bool) -> Corpus:
    if source.panel == SYNTHETIC:
        length = max(100, recipe.layout.history(source.m) + recipe.layout.horizon)
        rows = synthetic_series(_SYNTHETIC_POINTS // length, length, source.m, seed=0)
        return Corpus(list(rows), source.m, recipe.usual_horizon, mase_lag=1)
    cut = PANELS[source.panel].horizon if holdout else 0
    series = [_pool(y[: max(y.size - cut, 0)], source.pooled) for y in panels(source.panel)]
    # M4 scales weekly and daily errors by the change in one step.
    mase_lag = source.m if source.m in (4, 12, 24) else 1
    return Corpus(series, source.m, recipe.usual_horizon, mase_lag)


def _pool(y: Floats, points: int) -> Floats:
    return y if points == 1 else y[y.size % points :].reshape(-1, points).mean(1)
