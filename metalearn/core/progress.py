"""Showing how long work is going: a bar on a terminal, and otherwise an occasional log line."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from metalearn.core.errors import logger

_BAR_AFTER_SECONDS = 1.0
_LOG_EVERY_SECONDS = 10.0


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with each amount done. Short work shows nothing."""
    terminal = bool(getattr(sys.stderr, "isatty", bool)())
    due = time.monotonic() + (_BAR_AFTER_SECONDS if terminal else _LOG_EVERY_SECONDS)
    done, bar = 0.0, None

    def advance(amount: float) -> None:
        nonlocal done, due, bar
        done += amount
        if time.monotonic() < due:
            return
        if terminal:
            bar = bar or stack.enter_context(_bar(label, total))
            bar.update(bar.task_ids[0], completed=done)
        else:
            logger.info("%s: %s of %s", label, f"{done:,.0f}", f"{total:,}")
        due = time.monotonic() + (0.1 if terminal else _LOG_EVERY_SECONDS)

    with ExitStack() as stack:
        yield advance


def _bar(label: str, total: int) -> Any:
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        MofNCompleteColumn,
        Progress,
        TextColumn,
        TimeRemainingColumn,
    )

    text = TextColumn("{task.description}", markup=False)
    columns = text, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task(label, total=total)
    return bar
