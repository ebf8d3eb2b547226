"""The seasonal period that goes with a frequency."""

from typing import Any

import pandas as pd
from pandas import offsets

from sklearn_sbs._data._timetables import MonthlyTimetable, Timetable

_LONGEST_CYCLE = 288  # a day of five-minute steps; finer data get the hour or the minute
_PER_YEAR = [
    ((offsets.Week,), 52),
    ((offsets.SemiMonthBegin, offsets.SemiMonthEnd), 24),
    ((offsets.MonthBegin, offsets.MonthEnd, offsets.BMonthBegin, offsets.BMonthEnd), 12),
    ((offsets.CBMonthBegin, offsets.CBMonthEnd, offsets.WeekOfMonth, offsets.LastWeekOfMonth), 12),
    ((offsets.QuarterBegin, offsets.QuarterEnd, offsets.BQuarterBegin, offsets.BQuarterEnd), 4),
    ((offsets.FY5253Quarter,), 4),
]


def usual_period(freq: Any) -> int:
    """Return the steps in a day for times of day, in a week for days, and otherwise in a year.

    It is 1 where that is no whole number.

    Examples
    --------
    >>> [usual_period(pd.tseries.frequencies.to_offset(freq)) for freq in ["30min", "B", "2W"]]
    [48, 5, 26]
    """
    if isinstance(freq, Timetable | MonthlyTimetable):
        return freq.period
    if isinstance(freq, offsets.Tick | offsets.Day):
        return _period_of_length(pd.Timedelta(freq.nanos))
    if isinstance(freq, offsets.BusinessHour | offsets.CustomBusinessHour):
        opening = zip(freq.start, freq.end, strict=True)
        minutes = sum((60 * (b.hour - a.hour) + b.minute - a.minute) % 1440 for a, b in opening)
        return whole_steps(minutes, 60 * freq.n)
    if isinstance(freq, offsets.CustomBusinessDay):
        return whole_steps(int(freq.calendar.weekmask.sum()), freq.n)
    if isinstance(freq, offsets.BusinessDay):
        return whole_steps(5, freq.n)
    if type(freq) is pd.DateOffset:
        if set(freq.kwds) & {"months", "years"}:
            months = freq.kwds.get("months", 0) + 12 * freq.kwds.get("years", 0)
            return whole_steps(12, months * freq.n)
        return _period_of_length(pd.Timestamp("2001-01-01") + freq - pd.Timestamp("2001-01-01"))
    if "H" in freq.rule_code.partition("-")[0]:  # half-years, which pandas 2 lacks
        return whole_steps(2, freq.n)
    return whole_steps(next((n for kinds, n in _PER_YEAR if isinstance(freq, kinds)), 1), freq.n)


def whole_steps(cycle: Any, step: Any) -> int:
    """Return how many steps make a cycle, or 1 if that is no whole number."""
    return int(cycle // step) if step and not cycle % step else 1


def _period_of_length(step: pd.Timedelta) -> int:
    day = pd.Timedelta(days=1)
    if step >= day:
        return 7 if step == day else whole_steps(364 * day, step) if step.days % 7 == 0 else 1
    counts = (whole_steps(cycle, step) for cycle in (day, day / 24, day / 1440))
    return next((count for count in counts if count <= _LONGEST_CYCLE), 1)
