"""Phrases that many messages about input share."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from metalearn.arrays import Ints
from metalearn.io.arrow import first_with

# Names the place of the i-th item for a message, such as "row 12".
Where = Callable[[int], str]

_FLAGS = {"id_col": "id", "time_col": "time", "target_col": "target"}


def option(name: str, value: str | bool | None = None) -> str:
    """An option as it is spelled on the command line and in Python."""
    flag = _FLAGS.get(name, name.replace("_", "-"))
    if value is None:
        return f"--{flag} ({name}=)"
    if isinstance(value, bool):
        return f"--{flag if value else 'monthfirst'} ({name}={value})"
    return f"--{flag} {value} ({name}={value!r})"


def quoted(value: object, most: int = 60) -> str:
    text = str(value)
    return repr(text if len(text) <= most else text[: most - 3] + "...")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def where_first(where: Where, codes: Ints) -> Where:
    """Names a distinct cell by the first place that holds it."""
    return lambda code: where(first_with(codes, code))


def in_series(where: Where, ids: NDArray[Any], codes: Ints) -> Where:
    return lambda i: f"{where(i)} of series {quoted(ids[codes[i]])}"
