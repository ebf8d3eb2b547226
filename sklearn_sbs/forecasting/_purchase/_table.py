"""From a log of purchases to a table of days by customers."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._calendar import wall_clock
from sklearn_sbs._data._files._read import FileOptions, read_table
from sklearn_sbs._data._files._source import is_file
from sklearn_sbs._data._index import split_by_series
from sklearn_sbs._data._parsing._cells import Spelling
from sklearn_sbs._data._parsing._dates import parse_times
from sklearn_sbs._data._parsing._labels import parse_labels
from sklearn_sbs._data._parsing._numbers import parse_numbers
from sklearn_sbs._data._parsing._tidy import Roles, take_table
from sklearn_sbs._data._tables import refuse_non_finite

_MAX_CELLS = 200_000_000


def purchase_table(
    log: Any,
    *,
    series: Any,
    time: Any,
    target: Any = None,
    start: Any = None,
    end: Any = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    century: int | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    sep: str | None = None,
) -> pd.DataFrame:
    """Turn a log of purchases into the ``y`` of `PurchaseForecaster`.

    Parameters
    ----------
    log : DataFrame, path or open file
        A row for each purchase, in any order. A file is read as by `sklearn_sbs.panel.read_panel`.
    series : str
        The column that holds the customer.
    time : str
        The column that holds the date or time. Days follow its own clock.
    target : str, optional
        The column that holds the amount spent, which is summed by day. Without it a day with any
        purchase counts 1.
    start, end : date, optional
        The first and last day that the log covers, by default those of its first and last
        purchase. Purchases outside them are left out.
    dayfirst, date_format, century, decimal : optional
        How to read dates and numbers given as text, as in `sklearn_sbs.panel.to_panel`.
    sheet, encoding, sep : optional
        How to read a file, as in `sklearn_sbs.panel.read_panel`.

    Returns
    -------
    DataFrame
        A row for every day and a column for each customer, with zero where nothing was bought.
        It holds up to 200 million cells.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_sbs.forecasting import purchase_table
    >>> log = pd.DataFrame({"customer": ["a", "b"], "day": ["2024-01-01", "2024-01-03"]})
    >>> purchase_table(log, series="customer", time="day")
    customer      a    b
    day
    2024-01-01  1.0  0.0
    2024-01-02  0.0  0.0
    2024-01-03  0.0  1.0
    """
    roles, spelling = (
        Roles.of(series, time, target),
        Spelling(dayfirst, date_format, century, decimal),
    )
    if len(roles.series) != 1 or len(roles.time) != 1 or len(roles.target) > 1:
        raise ValueError("Name one column each as series and time, and at most one as target.")
    if is_file(log):
        options = FileOptions(sheet, encoding, sep)
        frame, roles, spelling = read_table(log, roles, spelling, options, is_log=True)
    else:
        frame, roles = take_table(log, roles)
    series, time, target = roles.series[0], roles.time[0], next(iter(roles.target), None)
    times = wall_clock(parse_times(frame[time], spelling))
    if times is None:
        raise ValueError(f"Column {time!r} holds plain numbers. Give dates, or a date_format.")
    dates = times.normalize()
    first = dates.min() if start is None else pd.Timestamp(start).tz_localize(None).normalize()
    last = dates.max() if end is None else pd.Timestamp(end).tz_localize(None).normalize()
    days = pd.date_range(first, last, name=time)
    inside = (first <= dates) & (dates <= last)
    if not inside.any():
        raise ValueError(f"The log has no purchase from {first} to {last}. Check start and end.")
    frame, dates = frame[inside], dates[inside]

    customers, rows = split_by_series(parse_labels(frame[series], from_file=spelling.from_file))
    if len(days) * len(customers) > _MAX_CELLS:
        raise ValueError(
            f"{len(customers):,} customers by {len(days):,} days ({first} to {last}) exceed the "
            f"limit of {_MAX_CELLS:,} cells. Set a later start, or split the customers into groups."
        )
    owners = np.empty(len(frame), dtype=np.intp)
    owners[np.concatenate(rows)] = np.repeat(np.arange(len(rows)), [len(own) for own in rows])
    cells, table = (days.get_indexer(dates), owners), np.zeros((len(days), len(customers)))
    if target is None:
        table[cells] = 1.0
    else:
        amounts = parse_numbers(frame[[target]], spelling).to_numpy()
        refuse_non_finite(amounts, [target], lambda row: f"row {frame.index[row]}", what="log")
        np.add.at(table, cells, amounts[:, 0])
        if (unpaid := table[cells] <= 0).any():
            warnings.warn(
                f"{unpaid.sum()} rows of the log, first row {frame.index[unpaid][0]}, fall on days "
                f"when the customer's {target!r} sums to zero or less. Such a day counts as no "
                "purchase; leave target out to count it.",
                stacklevel=2,
            )
    return pd.DataFrame(table, days, customers, copy=False)
