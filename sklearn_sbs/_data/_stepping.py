"""Counting steps of any frequency between dates, and the reverse."""

from typing import Any

import numpy as np
import pandas as pd
from pandas import offsets

from sklearn_sbs._data._timetables import MonthlyTimetable, Timetable
from sklearn_sbs._utils._arrays import Integers, Mask

_ON_WORKING_DAYS = (
    offsets.BMonthBegin,
    offsets.BMonthEnd,
    offsets.BQuarterBegin,
    offsets.BQuarterEnd,
    offsets.BYearBegin,
    offsets.BYearEnd,
)


def take_steps(start: pd.Timestamp, freq: Any, steps: Integers) -> pd.DatetimeIndex:
    """Return the dates that lie `steps` from `start`."""
    if isinstance(freq, Timetable | MonthlyTimetable):
        return freq.dates(freq.numbers(pd.DatetimeIndex([start]))[0] + steps)
    if (length := _fixed_length(freq)) is not None:
        return start + pd.TimedeltaIndex(steps * length.to_timedelta64())
    first, last = int(steps.min(initial=0)), int(steps.max(initial=0))
    begin = start + first * freq if first else start
    return pd.date_range(begin, periods=last - first + 1, freq=freq)[steps - first]


def count_steps(start: pd.Timestamp, freq: Any, dates: pd.DatetimeIndex) -> tuple[Integers, Mask]:
    """Return the last step from `start` at or before each date, and whether the date is later."""
    if isinstance(freq, Timetable | MonthlyTimetable):
        numbers = freq.numbers(dates)
        return numbers - freq.numbers(pd.DatetimeIndex([start]))[0], freq.dates(numbers) != dates
    if (length := _fixed_length(freq)) is not None:
        steps, rest = np.divmod((dates - start).to_numpy(), length.to_timedelta64())
        return steps, rest != np.timedelta64(0, "s")
    before = pd.date_range(start, min(dates.min(), start), freq=-freq)[:0:-1]
    known = before.append(pd.date_range(start, max(dates.max(), start), freq=freq))
    return known.get_indexer(dates, method="ffill") - len(before), ~dates.isin(known)


def is_on(freq: Any, date: pd.Timestamp) -> bool:
    """Tell whether steps of `freq` can start from the naive `date`."""
    if isinstance(freq, Timetable | MonthlyTimetable):
        return not count_steps(date, freq, pd.DatetimeIndex([date]))[1][0]
    return bool(freq.is_on_offset(date))


def holiday_slack(freq: Any) -> int:
    """Return the most days by which holidays may move a date of this frequency."""
    if isinstance(freq, MonthlyTimetable):
        return 9 if len(freq.rules) == 1 else 4
    if isinstance(freq, offsets.Week):
        return 3 if freq.weekday in range(5) else 0
    return 9 if isinstance(freq, _ON_WORKING_DAYS) else 0


def nearest_steps(
    start: pd.Timestamp, freq: Any, dates: pd.DatetimeIndex, earlier: Integers
) -> tuple[Integers, Mask]:
    """Return the step nearest to each date, and whether a holiday cannot have moved it there.

    `earlier` is the result of `count_steps`. Two different dates never share a step.
    """
    days = np.array(
        [(dates - take_steps(start, freq, earlier + k)) / pd.Timedelta(days=1) for k in (0, 1)]
    )
    steps, distance = earlier + np.abs(days).argmin(axis=0), np.abs(days).min(axis=0)
    is_alone = pd.Series(dates).groupby(steps).transform("nunique").to_numpy() == 1
    is_near = (distance <= holiday_slack(freq)) & (distance % 1 == 0)
    return steps, (distance > 0) & ~(is_near & is_alone & (dates.day_of_week < 5))


def _fixed_length(freq: Any) -> pd.Timedelta | None:
    if isinstance(freq, offsets.Day | offsets.Week):
        return pd.Timedelta(days=freq.n * (1 if isinstance(freq, offsets.Day) else 7))
    return pd.Timedelta(freq) if isinstance(freq, offsets.Tick) else None
