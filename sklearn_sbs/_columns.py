"""The one place that matches names, glob patterns and positions to columns."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase
from numbers import Integral
from typing import Any


def match_columns(spec: Any, names: Sequence[str], *, argument: str) -> list[int]:
    """Return the positions in `names` that `spec` refers to, in column order.

    `spec` is a name, a glob pattern, a position, or a list of those. An exact name wins over a
    pattern. `argument` is the parameter that holds `spec`, for error messages.
    """
    names = [str(name) for name in names]
    items = spec if isinstance(spec, Iterable) and not isinstance(spec, str) else [spec]
    return sorted({position for item in items for position in _match_one(item, names, argument)})


def suggest(name: Any, known: Iterable[Any]) -> str:
    """Return a sentence that offers the entries of `known` closest to a mistyped `name`."""
    texts = [str(entry) for entry in known]
    if close := get_close_matches(str(name), texts):
        return f"Did you mean {' or '.join(map(repr, close))}?"
    return f"Choose from {', '.join(map(repr, texts[:10]))}{', ...' if len(texts) > 10 else '.'}"


def _match_one(item: Any, names: list[str], argument: str) -> list[int]:
    if isinstance(item, str):
        if item in names:
            return [names.index(item)]
        if matches := [j for j, name in enumerate(names) if fnmatchcase(name, item)]:
            return matches
        raise ValueError(f"{argument}: {item!r} matches no column. {suggest(item, names)}")
    if isinstance(item, bool) or not isinstance(item, Integral):
        raise TypeError(
            f"{argument}: {item!r} is not a column. Give a name, a glob pattern or a position."
        )
    if not -len(names) <= int(item) < len(names):
        raise ValueError(
            f"{argument}: there is no column at position {item}. "
            f"Give a position from 0 to {len(names) - 1}."
        )
    return [int(item) % len(names)]
