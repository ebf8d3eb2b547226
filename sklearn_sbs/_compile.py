"""The one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, cache on disk, and release the GIL.

    Sums may be reordered so that loops vectorise; infinities and NaN keep their meaning.
    """
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract"},
    }
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # neither the install folder nor the user's cache folder is writable
        return numba.njit(function, **options)
