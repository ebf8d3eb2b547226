"""Finding the timetable that dates follow. All dates here are naive, sorted and distinct."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sklearn_sbs._data._timetables import (
    DAY,
    WEEK,
    Dates,
    DayRule,
    MonthlyTimetable,
    Timetable,
    to_seconds,
)
from sklearn_sbs._utils._arrays import Integers, Mask

# A slot counts as closed if chance would leave one as empty in fewer than this share of data sets.
_CHANCE = 0.04
_RARE = 0.15  # a slot that is filled this much less often than the usual one holds exceptions
_MAX_SLOTS = 20_000
_LONGEST_ROTA = 28  # days

_MAX_RULES = 5
_MIN_KEPT = 0.6  # the share of its months in which a rule's day must have a row
_ANY_DAY = [DayRule(day) for day in range(31, 0, -1)]
_WORKING_DAY = [
    DayRule(1, "forward"),
    DayRule(31, "backward"),
    *(DayRule(day, roll) for day in range(1, 32) for roll in ("backward", "forward")),
    *(DayRule(1, "forward", later=later) for later in range(1, 15)),
    *(DayRule(31, "backward", later=-earlier) for earlier in range(1, 5)),
]
_NTH_WEEKDAY = [
    DayRule(day, "backward" if day == 31 else "forward", weekday)
    for day in (31, 1, 8, 15, 22)
    for weekday in ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
]


class _Slots(NamedTuple):
    """How often the dates filled each slot of a cycle, and how often they could have."""

    times: Integers
    filled: Integers
    passed: Integers

    @classmethod
    def tally(cls, seconds: Integers, cycle: int, times: Integers) -> "_Slots":
        cycles, rest = np.divmod(seconds, cycle)
        filled = np.bincount(np.searchsorted(times, rest), minlength=len(times))
        # Cycles without any date, such as a long closure, say nothing about the slots.
        passed = len(np.unique(cycles)) - (times < rest[0]) - (times > rest[-1]).astype(np.int64)
        return cls(times, filled, passed)

    def closed(self) -> Mask:
        """Flag the slots that are empty too often for chance."""
        used = self.filled > 0
        miss_rate = 1 - self.filled.sum() / (self.passed[used].sum() + 1)
        return ~used & (self.passed > 1) & (used.sum() * miss_rate**self.passed < _CHANCE)

    def rare(self) -> Mask:
        """Flag the slots that are filled only by exception."""
        rates = self.filled / np.maximum(self.passed, 1)
        usual = np.average(rates, weights=self.filled)
        return (self.filled > 0) & (rates < _RARE * usual) & (usual > 0.5)


def find_timetable(dates: pd.DatetimeIndex, step: int) -> tuple[Timetable | None, Mask]:
    """Return the slots of the day or week that `dates` keep to, out of all `step` seconds apart.

    Also flag the dates in slots that are nearly always closed.
    """
    seconds = to_seconds(dates)
    exceptions = np.zeros(len(dates), dtype=bool)
    if DAY % step or DAY // step > _MAX_SLOTS or (np.diff(seconds) % step).any():
        return None, exceptions
    daily = _Slots.tally(seconds, DAY, np.arange(seconds[0] % step, DAY, step))
    times = daily.times[~daily.closed()]
    weekly = _Slots.tally(seconds, WEEK, _on_days(7, times))
    closed = weekly.closed()
    days_used = weekly.filled.reshape(7, -1).sum(axis=1) > 0
    if (weekly.passed.reshape(7, -1)[~days_used] > 0).all() and _is_weekend(days_used):
        closed |= np.repeat(~days_used, len(times))  # one weekend is enough to show this
    for cycle, slots in [(DAY, daily), (WEEK, weekly)]:
        exceptions |= np.isin(seconds % cycle, slots.times[slots.rare()])
    if closed.any():
        return Timetable(WEEK, tuple(weekly.times[~closed].tolist())), exceptions
    if len(times) < len(daily.times):
        return Timetable(DAY, tuple(times.tolist())), exceptions
    return (_find_rota(seconds) if step == DAY else None), exceptions


def shifts_by_the_hour(dates: pd.DatetimeIndex, timetable: Timetable) -> bool:
    """Tell whether nearly every day lacks equally many slots, as local hours given in UTC do."""
    if timetable.cycle > WEEK:
        return False
    days, n_filled = np.unique(to_seconds(dates) // DAY, return_counts=True)
    n_slots = np.bincount(np.array(timetable.slots) // DAY)[days % (timetable.cycle // DAY)]
    lacking = np.bincount(n_slots - n_filled)
    return len(days) > 7 and lacking[1:].max(initial=0) > 0.8 * len(days)


def _on_days(n_days: int, times: Integers) -> Integers:
    return (DAY * np.arange(n_days)[:, None] + times).ravel()


def _is_weekend(days_used: Mask) -> bool:
    """Tell whether just Saturday and Sunday, or just Friday and Saturday, are unused."""
    return np.flatnonzero(~days_used).tolist() in ([5, 6], [4, 5])


def _find_rota(seconds: Integers) -> Timetable | None:
    """Return a cycle of another length than a week, such as four days on and four off."""
    for n_days in range(3, _LONGEST_ROTA + 1):
        slots = _Slots.tally(seconds, n_days * DAY, _on_days(n_days, seconds[:1] % DAY))
        empty = slots.filled == 0
        # So many lengths are tried that one would fit by chance, unless few rows are missing.
        is_kept = len(seconds) > 0.9 * slots.passed[~empty].sum()
        has_break = (empty & np.roll(empty, 1)).any()
        if is_kept and has_break and slots.passed.min() > 3 and slots.closed()[empty].all():
            return Timetable(n_days * DAY, tuple(slots.times[~empty].tolist()))
    return None


def find_monthly_timetable(dates: pd.DatetimeIndex) -> MonthlyTimetable | None:
    """Return the days of the month that `dates` keep to, but for a few that holidays moved."""
    days, times = dates.to_numpy().astype("M8[D]"), np.unique(to_seconds(dates) % DAY)
    if len(times) > 1 or len(days) < 3:
        return None
    months = days.astype("M8[M]").astype(np.int64)
    every = max(int(np.gcd.reduce(np.diff(months))), 1)
    span = np.arange(months[0] - every, months[-1] + every + 1, every).astype("M8[M]")
    if len(days) > _MAX_RULES * len(span):
        return None

    hits = {}  # the dates that each rule explains
    for rule in [*_ANY_DAY, *_NTH_WEEKDAY, *_WORKING_DAY]:
        own = rule.days(span)
        found = np.isin(days, own)
        n_due = np.count_nonzero((days[0] <= own) & (own <= days[-1]))
        if found.sum() >= max(_MIN_KEPT * n_due, 5 if rule.roll else 3):
            hits[rule] = found
    rules, left = [], np.ones(len(days), dtype=bool)
    while usable := [rule for rule, found in hits.items() if left[found].all()]:
        rules.append(max(usable, key=lambda rule: hits[rule].sum()))
        left &= ~hits[rules[-1]]
    if not 0 < len(rules) <= _MAX_RULES or left.mean() > 1 - _MIN_KEPT:
        return None
    rules = [_with_yearly_holidays(rule, span, days) for rule in rules]
    rules.sort(key=lambda rule: rule.days(span).astype(np.int64).sum())
    in_order = np.array([rule.days(span) for rule in rules]).T.ravel()
    if (in_order[1:] <= in_order[:-1]).any():
        return None
    return MonthlyTimetable(tuple(rules), every, int(months[0]), int(times[0]))


def _with_yearly_holidays(rule: DayRule, span: Dates, days: Dates) -> DayRule:
    """Add the days of the year, such as 1 January, that the rule's dates avoided more than once."""
    if rule not in _WORKING_DAY:
        return rule
    own = rule.days(span)
    avoided = pd.DatetimeIndex(own[~np.isin(own, days)]).strftime("%m-%d").value_counts()
    closed = avoided.index[avoided > 1].difference(pd.DatetimeIndex(days).strftime("%m-%d"))
    amended = rule._replace(closed=tuple(closed.drop("02-29", errors="ignore")))
    return amended if np.isin(days, amended.days(span)).sum() > np.isin(days, own).sum() else rule
