"""The three banks of networks, which differ in how much of each series they may see."""

from functools import cache
from pathlib import Path

from threadpoolctl import threadpool_limits

from metalearn.core.arrays import Floats
from metalearn.networks.encoding import ANY_SEASON
from metalearn.pool.methods.network import PooledNetworks
from training.commands import Workspace
from training.corpus import EARLIER
from training.data import PANELS, training_parts
from training.networks.build import build_bank, load_bank
from training.networks.recipe import HOLDOUT_SEEDS, RECIPES, Recipe


def networks(bank: str, space: Workspace) -> PooledNetworks:
    """A bank as a member of the pool."""
    return PooledNetworks(load_bank(bank_file(bank, space)))


def bank_file(bank: str, space: Workspace) -> Path:
    """Write a bank, training those of its networks that the work folder lacks.

    "final" sees the whole training parts, and ships. "holdout" never sees their last horizon, and
    "earlier" never sees their last two. Networks are kept by recipe, so those of a quick trial
    never pass for fully trained ones.
    """

    @cache
    def panels(name: str) -> list[Floats]:
        parts = list(training_parts(name, space.data).values())
        cut = 2 * PANELS[name].horizon
        return [y[:-cut] for y in parts if y.size > cut + 6] if bank == "earlier" else parts

    recipes = [
        each._replace(
            steps=max(round(each.steps * space.effort), 1), seeds=space.seeds or each.seeds
        )
        for each in _recipes(bank)
    ]
    with threadpool_limits(1):
        return build_bank(bank, recipes, panels, space.work)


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
