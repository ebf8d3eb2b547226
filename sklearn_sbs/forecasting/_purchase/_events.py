"""What is known of a customer on a cutoff day, from a table of their events."""

import numpy as np
import pandas as pd

from sklearn_sbs._data._calendar import is_finer_than_days, wall_clock
from sklearn_sbs._data._tables import frame_to_floats
from sklearn_sbs._data._time_grid import TimeGrid
from sklearn_sbs._utils._arrays import Floats, Integers
from sklearn_sbs.forecasting._purchase._event_table import ROLES

_N_RECENT_CYCLES = 5
_SPANS = ["on_cutoff", "since_purchase", f"in_{_N_RECENT_CYCLES}_weeks", "in_all"]


class Events:
    """One table's events, by customer and then by the row of y at whose end each was known.

    Rows count from the first of y. Whatever came earlier is in row -1, and whatever comes after
    the horizon is in the row after it.
    """

    def __init__(
        self, name: str, table: pd.DataFrame, y: pd.DataFrame, grid: TimeGrid, sp: int, horizon: int
    ) -> None:
        self.name, self._sp, self._horizon, self._days = name, sp, horizon, y.index
        table = table.sort_values("known", kind="stable")
        owners = y.columns.get_indexer(pd.Index(table["customer"]))
        if len(table) > 0 and (owners < 0).all():
            raise ValueError(
                f"No customer in events[{name!r}], such as {table['customer'].tolist()[0]!r}, is "
                f"among those of y, such as {y.columns.tolist()[0]!r}. Label them alike."
            )
        order = np.flatnonzero(owners >= 0)
        order = order[np.argsort(owners[order], kind="stable")]
        table, self._owners = table.iloc[order], owners[order]

        times = grid.times(grid.positions(y.index[:1])[0] + np.arange(-1, len(y) + horizon))
        self._stride = len(times) + 1

        def rows_of(role: str) -> Integers:
            cells = table[role] if role in table else pd.Series(np.nan, table.index)
            return _place(cells, times, grid, f"Column {role!r} of events[{name!r}]")

        self._known, self._cancelled = rows_of("known"), rows_of("cancelled")
        self.due = rows_of("due") if "due" in table else None
        self._keys = self._key(self._owners, self._known)

        values = table.drop(columns=ROLES, errors="ignore")
        numbers = pd.DataFrame(frame_to_floats(values, what=f"events[{name!r}]"))
        numbers = numbers.where(np.isfinite(numbers))
        # Each customer's sums start afresh, so not even rounding carries a later event into them.
        self._sums = numbers.fillna(0).groupby(self._owners).cumsum().to_numpy(np.float64)
        self._counts = numbers.notna().groupby(self._owners).cumsum().to_numpy(np.float64)
        self._latest = numbers.groupby(self._owners).ffill().fillna(0).to_numpy(np.float64)

        names = ["days_since", *(f"count_{span}" for span in _SPANS)]
        names += [f"{value}_{part}" for part in [*_SPANS, "mean", "last"] for value in values]
        names += [] if self.due is None else ["days_until_due"]
        self.names = [f"{name}_{feature}" for feature in names]

    def features(self, customers: Integers, cutoffs: Integers, since_purchase: Floats) -> Floats:
        """Return the columns `names`. Before any event, days_since is -1 and the others are 0."""

        def count_until(rows: Integers | int) -> Integers:
            keys = self._key(customers, np.maximum(rows, -2))
            return np.searchsorted(self._keys, keys, side="right")

        first, end = count_until(-2), count_until(cutoffs)

        def before(running: Floats, stop: Integers) -> Floats:
            padded = np.vstack([np.zeros((1, running.shape[1])), running])
            return padded[np.where(stop > first, stop, 0)]

        spans: list[Integers | int] = [
            1,
            since_purchase.astype(np.int64),
            _N_RECENT_CYCLES * self._sp,
        ]
        starts = [*(count_until(cutoffs - span) for span in spans), first]
        total = before(self._sums, end)
        columns = [
            np.where(end > first, cutoffs - np.append(0, self._known)[end], -1),
            *(end - start for start in starts),
            *(total - before(self._sums, start) for start in starts),
            total / np.maximum(before(self._counts, end), 1),
            before(self._latest, end),
        ]
        if self.due is not None:
            until_due = np.full(len(customers), self._horizon + 1)
            for step in range(self._horizon, 0, -1):
                until_due[self.n_due(customers, cutoffs, step) > 0] = step
            columns.append(until_due)
        return np.column_stack(columns)

    def n_due(self, customers: Integers, cutoffs: Integers, step: int) -> Integers:
        """Count the bookings that stood at each cutoff for the day `step` after it."""
        assert self.due is not None
        cutoff = self.due - step
        stood = (self._known <= cutoff) & (cutoff < self._cancelled) & (cutoff < len(self._days))
        keys = np.sort(self._key(self._owners[stood], cutoff[stood]))
        wanted = self._key(customers, cutoffs)
        return np.searchsorted(keys, wanted, side="right") - np.searchsorted(keys, wanted)

    def late_start(self, window_length: int | None) -> str | None:
        """Return a warning if the table misses most of the days that are learnt from."""
        n_days = len(self._days)
        first = self._known.min(initial=n_days)
        if n_days - first > min(n_days, window_length or n_days) / 2:
            return None
        start = f"begins on {self._days[first]}" if first < n_days else "has no row within y"
        return (
            f"events[{self.name!r}] {start}, so most days are learnt as having no events. Give "
            "the past events too, or lower window_length."
        )

    def early_end(self) -> str | None:
        """Return a warning if the table has been silent for far longer than ever before."""
        days = np.unique(self._known[self._known >= 0])
        if len(days) < 2 or len(self._days) - 1 - days[-1] < 2 * np.diff(days).max() - 1:
            return None
        return (
            f"events[{self.name!r}] ends on {self._days[days[-1]]}, but y on {self._days[-1]}, so "
            "the forecast takes it that there were no events since. If there were, give the "
            "whole table to update(y, events=...)."
        )

    def _key(self, customers: Integers, rows: Integers) -> Integers:
        return customers * self._stride + rows


def _place(cells: pd.Series, times: pd.Index, grid: TimeGrid, what: str) -> Integers:
    """Return the first row that ends at or after each cell, where `times` begin with row -1.

    A period ends with itself, a date with its day, and a time of day at that instant. So no event
    is seen early, whether rows are labelled by their start or by their end.
    """
    rows, filled = np.full(len(cells), len(times) - 1), cells.notna().to_numpy()
    if not filled.any():
        return rows
    given, ends = pd.Index(cells[filled]), wall_clock(times)
    if isinstance(given, pd.PeriodIndex):
        given = given.end_time
    if given.dtype.kind not in ("iuf" if ends is None else "M"):
        raise ValueError(
            f"{what} holds {given.tolist()[0]!r}, but y is indexed by "
            f"{'plain numbers' if ends is None else 'dates'}. Give times of the same kind; "
            "event_table reads dates from text."
        )
    has_zones = getattr(times, "tz", None) is not None and getattr(given, "tz", None) is not None
    if ends is None:
        ends = times
    elif isinstance(times, pd.PeriodIndex):
        given, ends = wall_clock(given), times.end_time
    elif is_finer_than_days(grid):
        given, ends = (given, times) if has_zones else (wall_clock(given), ends)
    else:
        given = (given.tz_convert(times.tz) if has_zones else given).tz_localize(None).normalize()
    rows[filled] = np.searchsorted(ends.values, given.values) - 1
    return rows
