"""Tables as a pipeline's steps need them: sorted, and always with the same series and columns."""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._align import refuse_unseen, shared_or_own
from sklearn_sbs._data._index import labels_of, series_of, time_last
from sklearn_sbs._data._layout import Layout
from sklearn_sbs._data._time_grid import as_time_index, refuse_duplicate_times
from sklearn_sbs._sktime._containers import is_table
from sklearn_sbs._utils._arrays import Indices


def as_panel(table: Any, *, what: str) -> Any:
    """Return `table` with the time last. sktime takes a panel only as a frame."""
    table = time_last(table)
    refuse_duplicate_times(table.index, what=what)
    return pd.DataFrame(table) if table.index.nlevels > 1 else table


def _sorted(table: Any) -> Any:
    """Sort by series and then by time, which is how sktime matches a panel's y to its X."""
    order = np.lexsort(_ranks(table.index)[::-1])
    return table if (np.diff(order) > 0).all() else table.iloc[order]


def _ranks(index: pd.Index) -> list[Indices]:
    """Return the rank of each row in each level. Categories rank as their values do."""
    if not isinstance(index, pd.MultiIndex):
        return [as_time_index(index).factorize(sort=True)[0]]
    if any((codes < 0).any() for codes in index.codes):
        Layout.of_index(index)  # names the row that lacks a label or date
    *labels, times = index.levels
    levels = [*(pd.Index(np.asarray(level), tupleize_cols=False) for level in labels), times]
    return [
        level.factorize(sort=True)[0][codes]
        for level, codes in zip(levels, index.codes, strict=True)
    ]


def like_y(X: Any, index: pd.Index | None) -> Any:
    """Return X sorted, with the levels and series of y's `index`, but on no grid."""
    if index is None or not is_table(X):
        return X
    X = shared_or_own(as_panel(X, what="X"), index)
    X = _sorted(pd.DataFrame(X) if index.nlevels > 1 else X)
    if index.nlevels == 1:
        return X
    ends = series_ends(X.index)
    series = labels_of(X.index[ends])
    wanted = series.isin(labels_of(index))
    if not wanted.any():
        refuse_unseen(series, series_of(index), what="X")
    return X if wanted.all() else X[np.repeat(wanted, np.diff(ends, prepend=-1))]


def last_rows(table: Any, earlier: Any = None) -> Any:
    """Return each series' latest row in a sorted `table` and the `earlier` result."""
    if not is_table(table):
        return earlier
    table = table.iloc[series_ends(table.index)]
    if earlier is not None and table.ndim == earlier.ndim:
        table = _sorted(pd.concat([earlier, table]))  # of two rows with one date, the new is last
        table = table.iloc[series_ends(table.index)]
    return table


def series_ends(index: pd.Index) -> Indices:
    """Return the position of each series' last row in a sorted index."""
    if not isinstance(index, pd.MultiIndex):
        return np.array([len(index) - 1])
    return np.flatnonzero(np.append(np.diff(index.codes[:-1]).any(axis=0), True))


def like_columns(table: Any, last: Any) -> Any:
    """Give a frame the order of columns that `last` has, if it has the same ones."""
    is_frame = isinstance(table, pd.DataFrame) and isinstance(last, pd.DataFrame)
    return table[last.columns] if is_frame and set(table) == set(last) else table


def with_every_series(table: Any, last: Any) -> Any:
    """Add the `last` row of each series that a sorted `table` lacks."""
    if last is None or not is_table(table):
        return table
    table = like_columns(table, last)
    if table.index.nlevels == 1:
        return table
    is_absent = ~labels_of(last.index).isin(labels_of(table.index[series_ends(table.index)]))
    if not is_absent.any():
        return table
    return _sorted(pd.concat([table, last[is_absent].reindex(columns=table.columns)]))
