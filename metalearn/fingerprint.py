"""Fingerprints of our own source, so that nothing cached outlives the code it came from."""

import hashlib
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(r"^\s*from (metalearn[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def source_fingerprint(module: str, skipped: tuple[str, ...] = ()) -> str:
    """A digest of a module's source and of the package's modules that it imports, but `skipped`."""
    seen: set[str] = set()
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in seen and name not in skipped:
            seen.add(name)
            waiting.extend(_imports(name))
    text = "".join(_source(name) for name in sorted(seen))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@cache
def _source(module: str) -> str:
    stem = _ROOT.joinpath(*module.split("."))
    for path in (stem.with_suffix(".py"), stem / "__init__.py"):
        if path.is_file():
            return path.read_text(encoding="utf-8")
    return ""


@cache
def _imports(module: str) -> list[str]:
    found = []
    for parent, names in _IMPORT.findall(_source(module)):
        # An imported name may be a module itself; one that is not has no source and adds nothing.
        found += [parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))]
    return found
