"""Predictors that some series lack: their column is missing on every row of those series."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sklearn_sbs._data._tables import Table, refuse_non_finite
from sklearn_sbs._utils._checks import listed
from sklearn_sbs._utils._warn import warn_user

Lacking = Mapping[Any, list[int]]  # from a series' label to positions of columns


def find_lacking(table: Table) -> Lacking:
    """Return the columns that each series lacks. A column that all of them lack is a mistake."""
    missing = np.isnan(table.values)
    if table.series is None or not missing.any():
        return {}
    lacks = np.array([missing[rows].all(axis=0) for rows in table.rows]) & ~missing.all(axis=0)
    n_candidates = len(table.names) - (table.label_column is not None)
    if n_candidates > 1 and (has_none := lacks.sum(axis=1) == n_candidates).any():
        warn_user(
            f"X has no values for the series {listed(list(map(repr, table.series[has_none])))}, "
            "so those get no predictors. If that is a mistake, check how X was joined."
        )
    pairs = zip(table.series.tolist(), lacks, strict=True)
    return {label: np.flatnonzero(own).tolist() for label, own in pairs if own.any()}


def with_zeros_for(lacking: Lacking | None, table: Table) -> Table:
    """Put zeros in the `lacking` columns, and refuse any other missing value."""
    if lacking and table.series is not None:
        values = table.values.copy()
        for label, rows in zip(table.series.tolist(), table.rows, strict=True):
            values[rows[:, None], lacking.get(label, [])] = 0.0
        table = replace(table, values=values)
    refuse_non_finite(table.values, table.labels, table.locate)
    return table
