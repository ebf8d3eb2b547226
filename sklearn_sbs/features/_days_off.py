"""Terms for weekends, public holidays and the days around them."""

import re
from dataclasses import dataclass

import holidays
import numpy as np
import pandas as pd
from dateutil.easter import easter

from sklearn_sbs._utils._arrays import Floats, Mask
from sklearn_sbs.features._holiday_calendar import holiday_names
from sklearn_sbs.features._terms import Columns, Term

HOLIDAYS = "(holidays)"
_NEIGHBOURS = {-2: "two_days_before", -1: "day_before", 1: "day_after", 2: "two_days_after"}
_YEAR_END = [(12, day) for day in range(24, 32)] + [(1, 1), (1, 2)]
_SUBSTITUTE = re.compile(r"\(observed\)|^Day off \(substituted")
_QUIET = 0.5  # the share of people taken to be off on a working day between holidays
_MARGIN = pd.Timedelta(days=7)


@dataclass(frozen=True)
class DaysOff:
    """An unbroken run of days, with its weekends and holidays."""

    days: pd.DatetimeIndex
    weekend: Mask
    holiday: Mask
    named: dict[str, Mask]
    year_end: Mask

    @classmethod
    def around(
        cls, first: pd.Timestamp, last: pd.Timestamp, country: str | None, subdiv: str | None
    ) -> "DaysOff":
        """Look up the days from a week before `first` to a week after `last`."""
        days = pd.date_range(first.normalize() - _MARGIN, last.normalize() + _MARGIN)
        if country is None:
            never = np.zeros(len(days), dtype=bool)
            return cls(days, days.day_of_week >= 5, never, {}, never)
        names = holiday_names(days, country, subdiv)
        named: dict[str, Mask] = {}
        for day, own in enumerate(names):
            for name in own:
                if not _SUBSTITUTE.search(name):
                    named.setdefault(name, np.zeros(len(days), dtype=bool))[day] = True
        # Most calendars leave Easter out, as it falls on a Sunday. It still moves sales.
        if _keeps_christmas(country, subdiv):
            sundays = pd.to_datetime([easter(year) for year in set(days.year)])
            named.setdefault("Easter Sunday", days.isin(sundays))
        weekend = days.day_of_week.isin(holidays.country_holidays(country, subdiv).weekend)
        year_end = ((days.month == 12) & (days.day >= 24)) | ((days.month == 1) & (days.day <= 2))
        return cls(days, weekend, np.array([bool(own) for own in names]), named, year_end)

    def without_holidays(self) -> "DaysOff":
        never = np.zeros(len(self.days), dtype=bool)
        return DaysOff(self.days, self.weekend, never, {}, never)

    @property
    def working(self) -> Mask:
        return ~self.weekend & ~self.holiday

    @property
    def bridging(self) -> Mask:
        """The working days between a holiday and a weekend."""
        before = _moved(self.holiday, -1) & _moved(self.weekend, 1)
        return (before | _moved(self.holiday, 1) & _moved(self.weekend, -1)) & self.working

    @property
    def share_off(self) -> Floats:
        """How much each day is like a weekend, before any data are seen.

        A holiday that the data have not reached yet is thus forecast as a day off.
        """
        quiet = self.bridging | (self.year_end & ("Easter Sunday" in self.named))
        return np.where(self.working, _QUIET * quiet, 1.0)

    def rows(self, clock: pd.DatetimeIndex) -> np.ndarray:
        """Return the number of each time's day."""
        return (clock.normalize() - self.days[0]).days.to_numpy()

    def by_day(self, names: tuple[str, ...]) -> Columns:
        """Return the holiday terms of each day. Only the holidays in `names` get their own."""
        holiday, weekend, working = self.holiday, self.weekend, self.working
        before, after = _moved(holiday, -1) & ~holiday, _moved(holiday, 1) & ~holiday
        near = _moved(holiday & ~weekend, 2) | _moved(holiday & ~weekend, -2)
        month, day, year_end = self.days.month, self.days.day, self.year_end
        general = {
            "holiday_on_weekday": holiday & ~weekend,
            "holiday_on_weekend": holiday & weekend,
            "day_before_holiday": before & working,
            "day_after_holiday": after & working,
            "bridging_day": self.bridging,
            "long_weekend": weekend & ~holiday & (before | after | near),
            "year_end": year_end,
            "year_end_working_day": year_end & working,
        }
        columns = [
            (Term(name, HOLIDAYS, name if "on_weekday" in name else "general", True), marks)
            for name, marks in general.items()
        ]
        for name in names:
            marks = self._marks(name)
            columns.append((Term(name, HOLIDAYS, "named"), marks))
            for shift, text in _NEIGHBOURS.items():
                term = Term(f"{text}_{name}", HOLIDAYS, f"named, {abs(shift)} off")
                columns.append((term, _moved(marks, shift)))
        for date in _YEAR_END:
            term = Term("date_{:02}_{:02}".format(*date), HOLIDAYS, "year end")
            columns.append((term, year_end & (month == date[0]) & (day == date[1])))
        return columns

    def by_step(self, starts: pd.DatetimeIndex, length: int, names: tuple[str, ...]) -> Columns:
        """Return the holiday terms of steps of some days, up to a few weeks.

        A date may stand for the start of its step or for the end, so a holiday marks the step on
        either side of it too.
        """
        rows = self.rows(starts)
        count = self.count(self.holiday & ~self.weekend, rows, rows + length)
        ended = self.count(self.holiday & ~self.weekend, rows - length + 1, rows + 1)
        columns = [
            (Term("holidays_from_date", HOLIDAYS, "general", True), count),
            (Term("holidays_up_to_date", HOLIDAYS, "general", True), ended),
        ]
        for name in names:
            for text, shift in [("", 0), ("step_before_", length), ("step_after_", -length)]:
                marks = self.count(self._marks(name), rows + shift, rows + shift + length)
                columns.append((Term(text + name, HOLIDAYS, "named"), marks))
        return columns

    def by_month(
        self, starts: pd.DatetimeIndex, stops: pd.DatetimeIndex, names: tuple[str, ...]
    ) -> Columns:
        """Return the working days of months or quarters, and the holidays in `names`."""
        start, stop = self.rows(starts), self.rows(stops)
        surplus = self.count(self.working, start, stop) - 5 / 7 * (stop - start)
        columns = [(Term("working_days", HOLIDAYS, "general", True), surplus / 2)]
        for name in names:
            term = Term(name, HOLIDAYS, "named")
            columns.append((term, self.count(self._marks(name), start, stop).clip(max=1)))
        return columns

    def count(self, marks: Mask, start: np.ndarray, stop: np.ndarray) -> Floats:
        """Return the number of marked days from each row `start` up to `stop`."""
        total = np.r_[0.0, np.cumsum(marks)]
        return total[stop.clip(0, len(marks))] - total[start.clip(0, len(marks))]

    def _marks(self, name: str) -> Mask:
        return self.named.get(name, np.zeros(len(self.days), dtype=bool))


def _moved(marks: Mask, days: int) -> Mask:
    """Mark the days that lie `days` after a marked one. What wraps round stays in the margin."""
    return np.roll(marks, days)


def _keeps_christmas(country: str, subdiv: str | None) -> bool:
    [names] = holiday_names(pd.to_datetime(["2020-12-25"]), country, subdiv)
    return bool(names)
