"""The errors that the library raises and the notes that it gives."""

import logging
import sys
import warnings
from collections.abc import Collection
from itertools import islice

logger = logging.getLogger("metalearn")

_OWN_FRAMES = ("metalearn.", "contextlib")


class InputError(ValueError):
    """The data, a file or an argument cannot be used. The message gives the cause and remedy."""


class MethodError(RuntimeError):
    """A forecasting method failed on a series. Only `strict=True` lets it reach the caller."""


class MetalearnWarning(UserWarning):
    """Something was filled in, left out or replaced, and the run went on."""


def note(message: str) -> None:
    """Tell the user of something that changes a result but does not stop the run."""
    # Blame the caller's line, so that the warning shows their code and not ours.
    frame, depth = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_OWN_FRAMES):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, MetalearnWarning, stacklevel=depth)


def name_some(items: Collection[object], most: int = 5) -> str:
    """Quote the first few items for a message, and count the rest."""
    shown = ", ".join(repr(str(item)) for item in islice(items, most))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"
