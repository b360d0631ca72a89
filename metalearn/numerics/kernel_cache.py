"""Where compiled kernels are kept, and loading them without starting the compiler."""

import os
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.runtime import rtsys

from metalearn.core.fingerprint import source_fingerprint


def keep_on_disk(dispatcher: Any) -> None:
    """Cache a kernel, if there is a place.

    The folder is named for the source of the kernel's module and of all that it imports, because
    numba alone does not notice an edited callee in another file.
    """
    module = dispatcher.py_func.__module__
    if not module.startswith("metalearn.") or (root := cache_root()) is None:
        return
    folder = str(root / source_fingerprint(module))
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = previous
    _load_without_compiler(dispatcher)


def _load_without_compiler(dispatcher: Any) -> None:
    """Before a load numba imports its whole compiler, for 0.4 s, where its runtime is enough."""
    store = getattr(dispatcher, "_cache", None)
    if store is None or not hasattr(store, "_load_overload"):
        return  # A numba that is built otherwise keeps its own way.

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        try:
            return store._load_overload(signature, context)
        except Exception:  # A damaged file is as good as absent, once its index is cleared.
            store.flush()
            return None

    store.load_overload = load


@cache
def cache_root() -> Path | None:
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
