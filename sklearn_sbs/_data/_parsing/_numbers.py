"""Reading a table's numbers, with one decimal mark throughout."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_sbs._data._parsing._cells import Spelling, describe_cell, where_text
from sklearn_sbs._data._parsing._number_forms import DASHES, NumberCells, is_currency
from sklearn_sbs._utils._warn import warn_user

_READ_AS_TEXT = "Read the file with read_panel, with dtype=str, or with decimal=',', thousands='.'."


def examine_columns(table: pd.DataFrame) -> dict[object, NumberCells]:
    """Return the cells of every column that does not hold numbers already."""
    return {name: NumberCells(table[name]) for name in table if not holds_numbers(table[name])}


def holds_numbers(column: pd.Series) -> bool:
    """Tell whether a column has a type of numbers or flags."""
    return column.dtype.kind in "biuf"


def parse_numbers(
    table: pd.DataFrame,
    spelling: Spelling,
    examined: dict[object, NumberCells] | None = None,
    *,
    drivers: Collection[object] = (),
) -> pd.DataFrame:
    """Return `table` as float64. `drivers` are the columns that the user could do without."""
    examined = examine_columns(table) if examined is None else examined
    texts = {name: examined[name] for name in table if name in examined}
    mark = spelling.decimal or evident_mark(texts.values()) or _usual_mark(texts.values(), spelling)
    numbers = {}
    for name in table:
        if name in texts:
            numbers[name] = _read_column(texts[name], mark, is_driver=name in drivers)
            if spelling.from_file:
                _warn_of_dashes(table[name], numbers[name])
        else:
            numbers[name] = table[name].to_numpy(dtype=np.float64, na_value=np.nan)
            if mark == "," and table[name].dtype.kind == "f" and not spelling.from_file:
                _refuse_misread_thousands(table[name], numbers[name], beside_text=bool(texts))
    return pd.DataFrame(numbers, index=table.index)


def evident_mark(columns: Collection[NumberCells]) -> str | None:
    """Return the decimal mark that more cells need, or None if they do not show it."""
    votes = sum(
        int(cells.rows_only_with(",").sum()) - int(cells.rows_only_with(".").sum())
        for cells in columns
    )
    return None if votes == 0 else "," if votes > 0 else "."


def has_lost_thousands(values: NDArray[np.float64]) -> bool:
    """Tell whether whole numbers look like 1.000, 2.000 and 500 that were read as 1, 2 and 500."""
    sizes = np.unique(np.abs(values[np.abs(values) > 0]))
    return bool(sizes.max(initial=0) < 1000 and (sizes[1:] >= 20 * sizes[:-1]).any())


def _usual_mark(columns: Collection[NumberCells], spelling: Spelling) -> str:
    """Return a point, unless cells such as 1,234 or 1.234 could well mean otherwise."""
    for cells in columns:
        if not (open_rows := cells.rows_with_two_readings()).any():
            continue
        commas = open_rows & where_text(cells.column, lambda text: "," in text)
        # A column with 950 and 1,200 groups its thousands: fixed decimals would give 950,000.
        beside_whole = (cells.rows_of("number") & ~open_rows & (cells.read(".") != 0)).any()
        if commas.any():
            in_doubt = not (spelling.comma_separated and beside_whole)
        elif spelling.from_file and not spelling.comma_separated:
            in_doubt = True
        else:
            padded = open_rows & where_text(cells.column, lambda text: text.endswith("0"))
            in_doubt = bool(beside_whole and padded.any())
        if in_doubt:
            raise ValueError(
                f"{describe_cell(cells.column, commas if commas.any() else open_rows)}, where the "
                f"{'comma' if commas.any() else 'point'} could mark decimals or thousands. Give "
                "the decimal mark, as decimal=',' or decimal='.'."
            )
    return "."


def _read_column(cells: NumberCells, mark: str, *, is_driver: bool) -> NDArray[np.float64]:
    values = cells.read(mark)
    remedy = "Correct the cell"
    if is_driver:
        remedy += ", name the column in `categorical`, or leave it out of `columns`"
    if (unread := np.isnan(values) & ~cells.rows_of("missing")).any():
        raise ValueError(
            f"{describe_cell(cells.column, unread)}, which is not a number with "
            f"decimal={mark!r}. {remedy}."
        )
    if cells.has_units:
        units, counted = cells.units(), cells.rows_of("number") & (values != 0)
        if all(is_currency(unit) for unit in set(units) - {""}):
            counted &= units != ""  # accounts show the currency in some rows only
        counts = pd.Series(units[counted]).value_counts()
        if len(counts) > 1:
            raise ValueError(
                f"{describe_cell(cells.column, counted & (units != counts.index[0]))}, which is "
                f"not a number in the unit of the other rows. {remedy}."
            )
    return values


def _warn_of_dashes(column: pd.Series, values: NDArray[np.float64]) -> None:
    """Warn where a dash may be the zero of a spreadsheet's accounting format."""
    if not np.isnan(values).any() or (values == 0).any():
        return
    if (dashes := where_text(column, DASHES.__contains__)).any():
        warn_user(
            f"{describe_cell(column, dashes)}. Such dashes are read as missing values. If they "
            "stand for zero, write 0 in the file."
        )


def _refuse_misread_thousands(
    column: pd.Series, values: NDArray[np.float64], *, beside_text: bool
) -> None:
    """Refuse 1.234 or 2.000 in a table of decimal commas: the file's reader saw a fraction."""
    sizes = np.unique(np.abs(values[np.isfinite(values) & (values != 0)]))
    if not len(sizes):
        return
    if (fractions := sizes[sizes % 1 > 0]).size:
        suspect = fractions[0] if fractions[0] >= 1 else None
    elif not beside_text or not 1 < sizes[-1] < 1000:
        suspect = None
    elif np.isnan(values).any():
        suspect = sizes[0] if has_lost_thousands(values) else None  # gaps alone make floats too
    else:
        suspect = sizes[0]
    if suspect is not None:
        raise ValueError(
            f"{describe_cell(column, np.abs(values) == suspect)}, but the table has decimal "
            f"commas, so a point may have marked thousands. {_READ_AS_TEXT} If the numbers are "
            "right, convert the columns with decimal commas to numbers as well."
        )
