"""Finding the series or the column that a caller names."""

from collections.abc import Collection
from typing import Any

from metalearn.errors import InputError, name_some


def position_of(wanted: Any, names: Collection[Any], what: str) -> int:
    """The first, if none is named. A number and its text match, as files give ids as text."""
    if wanted is None and len(names):
        return 0
    for position, name in enumerate(names):
        if name == wanted or str(name) == str(wanted):
            return position
    raise InputError(f"There is no {what} {wanted!r}. Choose from: {name_some(names, 10)}.")
