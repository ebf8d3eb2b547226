"""Keeping a season in step with the local clock and the days of the week.

A grid numbers the rows that exist. A model that finds its season by counting rows slips when the
clocks change, or when the frequency leaves a holiday out. Such a model counts *ticks* instead: the
skipped hour and the holiday get a tick without a value, and a repeated hour gets its ticks twice.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas import offsets

from sklearn_sbs._data._time_grid import TimeGrid
from sklearn_sbs._utils._arrays import Floats, Indices, Integers


@dataclass(frozen=True)
class Clock:
    """The ticks of a grid, for a season of `sp` steps. On most grids they are its positions.

    Examples
    --------
    >>> hours = pd.date_range("2023-03-26", periods=3, freq="h", tz="Europe/London")
    >>> clock = Clock(TimeGrid.infer(hours), sp=24)
    >>> clock.lay_out(np.array([5.0, 6.0, 7.0]), first=0)
    array([ 5., nan,  6.,  7.])
    """

    grid: TimeGrid
    sp: int

    def ticks(self, positions: Integers) -> Integers:
        """Return the tick of each grid position."""
        if self._skips_holidays:
            days = self.grid.times(np.r_[0, positions]).tz_localize(None).to_numpy().astype("M8[D]")
            return np.busday_count(days[0], days[1:], self.grid.freq.calendar.weekmask.tolist())
        if self._changes:
            times = self.grid.times(np.r_[0, positions])
            ahead_of_utc = times.tz_localize(None) - times.tz_convert(None)
            shift = (ahead_of_utc[1:] - ahead_of_utc[0]) / pd.Timedelta(self.grid.freq)
            return positions + np.trunc(shift.to_numpy()).astype(np.int64)
        return positions

    def rows(self, first: int, n_rows: int) -> Indices:
        """Return the row at each tick, or -1, for consecutive rows from position `first`.

        Of two rows with one tick, the later is kept.
        """
        ticks = self.ticks(np.arange(first, first + n_rows))
        rows = np.full(np.ptp(ticks) + 1 if n_rows else 0, -1)
        np.maximum.at(rows, ticks - ticks.min(initial=np.iinfo(np.int64).max), np.arange(n_rows))
        return rows

    def lay_out(self, values: Floats, first: int) -> Floats:
        """Return consecutive rows from position `first` with a row for each tick."""
        if self.is_plain:
            return values
        rows = self.rows(first, len(values))
        laid_out = values[rows]
        laid_out[rows < 0] = np.nan
        return laid_out

    def lay_out_frame(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Do the same for a frame that is indexed by time and skips no step."""
        if self.is_plain or frame.empty:
            return frame
        first = int(self.grid.positions(frame.index[:1])[0])
        values = self.lay_out(frame.to_numpy(), first)
        return pd.DataFrame(values, self.times(first, len(frame)), frame.columns)

    def times(self, first: int, n_rows: int) -> pd.Index:
        """Return a time for each row of `lay_out`. They are distinct and sorted."""
        rows = self.rows(first, n_rows)
        if self._skips_holidays:
            every_week = offsets.CustomBusinessDay(weekmask=self.grid.freq.weekmask)
            start = self.ticks(np.array([first]))[0]
            return replace(self.grid, freq=every_week).times(start + np.arange(len(rows)))
        # A time that the clock skipped has no name, so it is dated seconds before the next one.
        filled = np.flatnonzero(rows >= 0)
        following = filled[np.searchsorted(filled, np.arange(len(rows)))]
        times: Any = self.grid.times(first + rows[following])
        early = following - np.arange(len(rows))
        return (times - early.astype("m8[s]")).rename(times.name) if early.any() else times

    def steps(self, positions: Integers, first: int, last: int) -> Integers:
        """Count ticks from the end of the rows `first` to `last`: 1 is the next, 0 their last.

        Around a repeated hour the result is not sorted and has repeats. It is above 0 exactly where
        the position is after `last`.
        """
        if self.is_plain:
            return positions - last
        steps = self.ticks(positions) - self.ticks(np.arange(first, last + 1)).max()
        return np.where(positions > last, np.maximum(steps, 1), steps)

    @property
    def is_plain(self) -> bool:
        """Whether the ticks are the grid's positions."""
        return not (self._skips_holidays or self._changes)

    @property
    def _skips_holidays(self) -> bool:
        freq = self.grid.freq
        is_custom = isinstance(freq, offsets.CustomBusinessDay) and len(freq.holidays) > 0
        return is_custom and self._is_tied_to(self.grid.default_sp)

    @property
    def _changes(self) -> bool:
        grid = self.grid
        if grid.wall_clock or getattr(grid.origin, "tz", None) is None:
            return False
        per_day, rest = divmod(pd.Timedelta(days=1), pd.Timedelta(grid.freq))
        return not rest and per_day < 1440 and self._is_tied_to(per_day)

    def _is_tied_to(self, cycle: int) -> bool:
        """Tell whether the season is a whole number of days or weeks of `cycle` steps."""
        return self.grid.keeps_time and cycle > 1 and self.sp % cycle == 0
