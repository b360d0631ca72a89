"""The one decorator that compiles kernels, and where compiled code is kept."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event

from metalearn.errors import logger
from metalearn.fingerprint import source_fingerprint

_Function = TypeVar("_Function", bound=Callable[..., Any])

# No fastmath, not even reordered sums. Each caller gets its own optimised copy of a kernel, and
# which copy runs depends on the order of loading, so results would differ between processes.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, and keep the result on disk where there is a place.

    The folder is named for the source of the kernel's module and of all that it imports, because
    numba alone does not notice an edited callee in another file.
    """
    dispatcher = numba.njit(**_OPTIONS)(function)
    if dispatcher is function:  # NUMBA_DISABLE_JIT is set.
        return function
    _ignore_literals(dispatcher)
    if folder := _module_folder(function.__module__):
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = previous
    return cast(_Function, dispatcher)


def _ignore_literals(dispatcher: Any) -> None:
    """Stop numba from compiling a kernel anew for each constant that another kernel passes it."""
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: resolve(
        tuple(numba.types.unliteral(arg) for arg in args), kws
    )


@cache
def _module_folder(module: str) -> str | None:
    root = _cache_root()
    return str(root / source_fingerprint(module)) if root else None


@cache
def _cache_root() -> Path | None:
    chosen = os.environ.get("METALEARN_KERNEL_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    usual = Path(chosen) if chosen else platformdirs.user_cache_path("metalearn") / "kernels"
    if _is_writable(usual):
        return usual
    if not hasattr(os, "getuid"):
        return None
    try:
        spare = Path(tempfile.gettempdir()) / f"metalearn-kernels-{os.getuid()}"
    except OSError:
        return None
    # Compiled code is loaded from here, so a folder that someone else made will not do.
    return spare if _is_writable(spare) and spare.lstat().st_uid == os.getuid() else None


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


class _Announcer(event.Listener):
    announced = False

    def on_start(self, _: event.Event) -> None:
        if not _Announcer.announced:
            _Announcer.announced = True
            later = (
                "later runs reuse them"
                if _cache_root()
                else "set METALEARN_KERNEL_DIR to keep them"
            )
            logger.warning("Compiling the numerical kernels (up to a minute; %s).", later)

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def compilation_announced() -> Iterator[None]:
    """Say, once, why the run pauses if a kernel has to be compiled inside the block."""
    with event.install_listener("numba:compile", _Announcer()):
        yield
