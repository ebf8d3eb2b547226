"""The one place that matches names, glob patterns and positions to columns."""

from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from numbers import Integral
from typing import Any

import pandas as pd

from sklearn_sbs._utils._checks import suggest


def match_columns(spec: Any, names: Sequence[str], *, argument: str) -> list[int]:
    """Return the positions in `names` that `spec` refers to, in column order.

    `spec` is a name, a glob pattern, a position, or a list of those. An exact name wins over a
    pattern. `argument` is the parameter that holds `spec`, for error messages.
    """
    names = [str(name) for name in names]
    items = spec if isinstance(spec, Iterable) and not isinstance(spec, str) else [spec]
    return sorted({position for item in items for position in _match_one(item, names, argument)})


def find_key(frame: pd.DataFrame, key: Any, *, argument: str) -> tuple[pd.Index, int | None]:
    """Return each row's value of the column or index level `key`, and any column's position."""
    if key not in frame.columns and key in frame.index.names:
        return frame.index.get_level_values(key), None
    if isinstance(key, str) and key not in frame.columns:
        known = [*frame.columns, *filter(None, frame.index.names)]
        raise ValueError(
            f"{argument}={key!r} is neither a column nor an index level of X. "
            f"{suggest(key, known)} If an earlier Pipeline step returned an array, call "
            "set_output(transform='pandas') on the Pipeline."
        )
    [position] = match_columns(key, list(frame.columns), argument=argument)
    return pd.Index(frame.iloc[:, position]).infer_objects(), position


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
