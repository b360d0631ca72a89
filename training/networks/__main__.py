"""Train the banks of networks: `python -m training.networks --help`."""

import argparse
from functools import cache
from pathlib import Path

from threadpoolctl import threadpool_limits

from metalearn.core.arrays import Floats
from metalearn.core.errors import InputError
from training.data import DATA_FOLDER, WORK_FOLDER, training_parts
from training.networks.build import BANKS, build_bank
from training.networks.recipe import HOLDOUT_SEEDS, RECIPES, Recipe


def main() -> None:
    parser = _parser()
    options = parser.parse_args()
    if not options.effort > 0 or (options.seeds is not None and options.seeds < 1):
        parser.error("--effort and --seeds must be positive")

    @cache
    def panels(name: str) -> list[Floats]:
        return list(training_parts(name, options.data).values())

    try:
        with threadpool_limits(1):
            for bank in options.bank or BANKS:
                recipes = _recipes(bank, options.effort, options.seeds)
                print(build_bank(bank, recipes, panels, options.work))
    except InputError as error:
        parser.error(str(error))


def _recipes(bank: str, effort: float, seeds: int | None) -> list[Recipe]:
    seeds = seeds or (HOLDOUT_SEEDS if bank == "holdout" else None)
    return [
        recipe._replace(steps=max(round(recipe.steps * effort), 1), seeds=seeds or recipe.seeds)
        for recipe in RECIPES
    ]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m training.networks", description="Train the banks.")
    parser.add_argument("--bank", choices=BANKS, action="append", help="default: both")
    parser.add_argument("--data", type=Path, default=DATA_FOLDER, help="folder of the M4 panels")
    parser.add_argument("--work", type=Path, default=WORK_FOLDER, help="folder to write to")
    parser.add_argument("--effort", type=float, default=1.0, help="multiplies the training steps")
    parser.add_argument("--seeds", type=int, help="seeds a network, in place of the recipe's")
    return parser


if __name__ == "__main__":
    main()
