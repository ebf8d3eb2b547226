"""Inferring the frequency of dates that have none set."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from pandas import offsets

from sklearn_sbs._data._patterns import find_monthly_timetable, find_timetable, shifts_by_the_hour
from sklearn_sbs._data._timetables import Timetable

# A spacing that this share of the dates follow is the grid, and the other dates are errors.
_MAJORITY = 0.9
_MOVED = 0.25  # holidays may move up to this share of weekly dates to another working day
GIVE_THE_FREQUENCY = (
    "To give the frequency yourself, use y.asfreq(freq) or, for a panel, "
    "sklearn_sbs.panel.to_panel(table, ..., freq=freq); freq is any pandas frequency, such as 'D' "
    "or pandas.offsets.CustomBusinessDay(weekmask=..., holidays=...). Dates that wander within "
    "their month or week can become periods, as in dates.to_period('M'), and fiscal periods "
    "can be numbered 202401, 202402 and so on."
)


def infer_freq(dates: pd.DatetimeIndex, sp: int | None = None) -> tuple[Any, bool]:
    """Return the step of sorted distinct `dates`, and whether it follows the local clock.

    A period `sp` that counts the closed hours or days too keeps them on the grid.
    """
    if len(dates) == 1:
        raise ValueError(
            f"A frequency cannot be inferred from the single date {dates[0]}. Give more rows, or "
            "set the index's freq."
        )
    local = dates.tz_localize(None)
    if (monthly := _monthly_offset(local, share=1)) is not None:
        return monthly, True
    step = _common_step(dates)
    local_step = _common_step(local) if local.is_unique else pd.Timedelta(0)
    days, rest = divmod(local_step, pd.Timedelta(days=1))
    if rest or not days:
        timetable = _timetable(local, local_step, sp) if local.is_unique else None
        if timetable is not None:
            return timetable, True
        return pd.tseries.frequencies.to_offset(max(step, local_step)), local_step > step
    return _freq_of_days(local, days, sp), True


def read_freq(freq: Any, times: pd.Index) -> Any:
    """Return the user's frequency for `times` as an offset."""
    if not isinstance(times, pd.DatetimeIndex):
        raise ValueError(
            f"freq={freq!r} needs dates, but the times are like {times[0]}. Leave freq out, or "
            "convert them with pandas.to_datetime."
        )
    try:
        offset = pd.tseries.frequencies.to_offset(freq)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"freq={freq!r} is no pandas frequency, such as 'h', 'D', 'B' or 'MS': {error}"
        ) from None
    if offset.n < 1:
        raise ValueError(f"freq={freq!r} must be a step forwards.")
    return offset


def without_clock_jumps(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Drop, from dates a day or more apart, any whose usual time the clocks skipped."""
    if dates.tz is None or len(dates) < 3 or (dates[1:] - dates[:-1]).min() < pd.Timedelta("22h"):
        return dates
    second = pd.Timedelta(seconds=1)
    return dates[dates.tz_localize(None) - (dates - second).tz_localize(None) <= second]


def _freq_of_days(dates: pd.DatetimeIndex, days: int, sp: int | None) -> Any:
    """Return the step of dates that lie a multiple of `days` apart."""
    gaps = (dates[1:] - dates[:-1]).days.to_numpy() / days
    if gaps.mean() > 1.5 or (days > 7 and (gaps % 1).any()):
        monthly = find_monthly_timetable(dates) or _monthly_offset(dates, share=_MAJORITY)
        if monthly is not None:
            return monthly
    weekdays = np.bincount(dates.day_of_week, minlength=7)
    if days % 7 == 0:
        return offsets.Week(days // 7, weekday=int(weekdays.argmax()))
    if days > 1:
        return offsets.Day(days)
    if weeks := _weeks_moved_by_holidays(dates, weekdays):
        return offsets.Week(weeks, weekday=int(weekdays.argmax()))
    timetable = _timetable(dates, pd.Timedelta(days=1), sp)
    spans_a_weekend = len(dates) >= 5 and (dates[-1] - dates[0]).days > 4
    if spans_a_weekend and not weekdays[5:].any() and (not timetable or timetable.period == 5):
        return offsets.BusinessDay()
    return timetable or offsets.Day()


def _timetable(dates: pd.DatetimeIndex, step: pd.Timedelta, sp: int | None) -> Timetable | None:
    """Return the opening hours or days of dates that lie a multiple of `step` apart."""
    seconds, rest = divmod(step, pd.Timedelta(seconds=1))
    fill = len(dates) / ((dates[-1] - dates[0]) / step + 1)
    if rest or fill == 1:
        return None
    timetable, exceptions = find_timetable(dates, seconds)
    if timetable is not None and shifts_by_the_hour(dates, timetable):
        raise ValueError(
            f"The times of day shift between {dates[0]} and {dates[-1]}, so the frequency is "
            "unclear. If they are local times given in UTC, convert them back with tz_convert. "
            f"{GIVE_THE_FREQUENCY}"
        )
    if exceptions.any():
        problem = (
            f"Only {exceptions.sum()} of {len(dates)} dates, the first {dates[exceptions][0]}, "
            "fall on a day or at a time that is otherwise closed"
        )
        remedy = f"Drop those rows to forecast the usual times alone. {GIVE_THE_FREQUENCY}"
        if fill < 0.5:
            raise ValueError(f"{problem}, so the frequency is unclear. {remedy}")
        warnings.warn(f"{problem}, so it will be forecast too. {remedy}", stacklevel=2)
        return None
    return None if timetable is None or timetable.conflicts_with(sp) else timetable


def _weeks_moved_by_holidays(dates: pd.DatetimeIndex, weekdays: Any) -> int:
    """Return the weeks between working days that mostly share a weekday, or else 0."""
    if len(dates) < 8 or weekdays[5:].any() or weekdays.max() < (1 - _MOVED) * len(dates):
        return 0
    weeks = np.round((dates - dates[dates.day_of_week == weekdays.argmax()][0]).days / 7)
    gaps = np.diff(weeks).astype(np.int64)
    return int(np.gcd.reduce(gaps)) if gaps.min() > 0 else 0


def _monthly_offset(dates: pd.DatetimeIndex, share: float) -> Any:
    """Return pandas' step for dates of which that `share` lie whole months apart, or None."""
    if (dates[1:] - dates[:-1]).median().days < 26:
        return None
    anchored = [
        (offsets.MonthBegin, offsets.QuarterBegin, offsets.YearBegin),
        (offsets.MonthEnd, offsets.QuarterEnd, offsets.YearEnd),
        (offsets.BMonthBegin, offsets.BQuarterBegin, offsets.BYearBegin),
        (offsets.BMonthEnd, offsets.BQuarterEnd, offsets.BYearEnd),
    ]
    fits = [dates + month(0) == dates for month, _, _ in anchored]
    # From a later day, pandas' steps would stay on the 28th after February.
    fits.append((dates.day == np.bincount(dates.day).argmax()) & (dates.day <= 28))
    best = int(np.argmax([fit.mean() for fit in fits]))
    if fits[best].mean() < share:
        return None
    regular = dates[fits[best]]
    months = int(np.gcd.reduce(np.diff(regular.year * 12 + regular.month)))
    if best == len(anchored):
        return pd.DateOffset(months=months)
    month, quarter, year = anchored[best]
    if months % 12 == 0:
        return year(months // 12, month=regular[0].month)
    if months % 3 == 0:
        return quarter(months // 3, startingMonth=regular[0].month % 3 or 12)
    return month(months)


def _common_step(dates: pd.DatetimeIndex) -> pd.Timedelta:
    """Return the spacing that nearly all of `dates` follow, or else the one that all do."""
    ticks = np.sort(dates.asi8)
    gaps, counts = np.unique(np.diff(ticks), return_counts=True)
    usual = gaps[counts.argmax()]
    _, phases = np.unique(ticks % usual, return_counts=True)
    step = usual if phases.max() >= _MAJORITY * len(ticks) else np.gcd.reduce(gaps)
    return pd.Timedelta(int(step), unit=dates.unit)
