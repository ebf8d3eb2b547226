"""The terms that follow from the date alone: seasons, holidays and a trend."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_sbs._data._calendar import wall_clock
from sklearn_sbs._data._time_grid import TimeGrid
from sklearn_sbs._utils._arrays import Floats, Integers
from sklearn_sbs.features._days_off import HOLIDAYS, DaysOff
from sklearn_sbs.features._holiday_calendar import check_country
from sklearn_sbs.features._periods import MONTHLY, Season, check_periods, natural_seasons, season_of
from sklearn_sbs.features._terms import Columns, Term, bumps, waves

TREND = "(trend)"
_ON_THE_CLOCK = ("day", "week", "year")
_WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
_A_MONDAY = pd.Timestamp("2001-01-01")
# Slow waves are mostly larger than fast ones, so each band of harmonics is a family of its own.
_BANDS = (range(1, 3), range(3, 7), range(7, 14), range(14, 27))


class Calendar(NamedTuple):
    """The calendar at a run of steps. Every array has a row for each."""

    columns: Floats  # of the terms
    day_off: Floats  # one column where there are working days and others, else none
    time_of_day: Floats  # six bumps where there is a daily season, else no column
    clock: Floats  # the place in each cycle and the nearness of holidays, as plain numbers

    def rows(self, rows: Any) -> "Calendar":
        return Calendar(*(values[rows] for values in self))


@dataclass(frozen=True, eq=False)
class CalendarBasis:
    """The calendar terms that a grid and a span of data allow."""

    grid: TimeGrid
    first: int  # the grid positions that the data span
    last: int
    step_days: float | None  # the usual length of a step; None without dates
    seasons: tuple[Season, ...]
    country: str | None
    subdiv: str | None
    has_month: bool  # terms for the day of the month
    clock_period: int  # for `Clock`; unlike `sp`, it does not depend on the span
    names: tuple[str, ...] = ()  # of the holidays that have terms of their own
    terms: tuple[Term, ...] = ()
    clock_parts: tuple[str, ...] = ()  # the part that each column of `Calendar.clock` belongs to

    @classmethod
    def learn(
        cls,
        grid: TimeGrid,
        first: int,
        last: int,
        *,
        periods: Any = "auto",
        country: str | None = None,
        subdiv: str | None = None,
    ) -> "CalendarBasis":
        """Choose the terms for data that run from position `first` to `last`."""
        step_days, natural = natural_seasons(grid, first)
        n_steps, automatic = last - first + 1, isinstance(periods, str) and periods == "auto"
        if automatic:
            seasons = [own for own in natural if n_steps >= own.least_steps]
        else:
            seasons = [season_of(period, natural) for period in check_periods(periods)]
        has_month = automatic and 0 < (step_days or 0) <= 7 and n_steps * (step_days or 0) >= 180
        place, sp = (country, subdiv), cls.season_length(grid, periods, country, subdiv)
        basis = cls(grid, first, last, step_days, tuple(seasons), *place, has_month, sp)
        positions = np.arange(first, last + 1)
        basis = replace(basis, names=basis._holidays_seen(positions))
        columns, clock = basis._build(positions)[:2]
        terms = tuple(term for term, values in columns if np.ptp(np.asarray(values, float)) > 0)
        return replace(basis, terms=terms, clock_parts=tuple(part for part, _ in clock))

    @staticmethod
    def season_length(grid: TimeGrid, periods: Any, country: str | None, subdiv: str | None) -> int:
        """Check the settings, and return the season that rows are kept in step with."""
        _check_place(country, subdiv, has_dates=wall_clock(grid.times([0])) is not None)
        if isinstance(periods, str) and periods == "auto":
            return grid.default_sp
        return int(min((own for own in check_periods(periods) if own % 1 == 0), default=1))

    @property
    def periods(self) -> tuple[float, ...]:
        return tuple(season.period for season in self.seasons)

    @property
    def sp(self) -> int:
        """The shortest period that is a whole number of steps, up to a day of quarter-hours."""
        return int(min((own for own in self.periods if own % 1 == 0 and own <= 96), default=1))

    @property
    def steps_a_day(self) -> int:
        """The period of the daily season, or 1."""
        return int(next((own.period for own in self.seasons if own.name == "day"), 1))

    def at(self, positions: Integers, *, holidays: bool = True) -> Calendar:
        """Return the calendar at any positions of the grid, or as it would be without holidays."""
        columns, clock, day_off, time_of_day = self._build(positions, holidays)
        built = dict(columns)
        groups = [built[term] for term in self.terms], day_off, time_of_day, [x for _, x in clock]
        return Calendar(*(np.array(own, float).reshape(-1, len(positions)).T for own in groups))

    def _build(self, positions: Integers, holidays: bool = True) -> tuple[Columns, Any, Any, Any]:
        """Return the terms, the clock's readings with their parts, and the rest of `Calendar`."""
        columns: Columns = [(Term("trend", TREND, "trend"), self._trend(positions))]
        clock: list[Any] = []
        for season in self.seasons:
            if season.name not in _ON_THE_CLOCK:
                columns += _cycle(season, positions / season.period)
                clock.append((season.part, positions % season.period))
        times = wall_clock(self.grid.times(positions))
        if times is None or self.step_days is None:
            return columns, clock, [], []

        has = {season.name: season for season in self.seasons}
        days_off = self._days_off(times)
        if not holidays:
            days_off = days_off.without_holidays()
        rows = days_off.rows(times)
        days = ((times - _A_MONDAY) / pd.Timedelta(days=1)).to_numpy()
        off = days_off.share_off[rows]
        if "day" in has:
            columns += self._day(days)
            clock.append(("(day)", days % 1))
        if "week" in has:
            columns += self._week(days, off, by_hour="day" in has)
            clock.append(("(week)", times.day_of_week))
        if "year" in has:
            columns += self._year(has["year"], times, days, off)
            clock.append(("(year)", times.day_of_year))
        if self.has_month:
            columns += self._month(times)
        if self.country is not None:
            columns += self._holidays(days_off, times, days)
            if self.step_days <= 1:
                clock += [(HOLIDAYS, days_off.holiday[rows + shift]) for shift in (-1, 0, 1)]
        has_days_off = self.step_days <= 1 and ("week" in has or self.country is not None)
        day_off = [off] if has_days_off else []
        clock += [("(week)" if "week" in has else HOLIDAYS, x) for x in day_off]
        return columns, clock, day_off, list(bumps(days, 6)) if "day" in has else []

    def _trend(self, positions: Integers) -> Floats:
        """Return a line through the data, which then levels off over about half their span."""
        span = self.last - self.first + 1
        ahead = np.maximum(positions - self.last, 0) / span
        return np.minimum(positions - self.last, 0) / span - 0.5 * np.expm1(-2 * ahead) + 0.5

    def _day(self, days: Floats) -> Columns:
        assert self.step_days is not None
        n_slots = min(round(1 / self.step_days), 48)
        slow = [(Term(f"day_{name}", "(day)", "slow"), x) for name, x in waves(days, range(1, 4))]
        return slow + [
            (Term(f"time_{text}", "(day)", "slots"), x) for text, x in _times_of_day(days, n_slots)
        ]

    def _week(self, days: Floats, off: Floats, *, by_hour: bool) -> Columns:
        assert self.step_days is not None
        columns: Columns = [(Term("day_off", "(week)", "days off"), off)]
        for day, name in enumerate(_WEEKDAYS):
            columns.append((Term(name, "(week)", "days"), days // 1 % 7 == day))
        if by_hour:
            n_slots = round(1 / self.step_days)
            for text, x in _times_of_day(days, min(n_slots, 24)):
                columns.append((Term(f"day_off_{text}", "(week)", "hours off"), x * off))
            texts = [text for text, _ in _times_of_day(days[:0], min(n_slots, 12))]
            names = [f"{day}_{text}" for day in _WEEKDAYS for text in texts]
            for name, x in zip(names, bumps(days / 7, len(names)), strict=True):
                columns.append((Term(name, "(week)", "hours"), x))
        return columns

    def _year(self, year: Season, times: pd.DatetimeIndex, days: Floats, off: Floats) -> Columns:
        assert self.step_days is not None
        if self.step_days >= MONTHLY:
            slot = (times.month.to_numpy() - 1) // round(12 / year.period)
            return _cycle(year, slot / year.period)
        phase = days / 365.2425
        columns = _cycle(year, phase)
        if self.step_days <= 1:
            for name, x in waves(phase, range(1, 3)):
                columns.append((Term(f"day_off_year_{name}", year.part, "days off"), x * off))
        if self.step_days < 1:
            for name, x in waves(phase, range(1, 2)):
                for text, bump in _times_of_day(days, min(round(1 / self.step_days), 12)):
                    columns.append((Term(f"year_{name}_{text}", year.part, "hours"), x * bump))
        return columns

    def _month(self, times: pd.DatetimeIndex) -> Columns:
        """Pay days and closing dates."""
        day, length = times.day.to_numpy(), times.days_in_month.to_numpy()
        shapes = waves((day - 1) / length, range(1, 3))
        columns = [(Term(f"month_{name}", "(month)", "slow"), x) for name, x in shapes]
        if self.step_days is not None and self.step_days <= 1:
            for name, x in [("first", day == 1), ("15th", day == 15), ("last", day == length)]:
                columns.append((Term(f"month_{name}_day", "(month)", "days"), x))
        return columns

    def _holidays(self, days_off: DaysOff, times: pd.DatetimeIndex, days: Floats) -> Columns:
        assert self.step_days is not None
        if self.step_days >= MONTHLY:
            return days_off.by_month(*self._months_of(times), self.names)
        if self.step_days > 1:
            return days_off.by_step(times, round(self.step_days), self.names)
        rows = days_off.rows(times)
        columns = [(term, marks[rows]) for term, marks in days_off.by_day(self.names)]
        if self.step_days < 1:
            general = {term.name: marks for term, marks in columns}
            for name in ("holiday_on_weekday", "year_end_working_day", "day_before_holiday"):
                for text, x in _times_of_day(days, min(round(1 / self.step_days), 12)):
                    term = Term(f"{name}_{text}", HOLIDAYS, f"{name} by hour")
                    columns.append((term, x * general[name]))
        return columns

    def _days_off(self, times: pd.DatetimeIndex) -> DaysOff:
        assert self.step_days is not None
        reach = pd.Timedelta(days=2 * round(self.step_days))
        return DaysOff.around(times.min() - reach, times.max() + reach, self.country, self.subdiv)

    def _months_of(self, times: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
        """Return the first day of each step's months, and the day after their last."""
        assert self.step_days is not None
        months, n_months = times.to_period("M"), round(self.step_days / 30.4)
        if times[0].day > 15:  # dated by its end
            months = months - (n_months - 1)
        return months.to_timestamp(), (months + n_months).to_timestamp()

    def _holidays_seen(self, positions: Integers) -> tuple[str, ...]:
        """Return the holidays in the data. Whole months need only those that change month."""
        times = wall_clock(self.grid.times(positions))
        if times is None or self.step_days is None or self.country is None or self.step_days > 100:
            return ()
        days_off = self._days_off(times)
        return tuple(
            name
            for name, marks in sorted(days_off.named.items())
            if self.step_days < MONTHLY or days_off.days[marks].month.nunique() > 1
        )


def _cycle(season: Season, phase: Floats) -> Columns:
    """Return Fourier pairs, as many as the period allows."""
    stem = season.name.replace(" ", "_")
    return [
        (Term(f"{stem}_{name}", season.part, f"from {band.start}"), x)
        for band in _BANDS
        for name, x in waves(phase, range(band.start, min(band.stop, int(season.period / 2) + 1)))
        if band.start < 14 or season.period < 60
    ]


def _times_of_day(days: Floats, n_slots: int) -> list[tuple[str, Floats]]:
    minutes = np.arange(n_slots) * 1440 // n_slots
    texts = [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes]
    return list(zip(texts, bumps(days, n_slots), strict=True))


def _check_place(country: str | None, subdiv: str | None, *, has_dates: bool) -> None:
    if country is None:
        if subdiv is not None:
            raise ValueError(f"subdiv={subdiv!r} needs its country. Set country too.")
        return
    check_country(country, subdiv)
    if not has_dates:
        raise ValueError(
            f"country={country!r} marks holidays, which needs dates, but the time index holds "
            "integers. Index the data by date, or leave country out."
        )
