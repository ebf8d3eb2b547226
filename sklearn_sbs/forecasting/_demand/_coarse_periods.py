"""Grouping the steps of a time grid into coarser periods."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._calendar import is_finer_than_days, wall_clock
from sklearn_sbs._data._time_grid import TimeGrid
from sklearn_sbs._utils._arrays import Integers
from sklearn_sbs._utils._checks import check_count


@dataclass(frozen=True)
class CoarsePeriods:
    """Consecutively numbered calendar periods, or blocks of `length` steps."""

    grid: TimeGrid
    freq: Any = None  # a pandas period frequency
    length: int = 1
    phase: int = 0  # a position at which a block begins

    @classmethod
    def make(cls, coarse: Any, grid: TimeGrid, sp: int, last: int) -> "CoarsePeriods":
        """Read the `coarse` parameter. Blocks are laid so that one ends at position `last`."""
        if coarse is None:
            coarse = "D" if is_finer_than_days(grid) else sp
        if not isinstance(coarse, str):
            length = check_count(coarse, "coarse")
            return cls(grid, length=length, phase=(last + 1) % length - length)
        if wall_clock(grid.times([0])) is None:
            raise ValueError(f"coarse={coarse!r} needs dates, but y has integers. Give a number.")
        try:
            periods = cls(grid, pd.PeriodDtype(f"period[{coarse}]").freq)
        except (TypeError, ValueError):
            raise ValueError(
                f"coarse={coarse!r} is not a pandas period. Give one such as '8h', 'D', 'W' or "
                "'M', or a number of steps."
            ) from None
        if np.median(np.diff(periods.of(np.arange(8)))) > 1:
            raise ValueError(f"coarse={coarse!r} is shorter than a step of y. Give a longer one.")
        return periods

    def of(self, positions: Integers) -> Integers:
        """Return the period that each grid position lies in."""
        if self.freq is None:
            return (positions - self.phase) // self.length
        clock: Any = wall_clock(self.grid.times(positions))
        return clock.to_period(self.freq).asi8 // self.freq.n

    def cover(self, positions: Integers) -> tuple[Integers, Integers]:
        """Return every position in the periods that sorted `positions` span, and its period."""
        first, last = self.of(positions[[0, -1]])
        margin = self.length if self.freq is None else 32
        while True:
            around = np.arange(positions[0] - margin, positions[-1] + margin + 1)
            periods = self.of(around)
            if periods[0] < first and periods[-1] > last:
                inside = (first <= periods) & (periods <= last)
                return around[inside], periods[inside]
            margin *= 4

    def labels(self, periods: Integers) -> pd.Index:
        """Return a time index for period numbers."""
        if self.freq is None:
            return pd.Index(periods, name=self.grid.name)
        ordinals = periods * self.freq.n
        return pd.PeriodIndex.from_ordinals(ordinals, freq=self.freq, name=self.grid.name)
