"""How estimators are saved: with a format number, and with nothing that needs pyarrow."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._utils._upgrades import FORMAT, upgrade

_TEXT = pd.Index(["text"]).dtype  # object before pandas 3; then Arrow's, if that is installed
_OPENED = ("sklearn_sbs.", "sktime.", "sklearn.")  # whose objects may hold tables

Convert = Callable[[Any], Any]  # from a pandas dtype to the one that takes its place


class Saved:
    """Stamps an estimator's saved state, and upgrades that of an earlier release."""

    def __getstate__(self) -> dict[str, Any]:
        return {"_format": _Stamp(FORMAT)} | _retyped(vars(self), _without_arrow, {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        number = check_format(state.pop("_format", 1))
        vars(self).update(_retyped(state, _usual_text, {}))
        upgrade(self, number)


def check_format(number: int) -> int:
    """Refuse the format of a later release. Saved files call this by name, so it cannot move."""
    if number > FORMAT:
        raise ValueError(
            f"This model was saved in format {number} by a newer release of sklearn-sbs, and this "
            f"release reads formats up to {FORMAT}. Upgrade sklearn-sbs to open it."
        )
    return number


class _Stamp(int):
    """A format number that is checked as it is read, before any class that follows is looked up."""

    def __reduce__(self) -> tuple[Any, ...]:
        return check_format, (int(self),)


def _without_arrow(dtype: Any) -> Any:
    if isinstance(dtype, pd.StringDtype) and dtype.storage != "python":
        return pd.StringDtype("python", *([] if dtype.na_value is pd.NA else [np.nan]))
    if isinstance(dtype, pd.ArrowDtype):
        return dtype.numpy_dtype if dtype.kind in "iuf" else np.dtype(object)
    return dtype


def _usual_text(dtype: Any) -> Any:
    if isinstance(dtype, pd.StringDtype):
        return pd.StringDtype() if dtype.na_value is pd.NA else _TEXT
    return dtype


def _retyped(value: Any, convert: Convert, done: dict[int, tuple[Any, Any]]) -> Any:
    """Return `value` with the dtypes of all its tables converted. Nothing is changed in place."""
    if id(value) not in done:
        done[id(value)] = value, value  # holding it keeps its id from being used again
        done[id(value)] = value, _rebuilt(value, convert, done)
    return done[id(value)][1]


def _rebuilt(value: Any, convert: Convert, done: dict[int, tuple[Any, Any]]) -> Any:
    def inner(part: Any) -> Any:
        return _retyped(part, convert, done)

    if isinstance(value, pd.MultiIndex):
        return value.set_levels(list(map(inner, value.levels)), verify_integrity=False)
    if isinstance(value, pd.Index):
        return _cast(value, convert)
    if isinstance(value, pd.Series):
        cells = value.map(inner) if value.size and _is_opened(value.iloc[0]) else value
        return _cast(cells, convert).set_axis(inner(value.index))
    if isinstance(value, pd.DataFrame):
        frame = value.set_axis(inner(value.index)).set_axis(inner(value.columns), axis=1)
        for j in np.flatnonzero([not _is_plain(dtype) for dtype in frame.dtypes]):
            frame.isetitem(j, inner(frame.iloc[:, j]))
        return frame
    if type(value) is dict:
        return {key: inner(part) for key, part in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(inner, value))
    if _is_opened(value) and vars(value):
        twin = copy(value)
        vars(twin).update(inner(vars(value)))
        return twin
    return value


def _cast(values: Any, convert: Convert) -> Any:
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        renamed = values.array.rename_categories(_cast(dtype.categories, convert))
        labels = {"index": values.index} if isinstance(values, pd.Series) else {}
        return type(values)(renamed, name=values.name, **labels)
    return values if (wanted := convert(dtype)) is dtype else values.astype(wanted)


def _is_plain(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind != "O"


def _is_opened(value: Any) -> bool:
    """Tell whether to look inside an object. Our own estimators see to themselves."""
    is_data = hasattr(value, "__dict__") and not isinstance(value, Saved | type)
    return is_data and type(value).__module__.startswith(_OPENED)
