"""Which series and which time each row of a table belongs to."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_sbs._columns import match_columns, suggest
from sklearn_sbs._time_grid import NAME_THE_SERIES, as_time_index, refuse_duplicate_times
from sklearn_sbs.panel import _split_by_series

_DATE_TYPES = {"datetime64", "datetime", "date", "period"}


@dataclass(frozen=True)
class Layout:
    """The series and times of a table's rows."""

    labels: list[Any]  # sorted; [None] for a table of one series
    rows: list[NDArray[np.intp]]  # each series' row positions, in table order
    times: pd.Index | None  # one per row; None where only the rows' order tells the time
    label_column: int | None
    date_column: int | None = None

    @classmethod
    def of(cls, frame: pd.DataFrame, series: Any = None) -> "Layout":
        """Read the layout of `frame`.

        The time is in the index, or else in the one column of dates. Any other index levels label
        the series, and so does the column or level that `series` names. Beside a label column, an
        unnamed integer index that has no repeats only numbers the rows.
        """
        date_column = find_date_column(frame, series)
        frame = frame.set_axis(dated_index(frame, date_column))
        levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
        keys, label_column = [], None
        if series is not None and series not in frame.columns and series in frame.index.names:
            keys.append(levels.pop(frame.index.names.index(series)))
        elif series is not None:
            label_column = _find_label_column(frame, series)
            keys.append(pd.Index(frame.iloc[:, label_column]).infer_objects())

        times = None
        if levels:
            last = levels.pop(_time_level(levels))
            numbers_rows = bool(keys) and frame.index.names == [None] and last.is_unique
            times = _read_times(last, numbers_rows)

        keys = levels + keys
        if not keys:
            labels, rows = [None], [np.arange(len(frame))]
        else:
            owners = pd.MultiIndex.from_arrays(keys) if len(keys) > 1 else keys[0]
            distinct, rows = _split_by_series(owners)
            labels = distinct.tolist()
        if times is not None and keys:
            refuse_duplicate_times(pd.MultiIndex.from_arrays([*keys, times]))
        elif times is not None:
            refuse_duplicate_times(times, hint=NAME_THE_SERIES)
        return cls(labels, rows, times, label_column, date_column)


def find_date_column(frame: pd.DataFrame, series: Any = None) -> int | None:
    """Return the position of the column that holds each row's date, if the index has no time."""
    times = index_times(frame.index)
    counts_steps = times.dtype.kind in "iu" and times.name not in (None, series)
    if holds_dates(times) or counts_steps:
        return None
    dated = [
        position
        for position, dtype in enumerate(frame.dtypes)
        if dtype.kind not in "biuf" and holds_dates(frame.iloc[:, position])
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


def _time_level(levels: list[pd.Index]) -> int:
    """Return the position of the index level that holds the time: the last, unless one is dates."""
    dated = [position for position, level in enumerate(levels) if holds_dates(level)]
    return dated[-1] if dated else len(levels) - 1


def index_times(index: pd.Index) -> pd.Index:
    """Return the level of `index` that holds the time."""
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    return levels[_time_level(levels)]


def holds_text(column: pd.Series) -> bool:
    """Tell whether a column holds text or categories."""
    return pd.api.types.infer_dtype(column) in {"string", "categorical"}


def holds_dates(values: Any) -> bool:
    """Tell whether an index or a column holds dates or periods."""
    return values.dtype.kind == "M" or pd.api.types.infer_dtype(values) in _DATE_TYPES


def describe_series(label: Any) -> str:
    """Return the words that place a date in a series, or nothing for a table of one series."""
    return "" if label is None else f" in series {label!r}"


def _find_label_column(frame: pd.DataFrame, series: Any) -> int:
    if isinstance(series, str) and series not in frame.columns:
        known = [*frame.columns, *filter(None, frame.index.names)]
        raise ValueError(
            f"series={series!r} is neither a column nor an index level of X. "
            f"{suggest(series, known)}"
        )
    [position] = match_columns(series, list(frame.columns), argument="series")
    return position


def _read_times(level: pd.Index, numbers_rows: bool) -> pd.Index | None:
    if holds_dates(level):
        return as_time_index(level)
    is_row_name = isinstance(level[0], str) and not level[0][:1].isdigit()
    return (
        None if is_row_name or (numbers_rows and level.dtype.kind in "iu") else as_time_index(level)
    )
