"""From a tidy table to y and X on a time grid."""

from dataclasses import replace
from typing import Any

import pandas as pd

from sklearn_sbs._data._columns import match_columns
from sklearn_sbs._data._index import times_of
from sklearn_sbs._data._parsing._cells import Spelling, is_category
from sklearn_sbs._data._parsing._date_parts import parse_time_columns
from sklearn_sbs._data._parsing._drivers import (
    is_meant_as_numbers,
    parse_categories,
    sort_text_columns,
)
from sklearn_sbs._data._parsing._labels import parse_labels
from sklearn_sbs._data._parsing._numbers import examine_columns, parse_numbers
from sklearn_sbs._data._parsing._tidy import Roles, as_names, has_no_name
from sklearn_sbs._data._placing import on_grid
from sklearn_sbs._data._time_grid import NAME_THE_SERIES, TimeGrid, refuse_duplicate_times
from sklearn_sbs._utils._warn import warn_user


def assemble_panel(
    table: pd.DataFrame,
    roles: Roles,
    spelling: Spelling,
    *,
    columns: Any,
    categorical: Any,
    fill_gaps: bool,
    freq: Any,
) -> tuple[pd.DataFrame, Any]:
    """Return y and X, where X is None if the table has no drivers."""
    if freq is not None and not fill_gaps:
        raise ValueError("A freq gives every date a row, so it cannot go with fill_gaps=False.")
    dates = parse_time_columns(table[roles.time], spelling)
    labels = [parse_labels(table[name], from_file=spelling.from_file) for name in roles.series]
    index = pd.MultiIndex.from_arrays([*labels, dates]) if labels else dates
    refuse_duplicate_times(index, what="The table", hint="" if labels else NAME_THE_SERIES)
    panel = _read_values(table, roles, spelling, columns, categorical).set_axis(index).sort_index()
    if fill_gaps and (freq is not None or dates.min() != dates.max()):
        try:
            grid = TimeGrid.infer(panel.index, freq=freq)
        except ValueError as error:
            raise ValueError(f"{error} To keep irregular times, pass fill_gaps=False.") from None
        panel = on_grid(panel, grid)
    drivers = panel.drop(columns=roles.target)
    return panel[roles.target], drivers if drivers.shape[1] else None


def with_other_columns_as_targets(
    table: pd.DataFrame, roles: Roles, columns: Any, categorical: Any
) -> Roles:
    """Return the roles of a wide table, where every column that has no other use is a series."""
    drivers = _matching(table, columns, "columns") + _declared_categories(table, categorical)
    others = [name for name in table if name not in [*roles.named, *drivers]]
    examined = examine_columns(table[others])
    texts = [name for name, cells in examined.items() if not is_meant_as_numbers(cells)]
    targets = [name for name in others if name not in texts and not has_no_name(name)]
    if not targets:
        raise ValueError("The table has no column of numbers to forecast. Name one with `target`.")
    return replace(roles, target=targets)


def is_future(y: pd.DataFrame) -> Any:
    """Return the rows that lie after the last date at which any target has a value."""
    times, observed = times_of(y.index), y.notna().any(axis=1).to_numpy()
    return times > times[observed].max() if observed.any() else ~observed


def split_future(y: pd.DataFrame, X: Any) -> tuple[pd.DataFrame, Any, Any]:
    """Return y and X up to the last known target, and X after it, or None if there is none."""
    future = is_future(y)
    n_future = int(future.sum())

    def take(frame: pd.DataFrame, *, later: bool) -> pd.DataFrame:
        if frame.index.nlevels == 1:  # a slice keeps the freq
            cut = len(frame) - n_future
            return frame.iloc[cut:] if later else frame.iloc[:cut]
        part = frame[future == later]
        return part.set_axis(part.index.remove_unused_levels())

    if X is None:
        return take(y, later=False), None, None
    return take(y, later=False), take(X, later=False), take(X, later=True) if n_future else None


def _matching(table: pd.DataFrame, spec: Any, argument: str) -> list[Any]:
    """Return the columns that match a name, a pattern, a position or a list of those."""
    if spec is None:
        return []
    names = list(table.columns)
    spec = as_names(spec) if isinstance(spec, str | list) else spec
    return [names[j] for j in match_columns(spec, names, argument=argument)]


def _is_auto(categorical: Any) -> bool:
    return isinstance(categorical, str) and categorical == "auto"


def _declared_categories(table: pd.DataFrame, categorical: Any) -> list[Any]:
    return [] if _is_auto(categorical) else _matching(table, categorical, "categorical")


def _read_values(
    table: pd.DataFrame, roles: Roles, spelling: Spelling, columns: Any, categorical: Any
) -> pd.DataFrame:
    """Return the targets and the drivers, as float64 or as categories."""
    declared = _declared_categories(table, categorical)
    chosen = list(table.columns) if columns is None else _matching(table, columns, "columns")
    allowed = {*chosen, *declared} - set(roles.named)
    drivers = [name for name in table if name in allowed]
    if columns is None and (unnamed := list(filter(has_no_name, drivers))):
        warn_user(
            f"X {'leaves out' if spelling.from_file else 'includes'} the column {unnamed[0]!r}, "
            "which has no header and may hold row numbers or notes. To choose the drivers "
            "yourself, pass `columns`."
        )
        if spelling.from_file:
            drivers = [name for name in drivers if name not in unnamed]
    categories = [name for name in drivers if name in declared]
    examined = examine_columns(table[roles.target + [d for d in drivers if d not in categories]])
    texts = {name: cells for name, cells in examined.items() if name in drivers}
    typed = [name for name in texts if is_category(table[name])]
    if _is_auto(categorical) or (spelling.from_file and categorical is not None):
        untyped = {name: cells for name, cells in texts.items() if name not in typed}
        found, left_out = sort_text_columns(untyped, wanted=[] if columns is None else chosen)
        categories += typed + found
        drivers = [name for name in drivers if name not in left_out]
    else:
        categories += [name for name in typed if not is_meant_as_numbers(texts[name])]
        if coded := [
            name for name in typed if name not in categories and table[name].nunique() > 2
        ]:
            warn_user(
                f"The categories of {coded[0]!r} are read as quantities. To keep them as "
                "categories, name the column in `categorical`."
            )

    numeric = roles.target + [name for name in drivers if name not in categories]
    values = parse_numbers(table[numeric], spelling, examined, drivers=drivers)
    for name in categories:
        values[name] = parse_categories(table[name])
    return values[roles.target + drivers]
