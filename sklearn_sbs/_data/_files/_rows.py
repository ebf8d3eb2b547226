"""Telling rows of data from the totals, notes, units and repeated headers among them."""

import re
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._files._header import same_name
from sklearn_sbs._data._parsing._cells import as_text, where_text
from sklearn_sbs._data._parsing._date_text import could_be_time
from sklearn_sbs._data._parsing._number_forms import NumberCells
from sklearn_sbs._data._parsing._tidy import Roles
from sklearn_sbs._utils._warn import warn_user

_TOTALS = (
    r"(grand |sub-? ?)?tota(l|ls|le|les|al|lt|ux)|sum|summe|summa|suma|somme|gesamt\w*|insgesamt|"
    r"razem|celkem|toplam|итого|всего|合计|合計|总计|総計|합계"
)
is_total = re.compile(_TOTALS, re.IGNORECASE).fullmatch
_NAMES_A_SUMMARY = re.compile(
    rf"\b({_TOTALS}|average|avg|mean|median|min|max|count|ergebnis|mittelwert|moyenne)\b",
    re.IGNORECASE,
).search
_STARTS_A_NOTE = re.compile(r"[#*]+ |[^\d:]+:( |$)").match
_N_FOOTER_ROWS = 20


def keep_data_rows(table: pd.DataFrame, roles: Roles) -> pd.DataFrame:
    """Drop the rows that have no time and are plainly no data. Any others are refused later."""
    table = table.dropna(how="all")
    if table.empty:
        return table
    undated = _is_undated(table[roles.time[0]]) | _is_footnote(table, roles)
    if not undated.any():
        return table
    suspects = table[undated]
    is_header = _is_header(suspects, roles, first_data_row=table.index[undated.argmin()])
    is_other = _is_summary(suspects, table[~undated], roles) | _is_note(
        suspects, table[~undated], roles
    )
    if (skipped := suspects[is_other & ~is_header]).size:
        cells = ", ".join(map(as_text, skipped.iloc[0].dropna()))
        warn_user(
            f"Rows of totals, units or notes were skipped, {len(skipped)} in all. The first is "
            f"row {skipped.index[0]}: {cells[:80]!r}."
        )
    return table.drop(index=suspects.index[is_header | is_other])


def fill_merged_cells(column: pd.Series) -> pd.Series:
    """Repeat a label or date that is written once for a block of rows, as in a pivot table."""
    written = column.dropna()
    is_in_blocks = 0 < len(written) <= len(column) / 2 and written.index[0] == column.index[0]
    if not is_in_blocks or (written.to_numpy()[1:] == written.to_numpy()[:-1]).any():
        return column
    return written.iloc[column.notna().cumsum() - 1].set_axis(column.index)


def warn_of_total_series(names: Any) -> None:
    """Warn if one of several series is called Total, because it would count the others twice."""
    if len(names) > 1 and (totals := [n for n in names if isinstance(n, str) and is_total(n)]):
        warn_user(f"{totals[0]!r} is read as a series. If it sums the others, drop it from y.")


def _is_undated(times: pd.Series) -> np.ndarray:
    wordy = where_text(times, re.compile(r"^\D|[^\d\WTZ]").search)
    wordy[wordy] = ~where_text(times[wordy], could_be_time)
    if wordy.mean() > 0.5:  # an unusual spelling, such as "Day 12"
        wordy = where_text(times, lambda text: not re.search(r"\d", text))
    return wordy | times.isna().to_numpy()


def _is_footnote(table: pd.DataFrame, roles: Roles) -> np.ndarray:
    """Return the last rows that read like "Exported:, 2024-03-26" and not like a row of data."""
    found = np.zeros(len(table), dtype=bool)
    first = table.iloc[:, 0]
    marked = where_text(first[-_N_FOOTER_ROWS:], _STARTS_A_NOTE)
    for row in np.flatnonzero(marked) - len(marked):
        has_target = NumberCells(table[roles.target].iloc[row]).rows_of("number").any()
        found[row] = (first == first.iloc[row]).sum() == 1 and not has_target
    return found


def _is_header(rows: pd.DataFrame, roles: Roles, *, first_data_row: int) -> np.ndarray:
    """Return the rows that repeat the header, as where files were joined."""
    time = roles.time[0]
    found = np.any(
        [where_text(rows[name], lambda text: same_name(text, time)) for name in rows], axis=0
    )
    for number, row in rows[found].drop_duplicates().iterrows():
        cells = row.dropna()
        differs = not all(same_name(as_text(cell), name) for name, cell in cells.items())
        if differs and number > first_data_row and len(cells) > 1:
            raise ValueError(
                f"Row {number} starts another table, with the columns {cells.tolist()}. Give it "
                "the columns of the first table in their order, or save it as a file of its own."
            )
    return found & where_text(rows[time], lambda text: same_name(text, time))


def _has_known_label(rows: pd.DataFrame, data: pd.DataFrame, roles: Roles) -> np.ndarray:
    if not roles.series:
        return np.zeros(len(rows), dtype=bool)
    innermost = roles.series[-1]
    return rows[innermost].isin(data[innermost].dropna().unique()).to_numpy()


def _is_summary(rows: pd.DataFrame, data: pd.DataFrame, roles: Roles) -> np.ndarray:
    """Return the rows that are called a total, and a last row that sums a column."""
    known = _has_known_label(rows, data, roles)
    found = where_text(rows[roles.time[0]], _NAMES_A_SUMMARY)
    for name in rows:
        if name in roles.series or name == rows.columns[0] or not roles.series:
            found |= where_text(rows[name], _NAMES_A_SUMMARY) & ~known
    last = rows.iloc[-1]
    if (
        len(data) > 1
        and last.name > data.index[-1]
        and last[[*roles.series, *roles.time]].isna().all()
    ):
        found[-1] |= bool(roles.series) or any(
            _sums(pd.concat([data[name], rows[name][-1:]])) for name in rows if pd.notna(last[name])
        )
    return found


def _sums(column: pd.Series) -> bool:
    """Tell whether the last cell is the sum of the others, with either decimal mark."""
    cells = NumberCells(column)
    readings = [cells.read(mark) for mark in ".,"]
    return any(v[-1] != 0 and np.isclose(np.nansum(v[:-1]), v[-1], rtol=1e-3) for v in readings)


def _is_note(rows: pd.DataFrame, data: pd.DataFrame, roles: Roles) -> np.ndarray:
    """Return the rows that hold no measurement, or that are marked as a comment."""
    values = [name for name in rows if name not in [*roles.series, *roles.time]]
    numbers = [NumberCells(rows[name]).rows_of("number") for name in values]
    has_number = np.any([np.zeros(len(rows), dtype=bool), *numbers], axis=0)
    known = _has_known_label(rows, data, roles)
    is_marked = where_text(rows.iloc[:, 0], _STARTS_A_NOTE) & ~known
    return is_marked | (~has_number & ~(known & rows[roles.time[0]].isna().to_numpy()))
