"""Long tables as panels."""

import re
from typing import Any

import pandas as pd

from sklearn_sbs._data._columns import match_columns
from sklearn_sbs._data._parsing import (
    parse_labels,
    parse_numbers,
    parse_times,
    tidy_cells,
    tidy_text,
)
from sklearn_sbs._data._placing import on_grid
from sklearn_sbs._data._tables import as_pandas
from sklearn_sbs._data._time_grid import NAME_THE_SERIES, TimeGrid, refuse_duplicate_times
from sklearn_sbs._utils._checks import suggest

__all__ = ["to_panel"]


def to_panel(
    table: Any,
    *,
    series: Any = None,
    time: Any,
    target: Any,
    columns: Any = None,
    fill_gaps: bool = True,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
) -> tuple[pd.DataFrame, Any]:
    """Turn a long table, with a row per series and date, into sktime's ``y`` and ``X``.

    Rows may come in any order. Stray spaces, empty rows and unnamed empty columns are dropped,
    and dates and numbers held as text are read. A cell that cannot be read, or that has two
    readings, raises an error that names it and the argument that settles it.

    Parameters
    ----------
    table : pandas or polars DataFrame
        The long table. Named index levels count as columns.
    series : column name or list of them, default=None
        The series' labels, outermost level first. None for a table of one series.
    time : column name
        The dates, periods or whole numbers that order each series.
    target : column name or list of them
        What to forecast.
    columns : name, glob pattern or list of them, default=None
        The columns of ``X``. By default, all the others.
    fill_gaps : bool, default=True
        Give each date skipped inside a series a row of NaN, so that counting rows counts time.
        With False only the table's rows are returned, and they need not be regularly spaced.
    dayfirst : bool, default=None
        Whether 01/02/2024 is in February. By default the column's other dates must show it.
    date_format : str, default=None
        A ``strftime`` format for unusual dates, ``"excel"`` for a spreadsheet's day numbers, or
        ``"integer"`` for whole numbers that only look like dates.
    decimal : {".", ","}, default=None
        The decimal mark of numbers held as text. By default the table's cells must show it.

    Returns
    -------
    y : DataFrame
        The target as float64, indexed and sorted by the series' labels and then the time.
    X : DataFrame or None
        The other columns as float64 on the same index; None if there are none.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_sbs.panel import to_panel
    >>> table = pd.DataFrame({
    ...     "site": ["north", "south ", "north", "south"],
    ...     "date": ["31/01/2024", "31/01/2024", "01/02/2024", "01/02/2024"],
    ...     "faults": [3, 5, 4, 9],
    ...     "rain": ["0,5", "1,25", "0", "7,5"],
    ... })
    >>> y, X = to_panel(table, series="site", time="date", target="faults")
    >>> y.join(X)
                      faults  rain
    site  date
    north 2024-01-31     3.0  0.50
          2024-02-01     4.0  0.00
    south 2024-01-31     5.0  1.25
          2024-02-01     9.0  7.50
    """
    table = _tidy_table(table)
    levels = _find_columns(table, series, "series")
    times = _find_columns(table, time, "time")
    targets = _find_columns(table, target, "target")
    named = [*levels, *times, *targets]
    if len(times) != 1 or not targets or len(set(named)) < len(named):
        raise ValueError(
            f"Got series={series!r}, time={time!r} and target={target!r}. Name one time column and "
            "at least one target, and no column twice."
        )
    candidates = list(table.columns)
    if columns is not None:
        candidates = [candidates[j] for j in match_columns(columns, candidates, argument="columns")]
    candidates = [name for name in candidates if name not in named]

    dates = parse_times(table[times[0]], dayfirst=dayfirst, date_format=date_format)
    labels = [parse_labels(table[level]) for level in levels]
    index = pd.MultiIndex.from_arrays([*labels, dates]) if labels else dates
    refuse_duplicate_times(index, what="The table", hint="" if labels else NAME_THE_SERIES)
    panel = parse_numbers(table[targets + candidates], decimal=decimal).set_axis(index).sort_index()
    if fill_gaps and dates.nunique() > 1:
        try:
            grid = TimeGrid.infer(dates)
        except ValueError as error:
            raise ValueError(f"{error} To keep irregular times, pass fill_gaps=False.") from None
        panel = on_grid(panel, grid)
    return panel[targets], panel[candidates] if candidates else None


def _tidy_table(table: Any) -> pd.DataFrame:
    """Return `table` with tidy headers and cells, and without its empty rows and columns."""
    frame = as_pandas(table)
    if frame is None:
        raise TypeError(
            f"table must be a DataFrame, not {type(table).__name__}. Read a file with "
            "pandas.read_csv or pandas.read_excel first."
        )
    if levels := [name for name in frame.index.names if name is not None and name not in frame]:
        frame = frame.reset_index(levels)
    names = pd.Index([tidy_text(name) if isinstance(name, str) else name for name in frame.columns])
    if names.has_duplicates:
        raise ValueError(
            f"The table has several columns named {names[names.duplicated()][0]!r}. "
            "Give each its own name."
        )
    tidy = {name: tidy_cells(frame.iloc[:, j]) for j, name in enumerate(names)}
    frame = pd.DataFrame(
        {name: cells for name, cells in tidy.items() if not _is_filler(cells, name)}
    )
    frame = frame.dropna(how="all")
    if frame.empty:
        raise ValueError("The table is empty. Give a row per series and date.")
    return frame


def _is_filler(cells: pd.Series, name: Any) -> bool:
    """Tell whether a column has no header and holds nothing, or only the saved row numbers."""
    if name != "" and not str(name).startswith("Unnamed: "):
        return False
    numbers = pd.to_numeric(cells.dropna().astype(str), errors="coerce")
    return bool((numbers % 1 == 0).all() and numbers.is_unique)


def _find_columns(table: pd.DataFrame, wanted: Any, argument: str) -> list[Any]:
    """Return the columns named by `wanted`, or say what may have gone wrong in reading the file."""
    names = [] if wanted is None else wanted if isinstance(wanted, list | tuple) else [wanted]
    names = [tidy_text(name) if isinstance(name, str) else name for name in names]
    for name in names:
        if name in table.columns:
            continue
        header = str(table.columns[0])
        top = table.head(20).reset_index().astype(str).to_numpy().ravel()
        if any(str(name) in re.split("[;|,\\t]", str(cell)) for cell in top):
            hint = "The header seems to lie lower down: read the file with skiprows."
        elif separators := [mark for mark in ";|, " if mark in header and table.shape[1] == 1]:
            sep = "\t" if separators[0] == " " else separators[0]
            hint = f"Its one column is {header!r}: read the file with another sep, such as {sep!r}."
        else:
            same = [known for known in table if str(known).casefold() == str(name).casefold()]
            hint = f"Did you mean {same[0]!r}?" if same else suggest(name, table.columns)
        raise ValueError(f"{argument}={name!r} is not a column of the table. {hint}")
    return names
