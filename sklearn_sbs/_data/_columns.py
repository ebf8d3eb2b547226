"""The one place that matches names, glob patterns and positions to columns."""

import warnings
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from numbers import Integral
from typing import Any

import pandas as pd

from sklearn_sbs._utils._checks import suggest


class Position(int):
    """A column's position, which is never taken for an integer label."""


def match_columns(
    spec: Any, names: Sequence[Any], *, argument: str, labels: Sequence[Any] | None = None
) -> list[int]:
    """Return the positions in `names` that `spec` refers to, in column order.

    `spec` is a name, a glob pattern, a position, or a list of those. An exact name wins over a
    pattern, and an integer label over a position. `labels` are the frame's own labels, where the
    `names` stand in for them. `argument` is the parameter that holds `spec`, for messages.
    """
    labels = list(names if labels is None else labels)
    items = spec if isinstance(spec, Iterable) and not isinstance(spec, str) else [spec]
    spellings = [list(map(str, names)), list(map(str, labels))]
    found: set[int] = set()
    for item in items:
        if isinstance(item, str):
            found.update(_match_text(item, spellings, argument))
        else:
            found.add(_match_number(item, labels, argument))
    return sorted(found)


def find_key(
    frame: pd.DataFrame, key: Any, *, argument: str, labels: Sequence[Any] | None = None
) -> tuple[pd.Index, int | None]:
    """Return each row's value of the column or index level `key`, and any column's position.

    `labels` is as in `match_columns`.
    """
    labels = list(frame.columns if labels is None else labels)
    if isinstance(key, Position):
        position = int(key)
    elif key in labels:
        position = labels.index(key)
    elif key not in frame.columns and key in frame.index.names:
        return frame.index.get_level_values(key), None
    elif isinstance(key, str) and key not in frame.columns:
        known = [*frame.columns, *filter(None, frame.index.names)]
        raise ValueError(
            f"{argument}={key!r} is neither a column nor an index level of X. "
            f"{suggest(key, known)} If an earlier Pipeline step returned an array, call "
            "set_output(transform='pandas') on the Pipeline."
        )
    else:
        [position] = match_columns(key, list(frame.columns), argument=argument)
    return pd.Index(frame.iloc[:, position]).infer_objects(), position


def _match_text(item: str, spellings: list[list[str]], argument: str) -> list[int]:
    for names in spellings:
        if item in names:
            return [names.index(item)]
    for names in spellings:
        if matches := [j for j, name in enumerate(names) if fnmatchcase(name, item)]:
            return matches
    raise ValueError(f"{argument}: {item!r} matches no column. {suggest(item, spellings[-1])}")


def _match_number(item: Any, labels: list[Any], argument: str) -> int:
    if not isinstance(item, bool | Position) and item in labels:
        position = labels.index(item)
        if isinstance(item, Integral) and position != item and 0 <= int(item) < len(labels):
            warnings.warn(
                f"{argument}: {item} is taken as the column labelled {item}, not as the position "
                f"of the column labelled {labels[int(item)]!r}. To name a label without this "
                f"warning, write it as text: '{item}'.",
                stacklevel=3,
            )
        return position
    if isinstance(item, bool) or not isinstance(item, Integral):
        raise TypeError(
            f"{argument}: {item!r} is not a column. Give a name, a glob pattern or a position."
        )
    if not -len(labels) <= int(item) < len(labels):
        raise ValueError(
            f"{argument}: there is no column at position {item}, and none has that label. "
            f"Give a position from 0 to {len(labels) - 1}."
        )
    position = int(item) % len(labels)
    if str(item) in labels and labels[position] != str(item):  # a transformer may have made it text
        warnings.warn(
            f"{argument}: {item} is taken as the position of the column {labels[position]!r}. For "
            f"the column named '{item}', write it as text.",
            stacklevel=3,
        )
    return position
