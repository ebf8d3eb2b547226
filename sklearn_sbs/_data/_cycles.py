"""The lengths of the calendar's cycles, in steps of a time grid."""

import numpy as np

from sklearn_sbs._data._calendar import wall_clock
from sklearn_sbs._data._clock import Clock
from sklearn_sbs._data._time_grid import TimeGrid

_DAYS = (1.0, 7.0, 365.2425)


def calendar_cycles(grid: TimeGrid, first: int, last: int, sp: int = 1) -> list[float]:
    """Return the steps in a day, a week and a year, where there are two or more.

    The lengths are means between two positions, in the ticks of a `Clock` with a season of `sp`. A
    day or a week that is no whole number of steps is left out. A grid of integers has no cycles.
    """
    ends = wall_clock(grid.times([first, last])) if last > first else None
    if ends is None:
        return []
    n_steps = np.ptp(Clock(grid, sp).ticks(np.array([first, last])))
    steps_a_day = n_steps / ((ends[1] - ends[0]).total_seconds() / 86400)
    cycles = []
    for days in _DAYS:
        length = days * steps_a_day
        if length < 25 and abs(length - round(length)) < 0.005 * length:  # months, or open days
            length = round(length)
        elif days < 365:
            length = round(length) if abs(length - round(length)) < 0.001 * length else 0
        if length >= 2:
            cycles.append(float(length))
    return cycles
