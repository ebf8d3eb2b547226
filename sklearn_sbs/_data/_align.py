"""Matching one table's rows to another's by series label and date."""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._index import holds_dates, series_of, time_last, times_of, with_times
from sklearn_sbs._data._time_grid import as_time_index, kind_of_time
from sklearn_sbs._utils._checks import suggest
from sklearn_sbs._utils._limits import MAX_CELLS, refuse_above


def match_rows(X: Any, values: Any, name: str) -> Any:
    """Put `values`, such as y or the weights, in the order of X's rows.

    Rows are matched by label where both indexes hold dates or several levels, or have one name.
    Otherwise they are matched by position, as everywhere in scikit-learn.
    """
    if not all(isinstance(table, pd.Series | pd.DataFrame) for table in (X, values)):
        return values
    index = X.index
    same_name = index.name is not None and index.name == values.index.name
    if not same_name and not (_is_labelled(index) and _is_labelled(values.index)):
        return values
    if index.nlevels != values.index.nlevels:
        if len(index) != len(values) or times_of(index).equals(times_of(values.index)):
            return values
        fault = "has other index levels, and its dates in another order"
    else:
        index, values = time_last(X.iloc[:, :0] if X.ndim == 2 else X).index, time_last(values)
        values = _levels_by_name(values, index)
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
    table = _levels_by_name(time_last(table), index)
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


def _is_labelled(index: pd.Index) -> bool:
    return index.nlevels > 1 or holds_dates(index)


def _levels_by_name(table: Any, index: pd.Index) -> Any:
    """Order the levels of `table` like those of `index`, if they have the same names."""
    names = list(index.names)
    if len(set(names) - {None}) == len(names) > 1 and set(table.index.names) == set(names):
        return table.reorder_levels([table.index.names.index(name) for name in names])
    return table
