"""Where a time falls on the local clock and in its cycle."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_sbs._data._clock import Clock
from sklearn_sbs._data._time_grid import TimeGrid


def wall_clock(times: pd.Index) -> pd.DatetimeIndex | None:
    """Return dates or periods as dates on the local clock, and integers as None."""
    if isinstance(times, pd.PeriodIndex):
        return times.to_timestamp()
    return times.tz_localize(None) if isinstance(times, pd.DatetimeIndex) else None


def step_length(grid: TimeGrid) -> pd.Timedelta | None:
    """Return the length of a step of a day or less, and None for any other."""
    if grid.coding is None and isinstance(grid.freq, pd.offsets.Tick | pd.offsets.Day):
        length = pd.Timedelta(grid.freq.nanos)
        return length if length <= pd.Timedelta(days=1) else None
    return None


def is_finer_than_days(grid: TimeGrid) -> bool:
    """Tell whether the grid has dates, and several of them on some day."""
    clock = wall_clock(grid.times(np.arange(8)))
    return clock is not None and clock.normalize().has_duplicates


def slots(times: pd.Index, grid: TimeGrid, sp: int) -> NDArray[np.int64]:
    """Return each time's place in the cycle. Hours follow the local clock across its changes."""
    clock, length = wall_clock(times), step_length(grid)
    if clock is None or length is None:
        return Clock(grid, sp).ticks(grid.positions(times)) % sp
    a_monday = pd.Timestamp("2001-01-01")
    return ((clock - a_monday) // length).to_numpy() % sp
