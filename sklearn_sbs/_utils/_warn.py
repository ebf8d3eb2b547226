"""Warnings that point at the user's own line."""

import inspect
import warnings


def warn_user(message: str) -> None:
    """Issue a UserWarning from the first caller outside this package, however deep we are."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("sklearn_sbs."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
