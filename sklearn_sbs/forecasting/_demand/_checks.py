"""The checks of settings and data that the demand forecasters share."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklearn_sbs._data._index import describe_row, labels_of, split_rows, times_of
from sklearn_sbs._data._time_grid import TimeGrid
from sklearn_sbs._utils._arrays import Floats, Mask
from sklearn_sbs._utils._checks import check_count

MIN_POINTS = 3  # for a level and its errors
_AMPLE_POINTS = 100
_MAX_NAMED = 20


class ShortSeriesError(ValueError):
    """Too few values for a model. The arguments are the series, or None, and what it lacks."""

    def __str__(self) -> str:
        series, problem = self.args
        return f"y {problem}" if series is None else f"Series {series!r} {problem}"


def resolve_sp(sp: Any, grid: TimeGrid, n_steps: int | None = None) -> int:
    """Return the period: `sp`, or the time index's usual one unless it is long for `n_steps`."""
    if sp is not None:
        return check_count(sp, "sp")
    return grid.default_sp if n_steps is None else grid.default_sp_within(n_steps)


def estimable_sp(sp: Any, grid: TimeGrid, y: pd.DataFrame, notes: list[tuple[Any, str]]) -> int:
    """Return the period if every series has two cycles. Drop a default one, and add to `notes`."""
    period = resolve_sp(sp, grid)
    require_points(y, MIN_POINTS, "a level and its errors")
    if sp is None and y.count().min() < 2 * period:
        text = (
            f"fewer values than two cycles of {period}, so no season is fitted. Give more data, or "
            "set sp=1."
        )
        notes += [(name, text) for name in y.columns.tolist()]
        return 1
    require_points(y, 2 * period, f"two cycles of sp={period}")
    return period


def require_points(y: pd.DataFrame, n_points: int, purpose: str) -> None:
    """Refuse a wide `y` in which a series has fewer than `n_points` values."""
    counts = np.isfinite(y.to_numpy()).sum(axis=0)
    if counts.min() < n_points:
        raise ShortSeriesError(
            y.columns.tolist()[counts.argmin()],
            f"has {counts.min()} value{'s' * int(counts.min() != 1)}, but at least {n_points} are "
            f"needed for {purpose}. Give a longer history.",
        )


def shorter_than(y: pd.DataFrame, *n_points: int) -> Mask:
    """Flag the series of a wide `y` that lack the largest of `n_points` that any series has."""
    counts = np.isfinite(y.to_numpy()).sum(axis=0)
    return counts < max((n for n in n_points if n <= counts.max()), default=0)


def well_observed(y: Floats) -> Mask:
    """Flag the columns with enough values to say anything about the others."""
    counts = np.isfinite(y).sum(axis=0)
    return counts >= min(counts.max() / 2, _AMPLE_POINTS)


def refuse_empty_series(y: pd.DataFrame) -> None:
    """Refuse a sorted `y`, wide or a panel, in which a series has no value."""
    starts = [own[0] for own in split_rows(y.index)[1]]
    has_values = np.logical_or.reduceat(np.isfinite(y.to_numpy()), starts)
    if len(empty := np.argwhere(~has_values)) > 0:
        name = _name_cell(y, starts[empty[0, 0]], empty[0, 1])
        raise ShortSeriesError(name, "has no value, and at least 1 is needed. Drop that series.")


def refuse_negative(y: pd.DataFrame, remedy: str | None) -> None:
    """Refuse a `y`, wide or a panel, that has a negative value, if there is a `remedy` to give."""
    if remedy is not None and len(negative := np.argwhere(y.to_numpy() < 0)) > 0:
        row, column = negative[0]
        raise ValueError(
            f"Series {_name_cell(y, row, column)!r} is {y.iat[row, column]:g} at "
            f"{times_of(y.index)[row]}, but only amounts of zero or more are allowed. {remedy}"
        )


def _name_cell(y: pd.DataFrame, row: int, column: int) -> Any:
    """Name a cell's series: by its label in a panel, and by its column unless there is one."""
    label = None if y.index.nlevels == 1 else labels_of(y.index[[row]]).tolist()[0]
    is_named = label is None or y.shape[1] > 1
    return join_names(label, y.columns.tolist()[column] if is_named else None)


def join_names(outer: Any, inner: Any) -> Any:
    """Return two labels as one flat tuple, or the one that is not None."""
    if outer is None or inner is None:
        return inner if outer is None else outer
    return sum((part if isinstance(part, tuple) else (part,) for part in (outer, inner)), ())


def list_series(names: list[Any]) -> str:
    """Name series at the start of a message."""
    more = f" and {len(names) - _MAX_NAMED:,} more" if len(names) > _MAX_NAMED else ""
    return f"Series {', '.join(map(repr, names[:_MAX_NAMED]))}{more}"


def seeded_clone(estimator: Any, seed: int) -> Any:
    """Return a clone in which every `random_state` that was left unset is `seed`."""
    unset = {
        name: seed
        for name, value in estimator.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    }
    return clone(estimator).set_params(**unset)


def note_gaps_in_X(X: pd.DataFrame | None, y: pd.DataFrame, notes: list[tuple[Any, str]]) -> None:
    """Add to `notes` if values of y cannot be learnt from because X is missing beside them."""
    if X is None:
        return
    lost = X.isna().to_numpy() & y.notna().to_numpy().any(axis=1, keepdims=True)
    if lost.any():
        row, column = np.argwhere(lost)[0]
        text = (
            f"{lost.any(axis=1).sum()} rows are not used as targets because X is missing there, "
            f"first in column {X.columns.tolist()[column]!r} at {describe_row(X.index, row)}. "
            "Impute X to use them."
        )
        notes.append((None, text))
