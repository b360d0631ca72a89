"""The errors that the library raises and the notes that it gives."""

import logging
import warnings
from collections.abc import Sequence

logger = logging.getLogger("metalearn")


class InputError(ValueError):
    """The data, a file or an argument cannot be used. The message gives the cause and remedy."""


class MethodError(RuntimeError):
    """A forecasting method failed on a series. Only `strict=True` lets it reach the caller."""


class MetalearnWarning(UserWarning):
    """Something was filled in, left out or replaced, and the run went on."""


def note(message: str) -> None:
    """Tell the user of something that changes a result but does not stop the run."""
    warnings.warn(message, MetalearnWarning, stacklevel=2)


def name_some(items: Sequence[object], most: int = 5) -> str:
    """Quote the first few items for a message, and count the rest."""
    shown = ", ".join(repr(str(item)) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"
