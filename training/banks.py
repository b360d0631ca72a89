"""The three banks of networks, which differ in how much of each series they may see."""

from functools import cache
from pathlib import Path

from threadpoolctl import threadpool_limits

from metalearn.core.arrays import Floats
from metalearn.networks.encoding import ANY_SEASON
from metalearn.pool.methods.network import PooledNetworks
from training.corpus import EARLIER
from training.data import PANELS, WORK_FOLDER, training_parts
from training.networks.build import build_bank, load_bank
from training.networks.recipe import HOLDOUT_SEEDS, RECIPES, Recipe


def networks(bank: str, folder: Path) -> PooledNetworks:
    """A bank, trained now if the work folder lacks it.

    "final" sees the whole training parts, and ships. "holdout" never sees their last horizon, and
    "earlier" never sees their last two.
    """

    @cache
    def panels(name: str) -> list[Floats]:
        parts = list(training_parts(name, folder).values())
        cut = 2 * PANELS[name].horizon
        return [y[:-cut] for y in parts if y.size > cut + 6] if bank == "earlier" else parts

    path = WORK_FOLDER / f"bank_{bank}.npz"
    if not path.exists():
        with threadpool_limits(1):
            build_bank(bank, _recipes(bank), panels, WORK_FOLDER)
    return PooledNetworks(load_bank(path))


def _recipes(bank: str) -> list[Recipe]:
    """The banks that do not ship make do with fewer seeds."""
    if bank != "earlier":
        return [
            each._replace(seeds=HOLDOUT_SEEDS) if bank == "holdout" else each for each in RECIPES
        ]
    seasons = {PANELS[name].season for name in EARLIER}
    used = [each._replace(seeds=1) for each in RECIPES if each.layout.season in seasons]
    # A bank must have a general network, though nothing asks this one for a forecast.
    unused = [
        each._replace(seeds=1, steps=1) for each in RECIPES if each.layout.season == ANY_SEASON
    ]
    return used + unused
