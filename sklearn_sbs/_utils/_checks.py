"""Checks of arguments, and the wording that their errors share."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any


def is_number(value: Any) -> bool:
    """Tell whether `value` is a real number, and not a flag."""
    return isinstance(value, Real) and not isinstance(value, bool)


def check_count(value: Any, name: str, minimum: int = 1) -> int:
    """Return an integer of at least `minimum`, and refuse anything else by `name`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, not {value!r}.")
    return int(value)


def check_option(value: Any, name: str, options: tuple[str, ...]) -> None:
    """Refuse a `value` of the parameter `name` that is not among `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name}={value!r} is not one of {', '.join(map(repr, options))}.")


def suggest(name: Any, known: Iterable[Any]) -> str:
    """Return a sentence that offers the entries of `known` closest to a mistyped `name`."""
    texts = [str(entry) for entry in known]
    if close := get_close_matches(str(name), texts):
        return f"Did you mean {' or '.join(map(repr, close))}?"
    return f"Choose from {', '.join(map(repr, texts[:10]))}{', ...' if len(texts) > 10 else '.'}"


def listed(texts: list[str], limit: int = 10) -> str:
    """Join the first few texts, and count the rest."""
    more = len(texts) - limit
    return ", ".join(texts[:limit]) + (f" and {more} more" if more > 0 else "")
