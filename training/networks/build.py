"""Building a bank network by network, so that an interrupted run loses only the one in hand."""

import hashlib
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from metalearn.core.atomic import atomic_path
from metalearn.networks.bank import NamedArrays, Network, NetworkBank
from metalearn.networks.encoding import ENCODING_VERSION
from training.networks.recipe import Recipe
from training.networks.stream import Panels

BANKS = ("holdout", "final")


def build_bank(bank: str, recipes: Sequence[Recipe], panels: Panels, work: Path) -> Path:
    """Write the bank's file, training the networks that `work` lacks."""
    (work / "networks").mkdir(parents=True, exist_ok=True)
    networks = [_network(bank, recipe, panels, work / "networks") for recipe in recipes]
    path = work / f"bank_{bank}.npz"
    _save(NetworkBank(networks).to_arrays(), path)
    return path


def load_bank(path: Path) -> NetworkBank:
    with np.load(path) as arrays:
        return NetworkBank.from_arrays(arrays)


def _network(bank: str, recipe: Recipe, panels: Panels, folder: Path) -> Network:
    key = hashlib.sha256(repr((ENCODING_VERSION, recipe)).encode()).hexdigest()[:12]
    path = folder / f"{bank}_{recipe.name}_{key}.npz"
    if not path.exists():
        from training.networks.fit import fit  # Only training needs PyTorch.

        started = time.process_time()
        _save(fit(recipe, panels, holdout=bank == "holdout").to_arrays(""), path)
        print(f"{bank} {recipe.name}: {time.process_time() - started:.0f} s", file=sys.stderr)
    with np.load(path) as arrays:
        return Network.from_arrays(arrays, "")


def _save(arrays: NamedArrays, path: Path) -> None:
    with atomic_path(path) as draft, draft.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)
