"""The one reader of panels: which series and which time each row of a table belongs to."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._columns import Position, find_key
from sklearn_sbs._data._index import (
    holds_dates,
    label_levels,
    split_by_series,
    split_rows,
    times_of,
)
from sklearn_sbs._data._tables import Table
from sklearn_sbs._data._time_grid import NAME_THE_SERIES, as_time_index, refuse_duplicate_times
from sklearn_sbs._utils._arrays import Indices


@dataclass(frozen=True)
class Layout:
    """The series and times of a table's rows."""

    series: pd.Index | None  # sorted labels; None for a table of one series
    rows: list[Indices]  # each series' row positions, in table order
    times: pd.Index | None  # one per row; None where only the rows' order tells the time
    label_column: int | None = None
    date_column: int | None = None

    @property
    def labels(self) -> list[Any]:
        """A label for each entry of `rows`: None for a table of one series."""
        return [None] if self.series is None else self.series.tolist()

    @classmethod
    def of_index(cls, index: pd.Index) -> "Layout":
        """Read a forecaster's index, which holds the time and any labels."""
        series, rows = split_rows(index)
        return cls(series, rows, as_time_index(times_of(index)))

    @classmethod
    def of_table(cls, X: Any, table: Table, series: Any) -> "Layout":
        """Read the layout of any X, from which `check_table` made `table`."""
        if not isinstance(X, pd.DataFrame):
            return cls(table.series, table.rows, None, table.label_column)
        return cls.of(X, series if table.label_column is None else Position(table.label_column))

    @classmethod
    def of(cls, frame: pd.DataFrame, series: Any = None) -> "Layout":
        """Read the layout of `frame`.

        The time is in the index, or else in the one column of dates. Any other index levels label
        the series, and so does the column or level that `series` names. Beside a label column, an
        unnamed integer index that has no repeats only numbers the rows.
        """
        date_column = find_date_column(frame, series)
        index = dated_index(frame, date_column)
        keys, label_column, times = [], None, None
        if series is not None:
            labels, label_column = find_key(frame.set_axis(index), series, argument="series")
            keys = [labels]
        if series is None or label_column is not None or index.nlevels > 1:
            rest = index if series is None or label_column is not None else index.droplevel(series)
            numbers_rows = bool(keys) and index.names == [None] and index.is_unique
            keys, times = label_levels(rest) + keys, _read_times(times_of(rest), numbers_rows)

        if not keys:
            if times is not None:
                refuse_duplicate_times(times, hint=NAME_THE_SERIES)
            return cls(None, [np.arange(len(frame))], times, None, date_column)
        owners = pd.MultiIndex.from_arrays(keys) if len(keys) > 1 else keys[0]
        distinct, rows = split_by_series(owners)
        if times is not None:
            refuse_duplicate_times(pd.MultiIndex.from_arrays([*keys, times]))
        return cls(distinct, rows, times, label_column, date_column)


def find_date_column(frame: pd.DataFrame, series: Any = None) -> int | None:
    """Return the position of the column that holds each row's date, if the index has no time."""
    times = times_of(frame.index)
    counts_steps = times.dtype.kind in "iu" and times.name not in (None, series)
    if holds_dates(times) or counts_steps:
        return None
    dated = [
        position
        for position, dtype in enumerate(frame.dtypes)
        if dtype.kind not in "biuf"
        and series != (position if isinstance(series, Position) else frame.columns[position])
        and holds_dates(frame.iloc[:, position])
    ]
    if len(dated) > 1:
        raise ValueError(
            f"The columns {frame.columns[dated].tolist()} of X all hold dates. Say which is each "
            f"row's time, as in X.set_index({frame.columns[dated[0]]!r})."
        )
    return dated[0] if dated else None


def dated_index(frame: pd.DataFrame, date_column: int | None) -> pd.Index:
    """Return the index with the dates of that column added, or in place of mere row names."""
    if date_column is None:
        return frame.index
    dates = as_time_index(pd.Index(frame.iloc[:, date_column]))
    if frame.index.names == [None]:
        return dates
    labels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    return pd.MultiIndex.from_arrays([*labels, dates])


def _read_times(level: pd.Index, numbers_rows: bool) -> pd.Index | None:
    if holds_dates(level):
        return as_time_index(level)
    is_row_name = isinstance(level[0], str) and not level[0][:1].isdigit()
    return (
        None if is_row_name or (numbers_rows and level.dtype.kind in "iu") else as_time_index(level)
    )
