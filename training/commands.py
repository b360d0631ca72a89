"""What the commands of training/ and benchmarks/ share: options, folders and error reports."""

import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from metalearn.core.errors import InputError
from metalearn.estimators.arguments import make_runner
from metalearn.runner.runner import Runner
from training.data import DATA_FOLDER, ROOT


def positive(kind: type[int] | type[float]) -> Callable[[str], float]:
    """The type of an option that must be above 0."""

    def number(text: str) -> float:
        if not 0 < kind(text) < np.inf:
            raise ArgumentTypeError(f"it must be above 0, not {text}")
        return kind(text)

    return number


def _folder(default: Path, purpose: str) -> dict[str, Any]:
    return {"type": Path, "default": default, "metavar": "FOLDER", "help": purpose}


_OPTIONS: dict[str, dict[str, Any]] = {
    "data": _folder(DATA_FOLDER, "where the public sets are"),
    "panels": _folder(DATA_FOLDER.parent / "panels", "where the dated panels are"),
    "work": _folder(ROOT / "training" / "work", "where networks and holdouts are kept"),
    "models": _folder(ROOT / "models", "where the finished models are kept"),
    "results": _folder(ROOT / "benchmarks" / "results", "where results are kept"),
    "effort": {"type": positive(float), "default": 1.0, "help": "multiplies the networks' steps"},
    "seeds": {"type": positive(int), "help": "seeds a network, in place of the recipe's"},
    "sample": {"type": positive(int), "help": "score at most this many series of a set"},
    "jobs": {"type": int, "help": "worker processes; by default one for each core"},
}


def command_parser(description: str | None, *shared: str) -> ArgumentParser:
    """A parser that has the shared options with these names."""
    parser = ArgumentParser(description=description, formatter_class=RawDescriptionHelpFormatter)
    for name in shared:
        parser.add_argument(f"--{name}", **_OPTIONS[name])
    return parser


def command(main: Callable[[], None]) -> Callable[[], None]:
    """Bad input ends the command with its message and status 2, and no traceback."""

    @wraps(main)
    def guarded() -> None:
        try:
            main()
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2)

    return guarded


def evenly_spaced(items: Sequence[Any], count: int | None) -> list[Any]:
    """At most `count` of the items, from the first to the last. None keeps all."""
    positions = np.linspace(0, len(items) - 1, min(count or len(items), len(items)))
    return [items[i] for i in positions.round(9).astype(int)]


class Workspace(NamedTuple):
    """Where a training reads and keeps its work, and how hard it trains the networks."""

    data: Path
    work: Path
    effort: float = 1.0
    seeds: int | None = None
    jobs: int | None = None
    panels: Path = DATA_FOLDER.parent / "panels"

    @classmethod
    def of(cls, options: Namespace) -> Self:
        return cls(**{name: value for name, value in vars(options).items() if name in cls._fields})

    def runner(self) -> Runner:
        return make_runner(self.jobs, self.work / "cache", None)
