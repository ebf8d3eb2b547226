"""The one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba

# Sums may be reordered so that loops vectorise; infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
}


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, cache on disk, and release the GIL."""
    try:
        return numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:  # neither the install folder nor the user's cache folder is writable
        return numba.njit(function, **_OPTIONS)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile into each compiled caller, for a helper too small to be worth a call."""
    return numba.njit(function, inline="always", **_OPTIONS)
