"""Matching one table's rows to another's by series label and date."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._index import holds_dates, series_of, time_last, times_of, with_times
from sklearn_sbs._data._time_grid import as_time_index, kind_of_time
from sklearn_sbs._utils._checks import suggest
from sklearn_sbs._utils._limits import MAX_CELLS, refuse_above


def match_rows(X: Any, values: Any, name: str) -> Any:
    """Put `values`, such as y or the weights, in the order of X's rows.

    Rows are matched by label where both indexes hold dates or several levels, have one name, or
    hold the same row names, and where X has the levels of `values` as columns. Otherwise they are
    matched by position, as everywhere in scikit-learn.
    """
    if not all(isinstance(table, pd.Series | pd.DataFrame) for table in (X, values)):
        return values
    index = X.index
    if (keys := _keys_among_columns(X, values.index)) is not None:
        return values.reindex(keys)
    same_name = index.name is not None and index.name == values.index.name
    if not same_name and not (_is_labelled(index) and _is_labelled(values.index)):
        return _match_row_names(index, values, name)
    if index.nlevels != values.index.nlevels:
        if len(index) != len(values) or times_of(index).equals(times_of(values.index)):
            return values
        fault = "has other index levels, and its dates in another order"
    else:
        index, values = time_last(X.iloc[:, :0] if X.ndim == 2 else X).index, time_last(values)
        values = levels_by_name(values, index)
        if index.equals(values.index):
            return values
        if (absent := ~index.isin(values.index)).any():
            fault = f"has no row {index[absent].tolist()[0]}"
        elif index.is_unique and values.index.is_unique:
            return values.reindex(index)
        else:
            fault = "has repeated labels in another order or number"
    raise ValueError(
        f"X and {name} are labelled differently: {name} {fault}. Give them the same index, or pass "
        f"{name}.to_numpy() to match rows by position."
    )


def with_levels_of(table: Any, index: pd.Index, *, what: str) -> Any:
    """Return `table` with the levels, names and time zone of a panel's `index`."""
    if table.index.nlevels != index.nlevels:
        raise ValueError(
            f"{what} is indexed by {list(table.index.names)}, but the forecaster's series by "
            f"{list(index.names)}. Use the same index levels throughout."
        )
    table = levels_by_name(time_last(table), index)
    times, like = as_time_index(times_of(table.index)), times_of(index[:1])
    if len(times) > 0 and len(like) > 0 and kind_of_time(times[0]) != kind_of_time(like[0]):
        raise ValueError(
            f"{what} is indexed by {kind_of_time(times[0])}, but the forecaster's series by "
            f"{kind_of_time(like[0])}. Use the same kind of time index throughout."
        )
    if getattr(times, "tz", None) is not None and getattr(like, "tz", None) is not None:
        times = times.tz_convert(like.tz)
    return table.set_axis(with_times(table.index, times).set_names(index.names))


def shared_or_own(X: Any, index: pd.Index) -> Any:
    """Return X with the levels of `index`. An X indexed by time alone serves every series."""
    if X.index.nlevels == 1 < index.nlevels:
        series = series_of(index)
        refuse_many_cells(len(X) * len(series), X.size // max(len(X), 1))
        X = pd.concat([X] * len(series), keys=series)
    return with_levels_of(X, index, what="X")


def refuse_many_cells(n_points: int, n_columns: int) -> None:
    """Raise if a row of X for each of `n_points`, over all series, would not fit in memory."""
    refuse_above(
        n_points * n_columns,
        MAX_CELLS,
        f"{n_columns:,} columns of X at {n_points:,} points of all series exceed the limit of "
        "LIMIT values.",
        "Fit fewer series or dates at once, or screen the columns.",
    )


def refuse_unseen(labels: pd.Index, known: pd.Index, *, what: str) -> None:
    """Raise if `what` holds a series that is not among the `known` ones."""
    if unseen := labels[~np.asarray(labels.isin(known))].tolist():
        raise ValueError(
            f"{what} holds the series {unseen[0]!r}, which the forecaster was not fitted on. "
            f"{suggest(unseen[0], known)} To add a series, fit again."
        )


def _keys_among_columns(X: Any, index: pd.Index) -> pd.Index | None:
    """Return the label in `index` of each row of X, if X keeps some of its levels as columns."""
    names, columns = list(index.names), getattr(X, "columns", pd.Index([]))
    in_columns = [name for name in names if name not in X.index.names]
    if None in names or not in_columns or not (index.is_unique and columns.is_unique):
        return None
    if not set(in_columns) <= set(columns):
        return None
    levels = [pd.Index(X[n]) if n in in_columns else X.index.get_level_values(n) for n in names]
    keys = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]
    return keys if keys.is_unique and keys.isin(index).all() else None


def _match_row_names(index: pd.Index, values: Any, name: str) -> Any:
    """Match the same plain labels in another order. Mere row numbers may be stale, so they warn."""
    other = values.index
    if index.equals(other) or len(index) != len(other) or index.nlevels + other.nlevels > 2:
        return values
    are_numbers = index.dtype.kind in "iu" and other.dtype.kind in "iu"
    if not are_numbers:  # one may hold as text the dates of the other
        index, other = index.map(str), other.map(str)
        index, other = index.str.removesuffix(" 00:00:00"), other.str.removesuffix(" 00:00:00")
    if not (index.is_unique and index.isin(other).all()):
        return values
    if not are_numbers:
        return values.iloc[other.get_indexer(index)]
    warnings.warn(
        f"X and {name} have the same row numbers in another order, and are matched by position. To "
        f"match them by number, pass {name}.loc[X.index]; to keep the order, {name}.to_numpy().",
        stacklevel=4,
    )
    return values


def _is_labelled(index: pd.Index) -> bool:
    return index.nlevels > 1 or holds_dates(index)


def levels_by_name(table: Any, index: pd.Index) -> Any:
    """Order the levels of `table` like those of `index`, if they have the same names."""
    names = list(index.names)
    if len(set(names) - {None}) == len(names) > 1 and set(table.index.names) == set(names):
        return table.reorder_levels([table.index.names.index(name) for name in names])
    return table
