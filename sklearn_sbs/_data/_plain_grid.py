"""A grid for other libraries' forecasters, which find their future dates from a pandas freq."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from sklearn_sbs._data._codes import CONVERT_CODES, PeriodStarts
from sklearn_sbs._data._frequency import GIVE_THE_FREQUENCY
from sklearn_sbs._data._time_grid import TimeGrid
from sklearn_sbs._data._timetables import Timetable


def plain_grid(grid: TimeGrid, forecaster: str) -> TimeGrid:
    """Return `grid` with its closed times put back, or say why `forecaster` cannot follow it."""
    if grid.is_plain:
        return grid
    start = grid.times([0])[0]
    problem = f"{forecaster} needs a pandas frequency, but the times follow another calendar"
    if isinstance(grid.coding, PeriodStarts):
        plain = TimeGrid(start, grid.coding.freq, grid.name, keeps_time=True)
    elif isinstance(grid.freq, Timetable) and grid.coding is None:
        step = np.timedelta64(grid.freq.step, "s")
        is_daily = step == np.timedelta64(1, "D")
        freq = (
            pd.offsets.Day() if is_daily else pd.tseries.frequencies.to_offset(pd.Timedelta(step))
        )
        plain = replace(grid, freq=freq, wall_clock=grid.freq.step > 3600)
    else:
        remedy = GIVE_THE_FREQUENCY if grid.coding is None else CONVERT_CODES
        raise ValueError(f"{problem}, from {start}. {remedy}")
    warnings.warn(
        f"{problem}: {grid.step_text}. The closed times count as missing values, and are forecast "
        "too unless fh holds dates.",
        stacklevel=2,
    )
    return plain
