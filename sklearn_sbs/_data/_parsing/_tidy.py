"""Finding the columns that the user names in a table, and dropping what is no data."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._columns import match_columns
from sklearn_sbs._data._parsing._cells import tidy_cells, tidy_text
from sklearn_sbs._data._parsing._date_text import looks_like_date
from sklearn_sbs._data._parsing._numbers import has_lost_thousands
from sklearn_sbs._data._tables import as_pandas
from sklearn_sbs._utils._checks import suggest
from sklearn_sbs._utils._warn import warn_user

_NO_NAME = re.compile(r"|Unnamed: .*|\.\.\.1|__index_level_\d__")
_INDEX_NAMES = {"index", "level_0", "level_1"}


@dataclass(frozen=True)
class Roles:
    """The columns that label the series, that hold the time, and that hold what to forecast."""

    series: list[Any]
    time: list[Any]
    target: list[Any]

    @classmethod
    def of(cls, series: Any, time: Any, target: Any) -> "Roles":
        """Return the roles as the user gave them, each as a list."""
        return cls(as_names(series), as_names(time), as_names(target))

    @property
    def named(self) -> list[Any]:
        """All the columns that have a role."""
        return [*self.series, *self.time, *self.target]

    def found_in(self, table: pd.DataFrame, *, from_file: bool = False) -> "Roles":
        """Return the roles with each name checked, and patterns and positions turned to names."""
        series = _find_columns(table, self.series, "series", [], from_file)
        time = _find_columns(table, self.time, "time", [], from_file)
        target = _find_columns(table, self.target, "target", [*series, *time], from_file)
        found = Roles(series, time, target)
        if len(set(found.named)) < len(found.named):
            raise ValueError(
                f"Got series={series!r}, time={time!r} and target={target!r}. Name no column twice."
            )
        return found


def as_names(names: Any) -> list[Any]:
    """Return one name, several or None as a list of tidy names."""
    several = isinstance(names, list | tuple | range | pd.Index | np.ndarray)
    names = [] if names is None else names if several else [names]
    return [tidy_text(name) if isinstance(name, str) else name for name in names]


def has_no_name(name: Any) -> bool:
    """Tell whether a column's header was blank in its file."""
    return _NO_NAME.fullmatch(str(name)) is not None


def take_table(table: Any, roles: Roles, columns: Any = None) -> tuple[pd.DataFrame, Roles]:
    """Return the data in a DataFrame that the user has read, and the columns of its `roles`."""
    table = tidy_table(table)
    roles = roles.found_in(table)
    _refuse_shifted_columns(table, roles)
    rows = without_fillers(table, roles, as_names(columns))
    if len(rows) < len(table):  # empty rows have turned whole numbers into floats
        floats = [name for name in rows if rows[name].dtype.kind == "f"]
        whole = [name for name in floats if _are_counts(rows[name])]
        rows = rows.astype(dict.fromkeys(whole, np.int64))
    return rows, roles


def tidy_table(table: Any) -> pd.DataFrame:
    """Return `table` with tidy headers and cells."""
    frame = as_pandas(table)
    if frame is None:
        raise TypeError(
            f"table must be a DataFrame, not {type(table).__name__}. To read a file, use "
            "read_panel."
        )
    if levels := [name for name in frame.index.names if name is not None and name not in frame]:
        frame = frame.reset_index(levels)
    names = pd.Index(as_names(frame.columns), dtype=object, tupleize_cols=False)
    if names.has_duplicates:
        raise ValueError(
            f"The table has several columns named {names[names.duplicated()][0]!r}. "
            "Give each its own name."
        )
    tidy = {name: tidy_cells(frame.iloc[:, j]) for j, name in enumerate(names)}
    return pd.DataFrame(tidy, index=frame.index)


def without_fillers(table: pd.DataFrame, roles: Roles, wanted: list[Any]) -> pd.DataFrame:
    """Drop the empty rows, the unnamed empty columns, and any column of saved row numbers."""
    kept = {*roles.named, *(name for name in wanted if isinstance(name, str))}
    others = [name for name in table if name not in kept]
    table = table.drop(columns=[name for name in others if _is_filler(table, name, roles)])
    table = table.dropna(how="all")
    if table.empty:
        raise ValueError("The table is empty. Give a row per series and date.")
    return table


def _refuse_shifted_columns(table: pd.DataFrame, roles: Roles) -> None:
    """Refuse a table whose first column pandas took for the index, because its rows were longer."""
    index = table.index
    if table.empty or index.dtype.kind == "M" or any(name is not None for name in index.names):
        return
    ends_empty = table.iloc[:, -1].isna().all()
    message = (
        f"The table's index holds {index[:1].tolist()[0]!r}, and its columns seem to lie under the "
        "wrong headers. That happens when the rows of a file have more cells than its header, as "
        "after a trailing comma. Read the file with read_panel or with index_col=False. If the "
        "columns are right, call reset_index(drop=True)."
    )
    beside = [index.get_level_values(-1)[0], *table[roles.series].iloc[0]]
    dates_moved = any(isinstance(cell, str) and looks_like_date(cell) for cell in beside)
    dates_moved &= all(dtype.kind in "iuf" for dtype in table[roles.time].dtypes)
    if index.dtype.kind not in "iu":
        if ends_empty or dates_moved:
            raise ValueError(message)
    elif ends_empty and (dates_moved or index.min() > 0):  # or the rows were merely filtered
        if dates_moved or table.columns[-1] in roles.named:
            raise ValueError(message)
        warn_user(message)


def _are_counts(column: pd.Series) -> bool:
    values = column.to_numpy(np.float64, na_value=np.nan)
    return bool(
        np.isfinite(values).all()
        and (values % 1 == 0).all()
        and not has_lost_thousands(values)
        and np.abs(values).max() < 2**53
    )


def _is_filler(table: pd.DataFrame, name: Any, roles: Roles) -> bool:
    """Tell whether a column without a real name holds nothing, or only the saved row numbers."""
    unnamed = has_no_name(name)
    if not unnamed and name not in _INDEX_NAMES:
        return False
    cells = table[name].dropna()
    if cells.empty:
        return unnamed
    numbers = (
        cells if cells.dtype.kind in "iuf" else pd.to_numeric(cells.astype(str), errors="coerce")
    )
    if not (numbers % 1 == 0).all():
        return False
    steps = np.diff(numbers)
    if not unnamed:
        counts = len(numbers) > 2 and numbers.iloc[0] in {0, 1} and (steps == 1).mean() >= 0.8
        is_first = all(has_no_name(other) or other in _INDEX_NAMES for other in table.loc[:, :name])
        return bool(counts and is_first and ((steps == 1) | (numbers[1:] <= 1)).all())
    if numbers.is_unique or (steps == 1).mean() >= 0.5:
        return True
    # Row numbers may start again with each series, or with each date.
    rows = table[table[name].notna()]
    return any(
        keys and not rows.duplicated([*keys, name]).any() for keys in (roles.series, roles.time)
    )


def _find_columns(
    table: pd.DataFrame, wanted: list[Any], argument: str, taken: list[Any], from_file: bool
) -> list[Any]:
    """Return the columns that `wanted` names; a pattern does not match those that are `taken`."""
    found = []
    for name in wanted:
        if name in table.columns:
            found.append(name)
        elif type(name) is int or (isinstance(name, str) and re.search(r"[*?]", name)):
            matches = table.columns[match_columns(name, list(table), argument=argument)]
            found += [match for match in matches if type(name) is int or match not in taken]
        else:
            hint = None if from_file else _how_it_was_misread(table, name)
            same = [known for known in table if str(known).casefold() == str(name).casefold()]
            hint = hint or (f"Did you mean {same[0]!r}?" if same else suggest(name, table.columns))
            raise ValueError(f"{argument}={name!r} is not a column of the table. {hint}")
    return found


def _how_it_was_misread(table: pd.DataFrame, name: Any) -> str | None:
    """Say what may have gone wrong in reading the file, if the table shows it."""
    header = str(table.columns[0]) if table.shape[1] == 1 else ""
    top = table.head(20).reset_index(allow_duplicates=True).astype(str).to_numpy().ravel()
    if any(str(name) in re.split("[;|,\\t]", str(cell)) for cell in top):
        return "The header seems to lie lower down: read the file with read_panel or with skiprows."
    if separators := [mark for mark in ";|, " if mark in header]:
        sep = "\t" if separators[0] == " " else separators[0]
        return (
            f"Its one column is {header!r}: read the file with read_panel or with another sep, "
            f"such as {sep!r}."
        )
    return None
