"""Laying a panel's rows out on a time grid, with a row for every step of each series."""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._index import split_rows, times_of
from sklearn_sbs._data._time_grid import TimeGrid


def fill_index(index: pd.Index, grid: TimeGrid, *, n_columns: int) -> tuple[pd.Index, Any]:
    """Return `index` sorted and with the steps that each series skips, and where its rows go.

    `n_columns` is the width of all that will be laid out on the result.
    """
    positions = grid.positions(times_of(index))
    grid = grid.admitting(times_of(index))
    series, rows = split_rows(index)
    grid.check_gaps([positions[own] for own in rows], n_columns)
    spans = [np.arange(positions[own].min(), positions[own].max() + 1) for own in rows]
    places, offset = np.empty(len(index), dtype=np.intp), 0
    for own, span in zip(rows, spans, strict=True):
        places[own] = offset + positions[own] - span[0]
        offset += len(span)
    return make_index(grid, series, spans), places


def on_grid(table: Any, grid: TimeGrid, *, n_columns: int = 0) -> Any:
    """Sort a frame or Series, and give each series a row of NaN for every step that it skips."""
    width = max(n_columns, table.size // len(table))
    index, places = fill_index(table.index, grid, n_columns=width)
    return table.set_axis(places).reindex(range(len(index))).set_axis(index)


def redate(table: Any, old: TimeGrid, new: TimeGrid) -> Any:
    """Give the rows of `table` the dates of `new`, a grid that differs only in its moved dates."""
    positions = [position for position, _ in set(old.moved) ^ set(new.moved)]
    if not positions:
        return table
    dates = dict(zip(old.times(positions), new.times(positions), strict=True))
    return table.rename(index=dates, level=table.index.nlevels - 1)


def make_index(grid: TimeGrid, series: pd.Index | None, positions: list[Any]) -> pd.Index:
    """Return the index that has each of `series` at its own grid positions."""
    if series is None:
        return grid.times(positions[0])
    stacked = np.concatenate(positions)
    distinct, time_codes = np.unique(stacked, return_inverse=True)
    labels = pd.MultiIndex.from_arrays([series.get_level_values(i) for i in range(series.nlevels)])
    counts = [len(own) for own in positions]
    return pd.MultiIndex(
        levels=[*labels.levels, grid.times(distinct)],
        codes=[*(np.repeat(codes, counts) for codes in labels.codes), time_codes],
        names=[*series.names, grid.name],
    )
