"""Counting the failures of a run, to report them once, by cause."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import NDArray

from metalearn.errors import MethodError, note
from metalearn.runner.result import Failure

_CAUSES_SHOWN = 12


class FailureLog:
    def __init__(self, *, strict: bool) -> None:
        self._strict = strict
        self._seen: dict[tuple[str, str], tuple[int, str]] = {}

    def add(self, failures: Iterable[Failure], ids: NDArray[Any]) -> None:
        for row, member, cause in failures:
            if self._strict:
                raise MethodError(f"{member} failed on series {str(ids[row])!r}: {cause}.")
            count, first = self._seen.get((member, cause), (0, str(ids[row])))
            self._seen[member, cause] = count + 1, first

    def report(self) -> None:
        ranked = sorted(self._seen.items(), key=lambda item: -item[1][0])
        lines = [
            f"{member} on {count:,} series, first {first!r}: {cause}"
            for (member, cause), (count, first) in ranked[:_CAUSES_SHOWN]
        ]
        if rest := ranked[_CAUSES_SHOWN:]:
            lines.append(f"and {sum(count for _, (count, _) in rest):,} more, of other causes")
        if lines:
            note("\n  ".join(["Seasonal naive replaced a method that failed:", *lines]))
