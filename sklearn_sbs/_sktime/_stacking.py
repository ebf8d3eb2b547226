"""A panel as the one stacked table that a scikit-learn selector is shown."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._align import refuse_many_cells, with_levels_of
from sklearn_sbs._data._history import History
from sklearn_sbs._data._index import describe_row, labels_of, time_last, times_of
from sklearn_sbs._data._layout import Layout
from sklearn_sbs._data._placing import make_index
from sklearn_sbs._data._tables import frame_to_floats
from sklearn_sbs._data._time_grid import as_time_index, refuse_duplicate_times
from sklearn_sbs._sktime._transformer import to_table

_LEVELS = ["__series__", "__time__"]  # of the table that the selector sees; no column's name


def stack(frame: pd.DataFrame, *, what: str) -> pd.DataFrame:
    """Return floats, NaN for infinities, indexed by time and at most one level of labels."""
    index = time_last(frame).index
    refuse_duplicate_times(index, what=what)
    if index.nlevels > 1:
        labels = labels_of(index)
        if labels.nlevels > 1:
            labels = labels.to_flat_index().map(lambda label: "/".join(map(str, label)))
        times = as_time_index(times_of(index))
        index = pd.MultiIndex.from_arrays([np.asarray(labels), times], names=_LEVELS)
    values = frame_to_floats(frame, what=what)
    values = np.where(np.isfinite(values), values, np.nan)
    return pd.DataFrame(values, index=index, columns=frame.columns.map(str))


def series_level(table: pd.DataFrame) -> str | None:
    """Return the name of the level that holds a stacked table's labels, if it has any."""
    return _LEVELS[0] if table.index.nlevels > 1 else None


def _by_date(table: pd.DataFrame) -> pd.DataFrame:
    """Sort by date first, for selectors that split their rows by position."""
    if table.index.nlevels > 1:
        return table.sort_index(level=-1)
    return table if table.index.inferred_type == "string" else table.sort_index()


def pair(table: pd.DataFrame, X: pd.DataFrame, y: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the candidates and the targets on one index; without y, there are no targets."""
    if y is None:
        return _by_date(table), _by_date(table).iloc[:, :0]
    targets = to_table(y)
    if not isinstance(y, pd.Series | pd.DataFrame) and len(targets) == len(X):
        targets = targets.set_axis(X.index)
    if targets.index.nlevels != X.index.nlevels:
        raise ValueError(
            f"y has {targets.index.nlevels} index levels and X has {X.index.nlevels}. Index both "
            "by the same series labels and dates."
        )
    if X.index.nlevels > 1:
        targets = with_levels_of(targets, time_last(X).index, what="y")
    targets = _by_date(stack(targets, what="y").dropna(how="all"))
    if table.index.nlevels > 1:
        absent = targets.index.unique(0).difference(table.index.unique(0))
        if len(absent) > 0:
            raise ValueError(f"X has no rows for the series {absent.tolist()} of y. Add them.")
    return table.reindex(targets.index), targets


def columns_as_series(
    candidates: pd.DataFrame, targets: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Make each column of y a series with its own copy of X, and so its own missing rows."""
    refuse_many_cells(targets.size, candidates.shape[1])
    stacked = pd.concat({name: column.rename("y") for name, column in targets.items()})
    copies = pd.concat(dict.fromkeys(targets.columns, candidates))
    return _by_date(stack(copies, what="X")), _by_date(stack(stacked.to_frame(), what="y"))


def observed_rows(
    candidates: pd.DataFrame, targets: pd.DataFrame, *, allow_nan: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows in which y and X are complete, with a warning if X costs any.

    With `allow_nan`, one known value is enough for a row of X.
    """
    observed = targets.notna().all(axis=1).to_numpy()
    gaps = candidates.isna().to_numpy() & observed[:, None]
    if allow_nan:
        gaps &= gaps.all(axis=1, keepdims=True)
    usable = observed & ~gaps.any(axis=1)
    cause = "y has no values."
    if gaps.any():
        column = gaps.sum(axis=0).argmax()
        where = describe_row(candidates.index, gaps[:, column].argmax())
        cause = (
            f"X is incomplete in {gaps.any(axis=1).sum()} of the {observed.sum()} rows to select "
            f"on, most often in column {candidates.columns[column]!r}, first at {where}."
        )
    if not usable.any():
        raise ValueError(f"{cause} Give y and X values on the same series and dates.")
    if gaps.any():
        warnings.warn(f"{cause} The selection leaves those rows out.", stacklevel=4)
    return candidates[usable], targets[usable]


def remember(table: pd.DataFrame) -> History | None:
    """Return a history of a stacked table, or None if its times are too irregular to look back."""
    try:
        return History.start(Layout.of(table), table.to_numpy())
    except ValueError:
        return None


def with_history(history: History | None, table: pd.DataFrame) -> tuple[pd.DataFrame, pd.Index]:
    """Return the remembered rows and those of `table` as one, and the latter's index in it."""
    if history is None:
        return _by_date(table), table.index
    layout, values = Layout.of(table), table.to_numpy()
    merged = history.merged(layout, values)
    if merged.grid is None:
        index = pd.Index([f"row {row}" for row in range(len(merged.values))])
    else:
        series = None if layout.series is None else pd.Index(merged.labels)
        index = make_index(merged.grid, series, merged.spans()).set_names(table.index.names)
    steps = merged.steps_of(layout, history.positions(layout, values))
    return _by_date(pd.DataFrame(merged.values, index, table.columns)), index[steps]
