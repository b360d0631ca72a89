"""The two banks of pooled networks, which differ in how much of each series they may see."""

from functools import cache
from pathlib import Path

from threadpoolctl import threadpool_limits

from metalearn.core.arrays import Floats
from metalearn.pool.methods.network import PooledNetworks
from training.commands import Workspace
from training.data import training_parts
from training.networks.build import build_bank, load_bank
from training.networks.recipe import HOLDOUT_SEEDS, RECIPES


def networks(bank: str, space: Workspace) -> PooledNetworks:
    """A bank as a member of the pool."""
    return PooledNetworks(load_bank(bank_file(bank, space)))


def bank_file(bank: str, space: Workspace) -> Path:
    """Write a bank, training those of its networks that the work folder lacks.

    "final" sees the whole training parts, and ships. "holdout" never sees their last horizon, and
    makes do with fewer seeds. Networks are kept by recipe, so those of a quick trial never pass for
    fully trained ones.
    """

    @cache
    def panels(name: str) -> list[Floats]:
        return list(training_parts(name, space.data).values())

    seeds = space.seeds or (HOLDOUT_SEEDS if bank == "holdout" else None)
    recipes = [
        each._replace(steps=max(round(each.steps * space.effort), 1), seeds=seeds or each.seeds)
        for each in RECIPES
    ]
    with threadpool_limits(1):
        return build_bank(bank, recipes, panels, space.work)
