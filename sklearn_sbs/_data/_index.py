"""A panel's index: which level is the time, and which rows make up each series.

The time is the last level that holds dates or periods, or else the last level. The others label the
series.
"""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._utils._arrays import Indices

_DATE_TYPES = {"datetime64", "datetime", "date", "period"}


def holds_dates(values: Any) -> bool:
    """Tell whether an index or a column holds dates or periods."""
    return values.dtype.kind == "M" or pd.api.types.infer_dtype(values) in _DATE_TYPES


def time_level(index: pd.Index) -> int:
    """Return the position of the level that holds the time."""
    dated = [j for j, level in enumerate(getattr(index, "levels", [])) if holds_dates(level)]
    return dated[-1] if dated else index.nlevels - 1


def times_of(index: pd.Index) -> pd.Index:
    """Return each row's time."""
    return index.get_level_values(time_level(index))


def distinct_times(index: pd.Index) -> pd.Index:
    """Return the sorted distinct times, with the frequency if the index or its level has one."""
    times = times_of(index).unique()
    if isinstance(index, pd.MultiIndex):
        level = index.levels[time_level(index)]
        used = np.unique(index.codes[time_level(index)])
        # A level keeps the frequency of dates that were since dropped from the rows.
        if getattr(level, "freq", None) is not None and np.ptp(used) < len(used):
            times = level[used[0] : used[-1] + 1]
    if times.is_monotonic_decreasing and len(times) > 1:
        return times[::-1]
    return times if times.is_monotonic_increasing else times.sort_values()


def labels_of(index: pd.Index) -> Any:
    """Return each row's series label, or None for a plain time index."""
    return None if index.nlevels == 1 else index.droplevel(time_level(index))


def label_levels(index: pd.Index) -> list[pd.Index]:
    """Return each row's series label, as a list with an entry for each level."""
    return [index.get_level_values(j) for j in range(index.nlevels) if j != time_level(index)]


def series_of(index: pd.Index) -> Any:
    """Return a panel's distinct labels in the order of their first rows, or None."""
    return None if index.nlevels == 1 else labels_of(index).unique()


def with_times(index: pd.Index, times: pd.Index) -> pd.Index:
    """Return the labels of `index`, followed by `times` in place of its own."""
    if index.nlevels == 1:
        return times
    return pd.MultiIndex.from_arrays([*label_levels(index), times])


def time_last(table: Any) -> Any:
    """Return a frame or Series with the time as the last level of its index."""
    if time_level(table.index) == table.index.nlevels - 1:
        return table
    return table.set_axis(with_times(table.index, times_of(table.index)))


def split_by_series(labels: Any) -> tuple[pd.Index, list[Indices]]:
    """Return the sorted distinct `labels`, and each one's row positions in table order.

    `labels` holds one label per row; a MultiIndex labels each series by a tuple.
    """
    if not isinstance(labels, pd.Index):
        labels = pd.Index(labels, tupleize_cols=False)
    if isinstance(labels, pd.CategoricalIndex):
        labels = pd.Index(np.asarray(labels), name=labels.name)
    missing = labels.to_frame().isna().any(axis=1).to_numpy()
    if missing.any():
        raise ValueError(
            f"Row {np.flatnonzero(missing)[0]} has no series label ({missing.sum()} such rows in "
            "all). Fill the labels in or drop those rows."
        )
    codes, distinct = labels.factorize(sort=True)
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return distinct.set_names(labels.names), rows


def split_rows(index: pd.Index) -> tuple[Any, list[Indices]]:
    """Return a panel's sorted labels, or None for a plain time index, and each series' rows."""
    if index.nlevels == 1:
        return None, [np.arange(len(index))]
    return split_by_series(labels_of(index))


def describe_series(label: Any) -> str:
    """Return the words that place a date in a series, or nothing for a table of one series."""
    return "" if label is None else f" in series {label!r}"


def describe_row(index: pd.Index, row: int) -> str:
    """Name a row's date, and its series in a panel, for a message."""
    label = None if index.nlevels == 1 else labels_of(index[[row]]).tolist()[0]
    return f"{times_of(index[[row]])[0]}{describe_series(label)}"
