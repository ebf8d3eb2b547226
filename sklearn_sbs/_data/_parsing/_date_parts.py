"""Times that are spread over several columns, such as a date and an hour."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._calendar import wall_clock
from sklearn_sbs._data._parsing._cells import (
    Spelling,
    as_text,
    describe_cell,
    distinct_cells,
    refuse_empty,
)
from sklearn_sbs._data._parsing._dates import iso_clock, parse_times

# How the columns after a year are joined to it.
_CALENDAR_PARTS = {
    ("month",): "{year}-{month}",
    ("month", "day"): "{year}-{month}-{day}",
    ("quarter",): "{year}-Q{quarter}",
    ("week",): "{year}-W{week}",
}
_CLOCK_PARTS = {"hour": ("h", 24), "minute": ("min", 59)}


def parse_time_columns(table: pd.DataFrame, spelling: Spelling) -> pd.Index:
    """Return the times that one column holds, or that several hold together."""
    if table.shape[1] == 1:
        return parse_times(table.iloc[:, 0], spelling)
    for name in table:
        refuse_empty(table[name], "")
    first, *others = table.columns
    units = {str(name).casefold(): name for name in others}
    parts = tuple(unit for unit in ["quarter", "month", "week", "day"] if unit in units)
    if parts in _CALENDAR_PARTS:
        columns = {"year": table[first]} | {unit: table[units.pop(unit)] for unit in parts}
        days = parse_times(
            _join(columns, _CALENDAR_PARTS[parts]), replace(spelling, date_format=None)
        )
    else:
        days = parse_times(table[first], spelling)
    if (times := wall_clock(days)) is None:
        raise _unknown_parts(list(table.columns))
    for unit, name in units.items():
        times = times.normalize() if unit not in _CLOCK_PARTS else times
        times += _time_of_day(table[name], unit, list(table.columns))
    return times.rename("time")


def _join(columns: dict[str, pd.Series], template: str) -> pd.Series:
    parts = pd.DataFrame(columns)
    codes = parts.groupby(list(parts), sort=False, observed=True).ngroup().to_numpy()
    texts = []
    for row in parts.drop_duplicates().to_dict("records"):
        cells = {unit: as_text(cell) for unit, cell in row.items()}
        cells |= {unit: cells[unit].lstrip("QqWw") for unit in {"quarter", "week"} & set(cells)}
        is_named = not cells.get("month", "1").isdigit()
        texts.append(
            ("{day} {month} {year}" if is_named else template).format(**{"day": 1} | cells)
        )
    name = ", ".join(str(column.name) for column in columns.values())
    return pd.Series(np.array(texts, dtype=object)[codes], parts.index, dtype=object, name=name)


def _time_of_day(column: pd.Series, unit: str, names: list[Any]) -> pd.TimedeltaIndex:
    codes, cells = distinct_cells(column)
    texts = [as_text(cell) for cell in cells.tolist()]
    if any(":" in text for text in texts):
        clocks = ["24:00:00" if text.startswith("24:00") else iso_clock(text)[1:] for text in texts]
        lengths = pd.to_timedelta(
            [c if "+" not in c and "-" not in c else None for c in clocks], errors="coerce"
        )
    elif unit in _CLOCK_PARTS:
        code, largest = _CLOCK_PARTS[unit]
        counts = pd.to_numeric(pd.Series(texts), errors="coerce")
        lengths = pd.TimedeltaIndex(pd.to_timedelta(counts.where(counts.between(0, largest)), code))
    else:
        raise _unknown_parts(names)
    if lengths.hasnans:
        raise ValueError(
            f"{describe_cell(cells, lengths.isna())}, which is no time of day. Correct the cell."
        )
    return lengths.as_unit("s")[codes] if (lengths.microseconds == 0).all() else lengths[codes]


def _unknown_parts(names: list[Any]) -> ValueError:
    return ValueError(
        f"The columns time={names!r} do not make a time. Name the date or the year first. The "
        "others must hold times such as 13:30, or be called quarter, month, week, day, hour or "
        "minute."
    )
