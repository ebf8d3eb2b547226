"""The way from a file of any format to a tidy table."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._files._delimited import Cells, read_delimited
from sklearn_sbs._data._files._encoding import decode
from sklearn_sbs._data._files._header import name_columns
from sklearn_sbs._data._files._rows import fill_merged_cells, is_total, keep_data_rows
from sklearn_sbs._data._files._source import load
from sklearn_sbs._data._files._workbook import read_workbook
from sklearn_sbs._data._parsing._cells import Spelling, as_text
from sklearn_sbs._data._parsing._date_text import could_be_time, looks_like_date
from sklearn_sbs._data._parsing._number_forms import NumberCells
from sklearn_sbs._data._parsing._tidy import (
    Roles,
    as_names,
    has_no_name,
    tidy_table,
    without_fillers,
)
from sklearn_sbs._utils._extras import import_extra
from sklearn_sbs._utils._warn import warn_user

_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,17}")


@dataclass(frozen=True)
class FileOptions:
    """What the user says about a file; None leaves it to be found out."""

    sheet: str | int | None = None
    encoding: str | None = None
    sep: str | None = None


def read_table(
    source: Any,
    roles: Roles,
    spelling: Spelling,
    options: FileOptions,
    *,
    columns: Any = None,
    categorical: Any = None,
    is_log: bool = False,
) -> tuple[pd.DataFrame, Roles, Spelling]:
    """Return a file's data rows, with the roles and the spelling as the file has shown them.

    Without a time among the `roles`, the dates run along the header, and the rows are stacked.
    A log has any number of rows for a series and date, so its empty labels cannot be filled in.
    """
    categories = [name for name in as_names(categorical) if name != "auto"]
    others = [name for name in [*as_names(columns), *categories] if isinstance(name, str)]
    sought = roles if roles.time else replace(roles, target=[])
    spelling = replace(spelling, from_file=True)
    is_folder = isinstance(source, str | Path) and Path(source).is_dir()
    kind, content = ("parquet", source) if is_folder else load(source)
    if options.sheet is not None and kind != "workbook":
        raise ValueError(f"Got sheet={options.sheet!r}, but the file is no workbook. Leave it out.")

    cells = None
    if kind == "parquet":
        table = _read_parquet(content, sought, others)
    else:
        if kind == "workbook":
            cells = read_workbook(content, sought, others, options.sheet)
        else:
            names = [name for name in [*sought.named, *others] if isinstance(name, str)]
            text = decode(content, options.encoding, names)
            cells = read_delimited(text, sought, categories, others, options.sep, spelling.decimal)
            spelling = replace(spelling, decimal=cells.decimal, comma_separated=cells.sep == ",")
        names = cells.header.names + [""] * (cells.table.shape[1] - len(cells.header.names))
        table = cells.table.set_axis(_column_names(names, sought), axis=1)
    table = tidy_table(table)
    found = sought.found_in(table, from_file=True)
    if not roles.time:
        table, found = _stack_dates(table, found, (roles.target or ["value"])[0], others)
    if cells is None:
        return without_fillers(table, found, others), found, spelling

    table = keep_data_rows(table, found)
    if cells.sep is not None and roles.time:
        _check_row_lengths(table, cells)
    for name in [*found.series, *found.time] if found.series and not is_log else []:
        table[name] = fill_merged_cells(table[name])
    table = without_fillers(table, found, others)
    for name in found.series:
        table[name] = _restore_whole_numbers(table[name])
    if cells.sep is None:
        values = [name for name in table if name not in [*found.series, *found.time, *categories]]
        table[values] = table[values].apply(_as_floats_if_typed)
    return table, found, spelling


def _column_names(names: list[Any], roles: Roles) -> pd.Index:
    """Name the blank headers and number the repeated ones, as pandas does."""
    named, counts = [], Counter[Any]()
    for j, name in enumerate(names):
        if name == "":
            named.append(f"Unnamed: {j}")
        elif counts[name] and name not in roles.named:  # those with a role are refused later
            named.append(f"{name}.{counts[name]}")
            warn_user(f"Several columns are named {name!r}. A later one is read as {named[-1]!r}.")
        else:
            named.append(name)
        counts[name] += 1
    return pd.Index(named, dtype=object)


def _read_parquet(content: Any, roles: Roles, others: list[Any]) -> pd.DataFrame:
    import_extra("pyarrow", "parquet")
    if not isinstance(content, bytes) and not any(Path(content).rglob("*.parquet")):
        raise ValueError(f"{str(content)!r} is a folder without Parquet files. Name one file.")
    try:
        table = pd.read_parquet(BytesIO(content) if isinstance(content, bytes) else content)
    except (ValueError, OSError) as error:
        raise ValueError(f"The Parquet file is damaged or incomplete ({error}).") from error
    levels = [
        (name or "", table.index.get_level_values(j))
        for j, name in enumerate(table.index.names)
        if name not in table.columns and (name or table.index.dtype.kind not in "iu")
    ]
    table = table.reset_index(drop=True)
    for j, (name, values) in enumerate(levels):
        table.insert(j, name, values, allow_duplicates=True)
    top = [[str(cell) for cell in row] for row in table[:3].to_numpy(object)]
    names = name_columns(as_names(table.columns), roles, others, below=top)
    return table.set_axis(_column_names(names, roles), axis=1)


def _check_row_lengths(table: pd.DataFrame, cells: Cells) -> None:
    """Refuse rows with more cells than the header has names, and warn of rows with fewer."""
    names = cells.header.names
    n_named = max(j + 1 for j, name in enumerate(names) if name != "")
    for j in range(n_named, table.shape[1]):
        surplus = table.iloc[:, j].dropna()
        if len(surplus) and (j >= len(names) or NumberCells(surplus).rows_of("number").any()):
            raise ValueError(
                f"Row {surplus.index[0]} has more cells than the header has names: "
                f"{as_text(surplus.iloc[0])!r} is left over. If a number or a text in that row "
                f"contains {cells.sep!r}, put it in quotes or save the file with another "
                "separator. Otherwise give the column a name."
            )
    if cells.lengths is None or table.empty:
        return
    lengths = cells.lengths.loc[table.index]
    if (short := lengths[lengths < n_named]).size:
        warn_user(
            f"Row {short.index[0]} ends after {short.iloc[0]} of the {n_named} columns (such rows: "
            f"{len(short)}). The last columns are taken to be empty there; check that no other "
            "cell was left out."
        )
    # Where the last column may be empty, a stray separator pushes nothing over the edge.
    is_usual = (lengths <= max(len(names), lengths.median())).to_numpy()
    is_filled = table.iloc[:, n_named - 1].notna().to_numpy()
    if (long := table.index[~is_usual & is_filled]).size:
        message = (
            f"Row {long[0]} has more cells than the header and most rows. If a number or a text "
            f"in it contains {cells.sep!r}, put it in quotes. Otherwise remove the last separator."
        )
        if not is_filled[is_usual].all():
            raise ValueError(message)
        warn_user(message)


def _restore_whole_numbers(labels: pd.Series) -> pd.Series:
    """Return labels such as 1, 2 and 10 as integers. If one is like 007, all stay text."""
    codes, distinct = pd.factorize(labels)
    texts: list[Any] = [as_text(cell) for cell in distinct.tolist()]
    whole = [text.removesuffix(".0") for text in texts]
    if all(map(_WHOLE_NUMBER.fullmatch, whole)) and len(set(whole)) == len(set(texts)):
        texts = list(map(int, whole))
    return pd.Series(np.array([*texts, None], dtype=object)[codes], labels.index, dtype=object)


def _as_floats_if_typed(column: pd.Series) -> pd.Series:
    kinds = {"integer", "floating", "mixed-integer-float"}
    return column.astype(np.float64) if pd.api.types.infer_dtype(column) in kinds else column


def _stack_dates(
    table: pd.DataFrame, roles: Roles, target: Any, others: list[Any]
) -> tuple[pd.DataFrame, Roles]:
    """Turn a table with a column for each date into one with a row for each series and date."""
    dates = [
        name
        for name in table
        if name not in [*roles.series, *others]
        and not has_no_name(name)
        and could_be_time(str(name))
        and (looks_like_date(str(name)) or not re.fullmatch(r"[^\W\d]+_?\d{1,2}", str(name)))
    ]
    if not dates:
        raise ValueError(
            f"With time=None the header must hold dates, but it has {list(table)[:10]}. If a "
            "column holds the dates, name it with `time`."
        )
    has_number = np.any([NumberCells(table[name]).rows_of("number") for name in dates], axis=0)
    totals = [name for name in table if is_total(str(name))]
    table = table[has_number].drop(columns=set(totals) - {*roles.series, *others})
    stacked = table.drop(columns=dates).iloc[np.repeat(np.arange(len(table)), len(dates))]
    if clash := {"time", target} & set(stacked.columns):
        raise ValueError(
            f"The file has a column {clash.pop()!r}, which the result needs. Rename it."
        )
    stacked["time"] = np.tile(np.array(dates, dtype=object), len(table))
    stacked[target] = table[dates].to_numpy().ravel()
    return stacked, Roles(roles.series, ["time"], [target])
