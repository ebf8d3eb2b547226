"""All the terms of one group of series, and each series' values of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._clock import Clock
from sklearn_sbs._utils._arrays import Floats, Indices, Integers, Mask
from sklearn_sbs.features._calendar_basis import TREND, Calendar, CalendarBasis
from sklearn_sbs.features._driver_basis import Driver
from sklearn_sbs.features._terms import Columns, Term


@dataclass(frozen=True, eq=False)
class Series:
    """One series, with a row for each tick of its clock. Its future may follow its past."""

    number: int  # its row in the arrays of the fitted model
    y: Floats  # the past alone; NaN where unobserved
    x: Floats  # (n_drivers, n_rows), without gaps
    first_tick: int
    table: Calendar  # which all series share
    table_rows: Integers  # (n_rows,)

    @property
    def calendar(self) -> Calendar:
        first, last = self.table_rows[0], self.table_rows[-1]
        is_run = (np.diff(self.table_rows) == 1).all()
        return self.table.rows(slice(first, last + 1) if is_run else self.table_rows)

    @property
    def n_seen(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.y)))


@dataclass(frozen=True, eq=False)
class Design:
    """The calendar's terms, then each driver's."""

    calendar: CalendarBasis
    drivers: tuple[Driver, ...]
    terms: tuple[Term, ...]
    owners: Integers  # the number of each term's driver, or -1 for the calendar

    @classmethod
    def of(cls, calendar: CalendarBasis, drivers: Sequence[Driver]) -> "Design":
        design = cls(calendar, tuple(drivers), calendar.terms, np.full(len(calendar.terms), -1))
        one_row = calendar.at(np.array([calendar.last]))
        for k in range(len(drivers)):
            terms = [term for term, _ in design.columns(k, 0, np.zeros(1), one_row)]
            owners = np.r_[design.owners, np.full(len(terms), k)]
            design = replace(design, terms=(*design.terms, *terms), owners=owners)
        return design

    @property
    def families(self) -> Indices:
        """The number of each term's family."""
        keys = [
            (k, term.part, term.family) for k, term in zip(self.owners, self.terms, strict=True)
        ]
        return pd.Series(keys, dtype=object).factorize()[0]

    @property
    def clock(self) -> Clock:
        return Clock(self.calendar.grid, self.calendar.clock_period)

    def of_calendar(self, *parts: str) -> Mask:
        """Say which terms belong to some parts of the calendar."""
        return np.array([term.part in parts for term in self.terms], dtype=bool) & (self.owners < 0)

    def parts(self) -> dict[Any, Mask]:
        """Return the terms of each part of the calendar but the trend, then of each driver."""
        names = dict.fromkeys(term.part for term in self.calendar.terms if term.part != TREND)
        parts = {name: self.of_calendar(name) for name in names}
        return parts | {driver.name: self.owners == k for k, driver in enumerate(self.drivers)}

    def columns(self, driver: int, number: int, values: Floats, calendar: Calendar) -> Columns:
        """Return one driver's terms in one series."""
        return self.drivers[driver].columns(number, values, calendar, self.calendar.steps_a_day)

    def matrix(self, series: Series) -> Floats:
        """Return the terms, with a row for each row of the series."""
        calendar = series.calendar
        made = [
            values
            for k, own in enumerate(series.x)
            for _, values in self.columns(k, series.number, own, calendar)
        ]
        return np.vstack([calendar.columns.T, *made]).T

    def lay_out(
        self,
        numbers: Any,
        histories: Sequence["History"],
        futures: Sequence[Floats] | None = None,
        *,
        holidays: bool = True,
    ) -> list[Series]:
        """Put histories on the clock. A future holds the drivers at the positions that follow."""
        futures = [own.X[:0] for own in histories] if futures is None else futures
        low = min(own.first for own in histories)
        stop = max(own.last + 1 + len(X) for own, X in zip(histories, futures, strict=True))
        table = self.calendar.at(np.arange(low, stop), holidays=holidays)
        laid_out = []
        for number, own, future in zip(numbers, histories, futures, strict=True):
            rows, n_past = own.rows(self.clock, len(future))
            X = np.vstack([own.X, future])[rows]
            X[rows < 0] = np.nan
            filled = [driver.filled(number, X[:, k]) for k, driver in enumerate(self.drivers)]
            y = np.where(rows[:n_past] < 0, np.nan, own.y[rows[:n_past]])
            first_tick = int(self.clock.ticks(np.array([own.first]))[0])
            table_rows = own.first - low + np.maximum.accumulate(rows)
            x = np.reshape(filled, (len(self.drivers), len(rows)))
            laid_out.append(Series(number, y, x, first_tick, table, table_rows))
        return laid_out


@dataclass(frozen=True, eq=False)
class History:
    """One series as it was given, with a row for each position of the grid from `first` on."""

    y: Floats
    X: Floats  # (n_rows, n_drivers); a categorical driver holds level numbers
    first: int

    @property
    def last(self) -> int:
        return self.first + len(self.y) - 1

    @property
    def n_seen(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.y)))

    def of(self, columns: Integers) -> "History":
        """Keep some of the drivers."""
        return replace(self, X=self.X[:, columns])

    def rows(self, clock: Clock, n_ahead: int) -> tuple[Integers, int]:
        """Return the row at each tick, or -1, up to `n_ahead` rows on; and how many are past."""
        past = clock.rows(self.first, len(self.y))
        steps = clock.steps(self.last + 1 + np.arange(n_ahead), self.first, self.last)
        future = np.full(steps.max(initial=0), -1)
        future[steps - 1] = len(self.y) + np.arange(n_ahead)
        return np.r_[past, future], len(past)
