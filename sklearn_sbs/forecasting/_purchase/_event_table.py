"""From a log of bookings, visits or ratings to a table that can be cut at any cutoff."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._parsing._cells import Spelling
from sklearn_sbs._data._parsing._dates import parse_times
from sklearn_sbs._data._parsing._labels import parse_labels
from sklearn_sbs._data._parsing._numbers import parse_numbers
from sklearn_sbs._data._parsing._tidy import Roles, as_names, take_table

ROLES = ["customer", "known", "due", "cancelled"]  # any other column holds values


def event_table(
    log: Any,
    *,
    series: Any,
    known: Any,
    due: Any = None,
    cancelled: Any = None,
    values: Any = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    century: int | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Turn a log of bookings, visits or ratings into ``events`` for `PurchaseForecaster`.

    Parameters
    ----------
    log : DataFrame
        A row for each event, in any order. It may run past the end of ``y``.
    series : str
        The column that holds the customer.
    known : str
        The column that holds the time at which the row became known, such as when an order was
        placed. No forecast sees a row before then.
    due : str, optional
        The column that holds the day that was booked. It may have empty cells.
    cancelled : str, optional
        The column that holds the time at which a booking was withdrawn, and is empty for the
        others. The booking is due until then.
    values : str or list of str, optional
        Columns of numbers, such as seconds in the app, a discount or a rating. Empty cells are
        skipped.
    dayfirst, date_format, century, decimal : optional
        How to read dates and numbers given as text, as in `sklearn_sbs.panel.to_panel`.

    Returns
    -------
    DataFrame
        The columns ``customer`` and ``known``, then ``due``, ``cancelled`` and the values if named.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_sbs.forecasting import event_table
    >>> log = pd.DataFrame({"id": ["a"], "placed": ["2024-01-01"], "delivery": ["2024-01-03"]})
    >>> event_table(log, series="id", known="placed", due="delivery")
      customer      known        due
    0        a 2024-01-01 2024-01-03
    """
    given = {"known": known, "due": due, "cancelled": cancelled}
    times = {role: name for role, name in given.items() if name is not None}
    if known is None or any(len(as_names(name)) != 1 for name in [series, *times.values()]):
        raise ValueError("Name one column each as series and known, and at most one as the others.")
    if cancelled is not None and due is None:
        raise ValueError("Only a booking can be cancelled. Name its day with due.")
    spelling = Spelling(dayfirst, date_format, century, decimal)
    time_names = [as_names(name)[0] for name in times.values()]
    frame, roles = take_table(log, Roles.of(series, time_names, values))
    if taken := [name for name in roles.target if name in ROLES]:
        raise ValueError(f"A column of values cannot be named {taken[0]!r}. Rename it.")

    table = pd.DataFrame({"customer": parse_labels(frame[roles.series[0]])})
    for role, name in zip(times, roles.time, strict=True):
        filled = frame[name].notna().to_numpy() | (role == "known")
        table[role] = pd.NaT
        if filled.any():
            parsed = parse_times(frame[name][filled], spelling)
            table[role] = pd.Series(parsed, np.flatnonzero(filled))
    return table.join(parse_numbers(frame[roles.target], spelling).reset_index(drop=True))


def check_event_tables(events: Any) -> dict[str, pd.DataFrame]:
    """Return copies of the tables in `events`, if they have the layout of `event_table`."""
    if events is None:
        return {}
    if not isinstance(events, Mapping):
        raise TypeError(
            f"events must be a dict of named tables, not {type(events).__name__}. Write "
            "events={'booked': event_table(...)}."
        )
    for name, table in events.items():
        if not isinstance(table, pd.DataFrame) or not {"customer", "known"} <= set(table.columns):
            raise ValueError(
                f"events[{name!r}] needs the columns 'customer' and 'known'. Make it with "
                "event_table."
            )
        if (unknown := table["known"].isna()).any():
            raise ValueError(
                f"Row {table.index[unknown][0]} of events[{name!r}] has no time in 'known', so it "
                "cannot be kept from earlier forecasts. Fill it in or drop the row."
            )
    return {name: table.copy() for name, table in events.items()}
