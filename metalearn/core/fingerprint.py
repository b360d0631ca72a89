"""Fingerprints of our own source, so that nothing cached outlives the code it came from."""

import hashlib
import re
from functools import cache
from pathlib import Path

from metalearn.core.moved import MOVED

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^\s*from (metalearn[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def source_fingerprint(module: str, skipped: tuple[str, ...] = ()) -> str:
    """A digest of a module's source and of the package's modules that it imports, but `skipped`."""
    for name in skipped:
        _source(name)
    seen: set[str] = set()
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in seen and name not in skipped:
            seen.add(name)
            waiting.extend(_imports(name))
    text = "".join(_source(name) for name in sorted(seen))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _path(module: str) -> Path | None:
    stem = _ROOT.joinpath(*MOVED.get(module, module).split("."))
    return next((p for p in (stem.with_suffix(".py"), stem / "__init__.py") if p.is_file()), None)


@cache
def _source(module: str) -> str:
    """A missing module is an error: passing over it would hide its changes from the cache."""
    if (path := _path(module)) is None:
        raise ModuleNotFoundError(f"There is no source of {module} to fingerprint.", name=module)
    return path.read_text(encoding="utf-8")


@cache
def _imports(module: str) -> list[str]:
    found = []
    for parent, names in _IMPORT.findall(_source(module)):
        # An imported name may be a module itself.
        children = (f"{parent}.{name}" for name in re.findall(r"\w+", names))
        found += [parent, *filter(_path, children)]
    return found
