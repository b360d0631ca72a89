"""Where compiled kernels are kept, and loading them safely, without starting the compiler."""

import hashlib
import os
import pickle
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from metalearn.core.errors import logger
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
    except RuntimeError:  # The folder could not be made.
        return
    finally:
        numba.config.CACHE_DIR = previous
    store = getattr(dispatcher, "_cache", None)
    # A numba that is built otherwise keeps its own way.
    if store is not None and hasattr(store, "_cache_file") and hasattr(store, "_load_overload"):
        store._cache_file = _CheckedFiles(store._cache_file)
        _guard(store)


class _CheckedFiles:
    """numba's files of one kernel, with a digest of each: damaged machine code would be run."""

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def save(self, key: Any, data: Any) -> None:
        content = dumps((key, data))
        self._files.save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        digest, content = self._files.load(key) or (None, b"")
        if hashlib.sha256(content).digest() != digest:
            return None
        # A save that broke off, or two at once, can leave the index naming another signature's.
        saved_key, data = pickle.loads(content)
        return data if saved_key == key else None


def _guard(store: Any) -> None:
    """No trouble with the files may stop a kernel from running."""
    plain_save = store.save_overload

    def load(signature: Any, context: Any) -> Any:
        # Before a load numba imports its whole compiler, for 0.4 s, where its runtime is enough.
        rtsys.initialize(context)
        try:
            return store._load_overload(signature, context)
        except Exception:  # A damaged file is as good as absent, once its index is cleared.
            with suppress(OSError):
                store.flush()
            return None

    def save(signature: Any, compiled: Any) -> None:
        try:
            plain_save(signature, compiled)
        except Exception as error:  # A full disk, or a damaged index that could not be cleared.
            _report_unsaved(getattr(error, "strerror", None) or "a file there is damaged")

    store.load_overload, store.save_overload = load, save


@cache  # Once for each reason, and not for each kernel.
def _report_unsaved(reason: str) -> None:
    logger.warning(
        "Cannot keep the compiled kernels in %s (%s), so the next run compiles them again. "
        "Make room there, or set METALEARN_KERNEL_DIR.",
        cache_root(),
        reason,
    )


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
