"""The one way that kernels are compiled."""

import gc
import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from sklearn_sbs._utils._kernel_cache import KernelCache

# Sums may be reordered so that loops vectorise; infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
}


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, cache on disk, and release the GIL."""
    return _cached(_kernel(function, _nrt=True), function)


def in_place(function: Callable[..., Any]) -> Any:
    """Like `compiled`, for a kernel that neither makes nor returns an array.

    It then counts no references, and so is quicker both to compile and to call.
    """
    return _cached(_kernel(function, _nrt=False), function)


def internal(function: Callable[..., Any]) -> Any:
    """Like `in_place`, for a helper that only kernels call, and that needs no way in for Python."""
    return _kernel(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile into each compiled caller, for a helper too small to be worth a call."""
    return _kernel(function, inline="always")


def _kernel(function: Callable[..., Any], **options: Any) -> Any:
    return numba.njit(function, **_OPTIONS | options)


def _cached(kernel: Any, function: Callable[..., Any]) -> Any:
    try:
        kernel._cache = KernelCache(function)  # as cache=True does with numba's own class
    except (RuntimeError, OSError):
        _COMPILATIONS.can_save = False
    return kernel


class _Compilations(event.Listener):
    """Says once why the process waits, and pauses the garbage collector meanwhile.

    Compiling makes many short-lived objects, and collecting them took a tenth of its time. numba
    compiles in one thread at a time.
    """

    def __init__(self) -> None:
        self.can_save = True
        self._has_told = False
        self._paused_for: Any = None

    def on_start(self, event: event.Event) -> None:
        kernel = event.data["dispatcher"]
        if not str(kernel.py_func.__module__).startswith("sklearn_sbs."):
            return
        if not self._has_told:
            self._has_told = True
            outlook = "It is saved on disk, so that later runs start at once."
            if not self.can_save:
                outlook = "No folder can be written to save it in: set NUMBA_CACHE_DIR to one."
            logging.getLogger("sklearn_sbs").warning(
                "sklearn_sbs is compiling numerical code, which takes some seconds. %s", outlook
            )
        if gc.isenabled():
            self._paused_for = event.data
            gc.disable()

    def on_end(self, event: event.Event) -> None:
        if event.data is self._paused_for:
            self._paused_for = None
            gc.enable()


_COMPILATIONS = _Compilations()
event.register("numba:compile", _COMPILATIONS)
