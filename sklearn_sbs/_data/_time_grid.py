"""The regular grid that a time index lies on, so that dates can be counted in whole steps."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas import offsets

from sklearn_sbs._data import _gaps
from sklearn_sbs._data._codes import Coding, PeriodStarts, YearParts, find_coding
from sklearn_sbs._data._frequency import (
    GIVE_THE_FREQUENCY,
    infer_freq,
    read_freq,
    without_clock_jumps,
)
from sklearn_sbs._data._index import distinct_times, split_rows, times_of
from sklearn_sbs._data._seasons import usual_period, whole_steps
from sklearn_sbs._data._stepping import count_steps, holiday_slack, is_on, nearest_steps, take_steps
from sklearn_sbs._data._timetables import Timetable
from sklearn_sbs._utils._arrays import Indices, Integers, Mask

NAME_THE_SERIES = " If the rows stack several series, name their label column with series=."
_SHARED: ContextVar["TimeGrid | None"] = ContextVar("shared_grid", default=None)


@dataclass(frozen=True)
class TimeGrid:
    """The times of a calendar, numbered by whole steps from `origin`.

    Examples
    --------
    >>> dates = pd.to_datetime(["2024-04-30", "2024-01-31", "2024-02-29"])
    >>> grid = TimeGrid.infer(dates)
    >>> grid.positions(dates), grid.default_sp
    (array([3, 0, 1]), 12)
    >>> grid.times([4])[0]
    Timestamp('2024-05-31 00:00:00')
    """

    origin: Any  # the int, Period or Timestamp at position 0, decoded
    freq: Any  # one step: an int for integer times, else a pandas offset or a timetable
    name: Any = None
    wall_clock: bool = False  # steps follow the local clock across a clock change
    coding: Coding | None = None  # how the user's times stand for those of `origin`'s kind
    moved: tuple[tuple[int, int], ...] = ()  # positions that a holiday moved, and by how many days
    keeps_time: bool = False  # seasons follow `Clock`; they did not in models saved by 0.1.0

    @classmethod
    def infer(
        cls,
        times: Any,
        *,
        freq: Any = None,
        rows: Sequence[Indices] | None = None,
        sp: int | None = None,
    ) -> "TimeGrid":
        """Return the grid of `times`, which may come in any order, repeat and skip steps.

        Parameters
        ----------
        times : array-like or MultiIndex
            Give a panel's whole index, because its time level may have a frequency set.
        freq : str or offset, optional
            The user's frequency, for dates.
        rows : list of arrays, optional
            Each series' rows, where `times` stacks several without their labels.
        sp : int, optional
            The user's period. If it counts closed hours or days, they stay on the grid.
        """
        index = times if isinstance(times, pd.Index) else pd.Index(times)
        each = as_time_index(times_of(index))
        if len(each) == 0:
            raise ValueError("The time index is empty. Give at least one row.")
        distinct = as_time_index(distinct_times(index))
        if (shared := _SHARED.get()) is not None and shared._is_filled_by(distinct, sp):
            return replace(shared.admitting(distinct), name=each.name)
        grid = cls._of_distinct(distinct, sp) if freq is None else cls._with_freq(distinct, freq)
        if shared is not None and shared.is_plain and not grid.is_plain and shared._has(distinct):
            grid = shared  # it kept the closed times on purpose
        grid = replace(grid, name=each.name, keeps_time=True)
        steps = grid.positions(distinct)
        if steps[-1] - steps[0] >= len(steps) or index.nlevels > 1:
            labels, rows = split_rows(index) if rows is None else (None, rows)
            steps = steps[distinct.get_indexer(each)]
            by_series = [steps[own] for own in rows]
            _gaps.refuse_mistyped_date(by_series, grid.times, grid.step_text)
            if freq is None:
                _gaps.check_spacing(by_series, labels, grid.times, grid.step_text)
        return grid

    @classmethod
    def _of_distinct(cls, times: pd.Index, sp: int | None) -> "TimeGrid":
        if isinstance(times, pd.DatetimeIndex):
            return cls._of_dates(times, sp)
        if isinstance(times, pd.PeriodIndex):
            if np.ptp(times.asi8) >= len(times) * times.freq.n and len(times) > 4:
                starts = PeriodStarts(times.freq)
                grid = cls._of_dates(pd.DatetimeIndex(starts.decode(times)), sp)
                if np.ptp(grid.positions(starts.decode(times))) * times.freq.n < np.ptp(times.asi8):
                    return replace(grid, coding=starts)
            return cls(times[0], times.freq)
        coding = None if isinstance(times, pd.RangeIndex) else find_coding(times)
        if coding is not None and isinstance(times := coding.decode(times), pd.DatetimeIndex):
            return replace(cls._of_dates(times, sp), coding=coding)
        step = np.gcd.reduce(np.diff(times)) if len(times) > 2 else 1
        return cls(int(times[0]), int(step), coding=coding)

    @classmethod
    def _of_dates(cls, dates: pd.DatetimeIndex, sp: int | None) -> "TimeGrid":
        if dates.freq is not None:
            return cls._with_freq(dates, dates.freq if dates.freq.n > 0 else -dates.freq)
        regular = without_clock_jumps(dates)
        freq, on_clock = infer_freq(regular, sp)
        origin = next(date for date in regular if is_on(freq, date.tz_localize(None)))
        return cls(origin, freq, wall_clock=on_clock)._with_moves(dates)

    @classmethod
    def _with_freq(cls, dates: pd.Index, freq: Any) -> "TimeGrid":
        freq = read_freq(freq, dates)
        if isinstance(freq, offsets.Tick) and not isinstance(freq, offsets.Day):
            return cls(dates[0], freq)
        regular = without_clock_jumps(pd.DatetimeIndex(dates))
        origin = next((date for date in regular if is_on(freq, date.tz_localize(None))), None)
        if origin is None:
            raise ValueError(
                f"No date fits freq={freq.freqstr!r}; the first is {dates[0]:%A %Y-%m-%d}. Name "
                "the day that the dates fall on, as in 'W-MON', 'MS' or 'ME'."
            )
        return cls(origin, freq, wall_clock=True)._with_moves(dates)

    @contextmanager
    def shared(self) -> Iterator[None]:
        """Make `infer` return this grid for any run of its times, however short.

        The steps of a pipeline, and sktime's clones for each series, are fitted by code that cannot
        pass a grid on. Each would guess a calendar from its own rows.
        """
        token = _SHARED.set(self)
        try:
            yield
        finally:
            _SHARED.reset(token)

    def _is_filled_by(self, distinct: pd.Index, sp: int | None) -> bool:
        if isinstance(self.freq, Timetable) and self.freq.conflicts_with(sp):
            return False
        return self._has(distinct) and bool((np.diff(self.positions(distinct)) == 1).all())

    def _has(self, times: pd.Index) -> bool:
        try:
            self.positions(times)
        except ValueError:
            return False
        return True

    @property
    def is_plain(self) -> bool:
        """Whether a number or a pandas frequency describes the user's times in full."""
        return isinstance(self.freq, int | offsets.BaseOffset) and not (self.coding or self.moved)

    @property
    def default_sp(self) -> int:
        """The usual period: a day for times of day, a week for days, a year for longer steps."""
        if isinstance(self.coding, YearParts):
            return whole_steps(self.coding.per_year, self.freq)
        return 1 if isinstance(self.freq, int) else usual_period(self.freq)

    def default_sp_within(self, n_steps: int) -> int:
        """Return `default_sp`, or 1 for a cycle of over 24 steps that `n_steps` hold just once."""
        return 1 if self.default_sp > max(24, n_steps // 2) else self.default_sp

    @property
    def step_text(self) -> str:
        """The frequency, for a message."""
        return repr(getattr(self.freq, "freqstr", self.freq))

    def positions(self, times: Any) -> Integers:
        """Return the number of steps from the origin to each of `times`, negative before it."""
        if len(times) == 0:
            return np.empty(0, dtype=np.int64)
        given = as_time_index(times)
        start = self.origin if self.coding is None else self.times([0])[0]
        if kind_of_time(given[0]) != kind_of_time(start):
            raise ValueError(
                f"The time index holds {kind_of_time(given[0])}, such as {given[0]}, but the "
                f"training data had {kind_of_time(start)}. Use the same kind of time index "
                "throughout."
            )
        index = given if self.coding is None else self.coding.decode(given)
        if isinstance(index, pd.PeriodIndex):
            steps, off_grid = np.divmod(index.asi8 - self.origin.ordinal, self.freq.n)
        elif isinstance(index, pd.DatetimeIndex):
            steps, off_grid = self._count_steps(index, movable=self._is_movable)
        else:
            steps, off_grid = np.divmod(index.to_numpy() - self.origin, self.freq)
        if off_grid.any():
            advice = f" {GIVE_THE_FREQUENCY}" if isinstance(given, pd.DatetimeIndex) else ""
            raise ValueError(
                f"{given[off_grid != 0].min()} is off the time grid, which runs in steps of "
                f"{self.step_text} from {start}. Correct or drop that row, or resample "
                f"to one regular frequency.{advice}"
            )
        return steps.astype(np.int64)

    def times(self, positions: ArrayLike) -> pd.Index:
        """Return the times at `positions`; consecutive dates have their `freq` set, if any."""
        steps = np.asarray(positions, dtype=np.int64)
        if isinstance(self.origin, pd.Period):
            ordinals = self.origin.ordinal + steps * self.freq.n
            return pd.PeriodIndex.from_ordinals(ordinals, freq=self.freq, name=self.name)
        if isinstance(self.origin, pd.Timestamp):
            times: pd.Index = self._dates(steps)
        else:
            times = pd.Index(self.origin + steps * self.freq, name=self.name)
        return times if self.coding is None else self.coding.encode(times)

    def admitting(self, times: Any) -> "TimeGrid":
        """Return the grid with those of `times` that a holiday moved in place of its own dates."""
        if not self._is_movable or len(times) == 0:
            return self
        index = as_time_index(times).unique()
        if kind_of_time(index[0]) != kind_of_time(self.times([0])[0]):
            return self
        return self._with_moves(index if self.coding is None else self.coding.decode(index))

    def check_gaps(self, positions: Sequence[Integers], n_columns: int) -> None:
        """Refuse gaps that would not fit in memory, and warn of one that looks mistyped."""
        self.refuse_long_gaps(positions, n_columns)
        _gaps.warn_of_long_gap(positions, self.times)

    def refuse_long_gaps(self, positions: Sequence[Integers], n_columns: int) -> None:
        """Raise if the steps that the series skip, given each one's `positions`, would not fit."""
        _gaps.refuse_long_gaps(positions, n_columns, self.times, self.step_text)

    @property
    def _is_movable(self) -> bool:
        """Whether a nearby working day may stand for a date. In weekly data, one must have."""
        if not isinstance(self.origin, pd.Timestamp) or not holiday_slack(self.freq):
            return False
        return bool(self.moved) or not isinstance(self.freq, offsets.Week)

    def _with_moves(self, dates: Any) -> "TimeGrid":
        if not holiday_slack(self.freq):
            return self
        steps, off_grid = self._count_steps(dates, movable=True)
        usual = take_steps(self._on_clock(self.origin), self.freq, steps)
        days = (self._on_clock(dates) - usual).days.to_numpy()
        news = zip(steps[~off_grid].tolist(), days[~off_grid].tolist(), strict=True)
        moves = dict(self.moved) | dict(news)
        return replace(self, moved=tuple(sorted(move for move in moves.items() if move[1])))

    def _dates(self, steps: Integers) -> pd.DatetimeIndex:
        dates = take_steps(self._on_clock(self.origin), self.freq, steps)
        if self.moved:
            days = pd.Series(dict(self.moved)).reindex(steps, fill_value=0)
            dates = dates + days.to_numpy().astype("m8[D]")
        if self.wall_clock and self.origin.tz is not None:
            summer = np.ones(len(dates), dtype=bool)
            dates = dates.tz_localize(self.origin.tz, ambiguous=summer, nonexistent="shift_forward")
            if isinstance(self.freq, Timetable) and dates.nunique() < len(np.unique(steps)):
                raise ValueError(
                    f"The clocks skip a time of the timetable just before "
                    f"{dates[dates.duplicated()][0]}. Drop the time zone with tz_localize(None), "
                    "or give every step of the day a row, as y.asfreq('h') does for hours."
                )
        dates = dates.as_unit(self.origin.unit).rename(self.name)
        if isinstance(self.freq, offsets.BaseOffset) and (np.diff(steps) == 1).all():
            # pandas refuses a freq across some clock changes, with errors that vary by version.
            with suppress(Exception):
                return pd.DatetimeIndex(dates, freq=self.freq)
        return dates

    def _on_clock(self, dates: Any) -> Any:
        if self.origin.tz is None or not self.wall_clock:
            return dates
        return dates.tz_convert(self.origin.tz).tz_localize(None)

    def _count_steps(self, index: pd.DatetimeIndex, *, movable: bool) -> tuple[Integers, Mask]:
        """Return each date's position, and whether it lies between two positions."""
        dates, start = self._on_clock(index), self._on_clock(self.origin)
        steps, off_grid = count_steps(start, self.freq, dates)
        if off_grid.any() and movable:
            steps, off_grid = nearest_steps(start, self.freq, dates, steps)
        if off_grid.any():  # the clocks may have skipped the usual time of day
            off_grid[off_grid] = self._dates(steps[off_grid]) != index[off_grid]
        return steps, off_grid


def as_time_index(times: Any) -> pd.Index:
    """Return `times` as a DatetimeIndex, a PeriodIndex or an int64 index, or say why not."""
    index = times if isinstance(times, pd.Index) else pd.Index(times)
    if index.hasnans:
        raise ValueError(
            f"Row {np.flatnonzero(index.isna())[0]} has no date. Fill it in or drop the row."
        )
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return index
    if index.dtype.kind in "iu" or len(index) == 0:
        return index.astype(np.int64)
    plain = pd.Index(index.tolist(), name=index.name)
    if isinstance(plain, pd.DatetimeIndex | pd.PeriodIndex):
        return plain
    if plain.inferred_type == "date":
        return pd.DatetimeIndex(plain)
    if plain.dtype.kind in "iuf" and (plain % 1 == 0).all():
        return plain.astype(np.int64)
    raise ValueError(
        f"Times must be dates, periods or integers, but the time index holds {plain[0]!r}. "
        "Convert it with pandas.to_datetime, or read the table with sklearn_sbs.panel.to_panel. "
        "In a panel, integer times must be the last level of the index."
    )


def refuse_duplicate_times(index: pd.Index, *, what: str = "X", hint: str = "") -> None:
    """Raise if a date occurs twice in a series.

    `index` holds times, or is a MultiIndex with the series' labels first and the time last.
    """
    if not index.has_duplicates:
        return
    repeated = index[index.duplicated()]
    if isinstance(index, pd.MultiIndex):
        *labels, time = repeated.tolist()[0]
        where = f"{time} in series {labels[0] if len(labels) == 1 else tuple(labels)!r}"
    else:
        where = str(repeated[0])
    raise ValueError(
        f"{what} has duplicate dates: more than one row for {where} ({len(repeated)} surplus in "
        f"all). Keep one row per series and date, by dropping or aggregating the others.{hint}"
    )


def kind_of_time(time: Any) -> str:
    """Name the kind of a time, such that times of one kind can be compared."""
    if isinstance(time, pd.Period):
        return f"periods of {time.freqstr!r}"
    if isinstance(time, pd.Timestamp):
        return f"dates {'without' if time.tz is None else 'with'} a time zone"
    return "integers"
