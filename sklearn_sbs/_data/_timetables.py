"""Calendars that no pandas frequency describes: set times of the week, and set days of the month.

Both kinds number their dates, and work on the local clock.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_sbs._utils._arrays import Integers

Dates = NDArray[np.datetime64]

DAY = 86_400  # in seconds, like all lengths here
WEEK = 7 * DAY
_MONDAY = np.datetime64("2001-01-01", "s")
_WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]


def to_seconds(dates: pd.DatetimeIndex) -> Integers:
    """Return the seconds from a Monday's midnight to each of the naive `dates`."""
    return (dates.to_numpy().astype("M8[s]") - _MONDAY).astype(np.int64)


@dataclass(frozen=True)
class Timetable:
    """The same slots in every cycle, such as a shop's opening hours in every week."""

    cycle: int
    slots: tuple[int, ...]  # sorted, from the start of the cycle

    def numbers(self, dates: pd.DatetimeIndex) -> Integers:
        """Return the number of the last slot at or before each date."""
        cycles, rest = np.divmod(to_seconds(dates), self.cycle)
        return cycles * len(self.slots) + np.searchsorted(self.slots, rest, side="right") - 1

    def dates(self, numbers: Integers) -> pd.DatetimeIndex:
        """Return the date of each numbered slot."""
        cycles, slots = np.divmod(numbers, len(self.slots))
        return pd.DatetimeIndex(_MONDAY + cycles * self.cycle + np.array(self.slots)[slots])

    @property
    def period(self) -> int:
        """The slots of a day if there are several and all open days agree, or else of a cycle."""
        days, times = (len(set(part)) for part in np.divmod(self.slots, DAY))
        return times if times > 1 and days * times == len(self.slots) else len(self.slots)

    @property
    def step(self) -> int:
        """The longest step that divides a day and reaches every slot."""
        return int(np.gcd.reduce([DAY, *np.diff(self.slots)]))

    def conflicts_with(self, sp: Any) -> bool:
        """Tell whether a user's period counts closed times too, as 7 does in a six-day week."""
        full_cycle = 7 if self.step == DAY else DAY // self.step
        own_cycles = (self.period, len(self.slots), 7 * self.period)
        return isinstance(sp, int | np.integer) and sp % full_cycle == 0 and sp not in own_cycles

    @property
    def freqstr(self) -> str:
        """A description for messages."""
        days, times = (np.unique(part) for part in np.divmod(self.slots, DAY))
        text = f"{len(days)} days in every {self.cycle // DAY}"
        if self.cycle in (DAY, WEEK):
            text = "every day" if self.cycle == DAY else " ".join(_WEEKDAYS[day] for day in days)
        first, last = (f"{time // 3600:02}:{time % 3600 // 60:02}" for time in times[[0, -1]])
        return text if len(times) == 1 else f"{text}, set times from {first} to {last}"


class DayRule(NamedTuple):
    """A way to pick one day in each month."""

    day: int  # of the month; its last day where it is shorter
    roll: str = ""  # "forward" or "backward" from there, to the nearest of the `weekdays`
    weekdays: str = "Mon Tue Wed Thu Fri"
    later: int = 0  # further such weekdays to move by
    closed: tuple[str, ...] = ()  # yearly holidays to pass over, such as "01-01"

    def days(self, months: Dates) -> Dates:
        """Return the day in each of `months`."""
        days = np.minimum(months.astype("M8[D]") + self.day, (months + 1).astype("M8[D]")) - 1
        if not self.roll:
            return days
        years = np.unique(months.astype("M8[Y]")[:, None] + np.arange(-1, 2))
        closed = [f"{year}-{day}" for year in years for day in self.closed]
        roll: Any = self.roll
        return np.busday_offset(days, self.later, roll, self.weekdays, closed)


@dataclass(frozen=True)
class MonthlyTimetable:
    """The same days of each month, such as the 1st and the 15th, or the second Tuesday."""

    rules: tuple[DayRule, ...]  # in the order of their days
    every: int = 1  # months
    phase: int = 0  # a month that has dates, counted from January 1970
    time_of_day: int = 0

    def numbers(self, dates: pd.DatetimeIndex) -> Integers:
        """Return the number of the last date of the timetable at or before each date."""
        months = dates.to_numpy().astype("M8[M]").astype(np.int64)
        first, last = (np.array([months.min(), months.max()]) - self.phase) // self.every
        around = np.arange((first - 2) * len(self.rules), (last + 2) * len(self.rules))
        return around[np.searchsorted(to_seconds(self.dates(around)), to_seconds(dates) + 1) - 1]

    def dates(self, numbers: Integers) -> pd.DatetimeIndex:
        """Return each numbered date."""
        cycles, slots = np.divmod(numbers, len(self.rules))
        months = (self.phase + cycles * self.every).astype("M8[M]")
        days = np.array([rule.days(months) for rule in self.rules])[slots, np.arange(len(slots))]
        return pd.DatetimeIndex(days.astype("M8[s]") + self.time_of_day)

    @property
    def period(self) -> int:
        """The dates in a year."""
        return 1 if 12 % self.every else 12 // self.every * len(self.rules)

    @property
    def freqstr(self) -> str:
        """A description for messages."""
        days = "one set day" if len(self.rules) == 1 else f"{len(self.rules)} set days"
        return f"{days} " + ("a month" if self.every == 1 else f"in every {self.every} months")
