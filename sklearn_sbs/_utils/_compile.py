"""The one way that kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from sklearn_sbs._utils._kernel_cache import KernelCache

# Sums may be reordered so that loops vectorise; infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
}


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, cache on disk, and release the GIL."""
    kernel: Any = numba.njit(function, **_OPTIONS)
    with suppress(RuntimeError, OSError):  # no folder can be written
        kernel._cache = KernelCache(function)  # as cache=True does with numba's own class
    return kernel


def internal(function: Callable[..., Any]) -> Any:
    """Compile a helper that only kernels call, which is sooner done without a way in for Python."""
    return numba.njit(
        function, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS
    )


def inlined(function: Callable[..., Any]) -> Any:
    """Compile into each compiled caller, for a helper too small to be worth a call."""
    return numba.njit(function, inline="always", **_OPTIONS)
