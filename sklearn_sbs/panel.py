"""Files and long tables as panels."""

from typing import Any

from sklearn_sbs._data._files._read import FileOptions, read_table
from sklearn_sbs._data._files._rows import warn_of_total_series
from sklearn_sbs._data._index import times_of
from sklearn_sbs._data._parsing._assemble import (
    assemble_panel,
    is_future,
    split_future,
    with_other_columns_as_targets,
)
from sklearn_sbs._data._parsing._cells import Spelling
from sklearn_sbs._data._parsing._tidy import Roles, take_table
from sklearn_sbs._utils._warn import warn_user

__all__ = ["read_panel", "to_panel"]


def read_panel(
    path: Any,
    *,
    series: Any = None,
    time: Any,
    target: Any = None,
    columns: Any = None,
    categorical: Any = "auto",
    return_future: bool = False,
    fill_gaps: bool = True,
    freq: Any = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    century: int | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    sep: str | None = None,
) -> tuple[Any, ...]:
    """Read a CSV, Excel or Parquet file into sktime's ``y`` and ``X``.

    The format, compression, encoding, separator and decimal mark are found from the content.
    Titles, notes, totals and repeated headers are skipped. Labels such as ``NA`` or ``007`` stay
    as they are written. Where the file has two readings, an error names the cell and the argument
    that settles it.

    Parameters
    ----------
    path : str, path or open file
        The file, which may be compressed. Excel needs the extra ``excel``, and Parquet the extra
        ``parquet``.
    series : column name or list of them, default=None
        The series' labels, outermost level first. None for one series, or for a wide table with a
        column for each series. Here and below, case and spacing in a name do not matter, and a
        position may take the place of a name.
    time : column name, list of them or None
        The dates, periods or whole numbers that order each series. Several columns are joined,
        as in ``["date", "hour"]``. None if the header holds the dates, in a table with a row for
        each series.
    target : column name, glob pattern or list of them, default=None
        What to forecast. By default, every column that no other argument names, as in a wide
        table. With ``time=None``, the name to give the values. Pass ``[]`` for a file of drivers
        alone.
    columns : name, glob pattern or list of them, default=None
        The columns of ``X``. By default, all the others, except that dates, free text and constant
        text are left out with a warning.
    categorical : name, glob pattern, list of them, "auto" or None, default="auto"
        Text that is plainly categories becomes a categorical column of ``X``. Name any further
        such columns here, such as those coded with numbers. With None, text is refused.
    return_future : bool, default=False
        Cut ``y`` and ``X`` after the last date that has a target, and return the later rows of
        ``X`` as a third result.
    fill_gaps, freq, dayfirst, date_format, century, decimal : optional
        As in `to_panel`.
    sheet : str or int, default=None
        A workbook's sheet, by name or position. By default, the one that has the named columns.
    encoding : str, default=None
        A text file's encoding, such as ``"cp1252"``. By default it is detected.
    sep : str, default=None
        A text file's separator. By default it is a comma, semicolon, tab, bar or run of spaces.

    Returns
    -------
    y : DataFrame
        The target as float64, indexed and sorted by the series' labels and then the time.
    X : DataFrame or None
        The drivers, as float64 or categories, on the same index; None if there are none.
    X_future : DataFrame or None
        Only with ``return_future=True``: the drivers after the last target; None if there are none.

    Examples
    --------
    >>> from io import StringIO
    >>> from sklearn_sbs.panel import read_panel
    >>> file = StringIO('''Sales by shop
    ... Shop;Date;Sales;Weather
    ... 007;30.01.2024;1.250,5;rain
    ... 007;31.01.2024;980;sun
    ... 007;01.02.2024;;rain
    ... ''')
    >>> y, X, X_future = read_panel(
    ...     file, series="shop", time="date", target="sales", return_future=True
    ... )
    >>> y.join(X)
                      sales Weather
    shop date
    007  2024-01-30  1250.5    rain
         2024-01-31   980.0     sun
    >>> X_future
                    Weather
    shop date
    007  2024-02-01    rain
    """
    roles = Roles.of(series, time, target)
    if not roles.time and not roles.series:
        raise ValueError(
            "Got time=None, which means that the header holds the dates. Name the column that "
            "labels the rows with `series`, or the column of dates with `time`."
        )
    table, roles, spelling = read_table(
        path,
        roles,
        Spelling(dayfirst, date_format, century, decimal),
        FileOptions(sheet, encoding, sep),
        columns=columns,
        categorical=categorical,
    )
    if target is None and time is not None:
        roles = with_other_columns_as_targets(table, roles, columns, categorical)
    y, X = assemble_panel(
        table,
        roles,
        spelling,
        columns=columns,
        categorical=categorical,
        fill_gaps=fill_gaps,
        freq=freq,
    )
    warn_of_total_series(
        y.index.levels[-2] if roles.series else y.columns if target is None else []
    )
    if return_future:
        return split_future(y, X)
    if roles.target and X is not None and (future := is_future(y)).any():
        warn_user(
            f"The target is empty from {times_of(y.index)[future].min()} on. If those rows are the "
            "future, pass return_future=True, which returns y, X and the future X."
        )
    return y, X


def to_panel(
    table: Any,
    *,
    series: Any = None,
    time: Any,
    target: Any,
    columns: Any = None,
    categorical: Any = None,
    return_future: bool = False,
    fill_gaps: bool = True,
    freq: Any = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    century: int | None = None,
    decimal: str | None = None,
) -> tuple[Any, ...]:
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
    time : column name or list of them
        The dates, periods or whole numbers that order each series. Several columns are joined,
        as in ``["date", "hour"]`` or ``["year", "month"]``.
    target : column name, glob pattern or list of them
        What to forecast. In a wide table, the columns of the series.
    columns : name, glob pattern or list of them, default=None
        The columns of ``X``. By default, all the others.
    categorical : name, glob pattern, list of them or "auto", default=None
        The columns of ``X`` that hold categories. ``"auto"`` finds them as `read_panel` does. By
        default, text that is no number is refused.
    return_future : bool, default=False
        Cut ``y`` and ``X`` after the last date that has a target, and return the later rows of
        ``X`` as a third result.
    fill_gaps : bool, default=True
        Give each date skipped inside a series a row of NaN, so that counting rows counts time.
        With False only the table's rows are returned, and they need not be regularly spaced.
    freq : str or pandas offset, default=None
        The frequency of the dates. By default it is inferred.
    dayfirst : bool, default=None
        Whether 01/02/2024 is in February. By default the column's other dates must show it.
    date_format : str, default=None
        A ``strftime`` format for unusual dates, ``"excel"`` for a spreadsheet's day numbers,
        ``"unix"`` for seconds or milliseconds since 1970, or ``"integer"`` for whole numbers that
        only look like dates.
    century : int, default=None
        The century of the earliest date, such as 1900, where years have two digits.
    decimal : {".", ","}, default=None
        The decimal mark of numbers held as text. By default the table's cells must show it.

    Returns
    -------
    y : DataFrame
        The target as float64, indexed and sorted by the series' labels and then the time.
    X : DataFrame or None
        The other columns, as float64 or categories, on the same index; None if there are none.
    X_future : DataFrame or None
        Only with ``return_future=True``: the drivers after the last target; None if there are none.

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
    spelling = Spelling(dayfirst, date_format, century, decimal)
    table, roles = take_table(table, Roles.of(series, time, target), columns)
    if not roles.time or not roles.target:
        raise ValueError(
            f"Got time={time!r} and target={target!r}. Name at least one column as each."
        )
    y, X = assemble_panel(
        table,
        roles,
        spelling,
        columns=columns,
        categorical=categorical,
        fill_gaps=fill_gaps,
        freq=freq,
    )
    return split_future(y, X) if return_future else (y, X)
