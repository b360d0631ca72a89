"""The decorators that compile kernels."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from metalearn.core.errors import logger
from metalearn.numerics.kernel_cache import cache_root, keep_on_disk

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, and keep the result on disk where there is a place."""
    return _compiled(function)


def summing_kernel(function: _Function) -> _Function:
    """A kernel whose sums may be reordered, which lets them vectorise.

    Call it only from a kernel that no other kernel calls. Each caller links its own copy of a
    callee, optimised anew, and which copy runs depends on the order of loading. With reordered
    sums those copies would differ in the last bits, so this one is inlined.
    """
    return _compiled(function, fastmath={"reassoc", "contract"}, forceinline=True)


def _compiled(function: _Function, **options: Any) -> _Function:
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    if dispatcher is not function:  # It is, under NUMBA_DISABLE_JIT.
        _ignore_literals(dispatcher)
        keep_on_disk(dispatcher)
    return cast(_Function, dispatcher)


def _ignore_literals(dispatcher: Any) -> None:
    """Stop numba from compiling a kernel anew for each constant that another kernel passes it."""
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: resolve(
        tuple(numba.types.unliteral(arg) for arg in args), kws
    )


class _Announcer(event.Listener):
    announced = False

    def on_start(self, _: event.Event) -> None:
        if not _Announcer.announced:
            _Announcer.announced = True
            later = (
                "later runs reuse them" if cache_root() else "set METALEARN_KERNEL_DIR to keep them"
            )
            logger.warning("Compiling the numerical kernels (up to a minute; %s).", later)

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def compilation_announced() -> Iterator[None]:
    """Say, once, why the run pauses if a kernel has to be compiled inside the block."""
    with event.install_listener("numba:compile", _Announcer()):
        yield
