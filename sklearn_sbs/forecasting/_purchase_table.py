"""From a log of purchases to a table of days by customers."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._columns import suggest
from sklearn_sbs._tables import as_pandas, frame_to_floats, refuse_non_finite
from sklearn_sbs.panel import _split_by_series

_MAX_CELLS = 200_000_000


def purchase_table(
    log: Any, *, series: Any, time: Any, target: Any = None, start: Any = None, end: Any = None
) -> pd.DataFrame:
    """Turn a log of purchases into the ``y`` of `PurchaseForecaster`.

    Parameters
    ----------
    log : DataFrame
        A row for each purchase, in any order.
    series : str
        The column that holds the customer.
    time : str
        The column that holds the date or time, as dates or as ISO text. Days follow its own clock.
    target : str, optional
        The column that holds the amount spent, which is summed by day. Without it a day with any
        purchase counts 1.
    start, end : date, optional
        The first and last day that the log covers, by default those of its first and last
        purchase. Purchases outside them are left out.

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
    frame = as_pandas(log)
    if frame is None:
        raise TypeError(f"log must be a DataFrame, not a {type(log).__name__}.")
    for argument, name in {"series": series, "time": time, "target": target}.items():
        if name not in frame.columns and (argument, name) != ("target", None):
            raise ValueError(f"{argument}={name!r} is not a column. {suggest(name, frame.columns)}")
    frame = frame.dropna(how="all")
    dates = _days(frame[time])
    first, last = dates.min() if start is None else start, dates.max() if end is None else end
    inside = np.zeros(len(frame), dtype=bool)
    if len(frame) > 0:
        bounds = [pd.Timestamp(day).tz_localize(None).normalize() for day in (first, last)]
        days = pd.date_range(*bounds, name=time)
        inside = dates.isin(days)
    if not inside.any():
        raise ValueError(f"The log has no purchase from {first} to {last}. Check start and end.")
    frame, dates = frame[inside], dates[inside]

    customers, rows = _split_by_series(pd.Index(frame[series]))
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
        amounts = frame_to_floats(frame[[target]], what="the log")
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


def _days(times: pd.Series) -> pd.DatetimeIndex:
    if isinstance(times.dtype, pd.PeriodDtype):
        times = times.dt.to_timestamp()
    readable = times if times.dtype.kind == "M" else times.astype(str).str.strip()
    dates = pd.DatetimeIndex(pd.to_datetime(readable, format="ISO8601", errors="coerce"))
    if dates.hasnans:
        row = dates.isna().argmax()
        raise ValueError(
            f"Column {times.name!r} holds {times.iloc[row]!r} in row {times.index[row]}, which is "
            "not a date like 2024-12-31. Convert the column with pandas.to_datetime(format=...)."
        )
    return dates.tz_localize(None).normalize()
