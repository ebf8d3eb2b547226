"""The seasons that a grid has by nature, and those that the user asks for."""

from typing import Any, NamedTuple

import numpy as np

from sklearn_sbs._data._calendar import wall_clock
from sklearn_sbs._data._time_grid import TimeGrid
from sklearn_sbs._utils._checks import is_number

MONTHLY = 28  # days in a step, from which it counts as whole months


class Season(NamedTuple):
    """A cycle: "day", "week" or "year" on the clock, or any other in steps of the grid."""

    name: str
    period: float  # in steps

    @property
    def part(self) -> str:
        return f"({self.name})"

    @property
    def least_steps(self) -> float:
        """The data that it takes to tell the season from chance or from a trend."""
        return self.period * (1.1 if self.name == "year" else 2.0)


def natural_seasons(grid: TimeGrid, first: int) -> tuple[float | None, list[Season]]:
    """Return the usual step in days, and the seasons of the clock that hold two steps or more."""
    times = wall_clock(grid.times(first + np.arange(25)))
    if times is None:
        return None, [Season(f"cycle of {sp}", sp)] if (sp := grid.default_sp) > 1 else []
    gaps = np.diff(times) / np.timedelta64(1, "D")
    step = float(np.median(gaps))
    if 1 < step < 4 and times.day_of_week.nunique() < 7:  # some days of each week
        step = 1.0
    if step >= MONTHLY:
        periods = {"year": 12 / round(step / 30.4)}
    elif step > 1:
        periods = {"year": 24 if 15 <= step <= 16 else 365.25 / gaps.mean()}
    else:  # the grid may leave out nights or weekends, so count the steps of a week
        in_a_day, n_days = round(1 / step), 7
        if in_a_day <= 1440:
            times = wall_clock(grid.times(first + np.arange(21 * in_a_day)))
            assert times is not None
            in_a_day = round(times.normalize().value_counts().median())
            n_days = times.day_of_week.nunique()
        periods = {"day": in_a_day, "week": in_a_day * n_days}
        periods["year"] = periods["week"] * 365.25 / 7
    seasons = [Season(name, _plain(period)) for name, period in periods.items() if period >= 2]
    return step, seasons


def season_of(period: float, natural: list[Season]) -> Season:
    """Return the season of the clock that a period means, or else a cycle of that many steps."""
    close = [season for season in natural if abs(season.period / period - 1) < 0.005]
    return close[0] if close else Season(f"cycle of {period:g}", _plain(period))


def _plain(period: float) -> float:
    return int(period) if period % 1 == 0 else round(float(period), 4)


def check_periods(periods: Any) -> list[float]:
    """Return the distinct periods that the user listed, shortest first."""
    listed = [] if periods is None else list(np.atleast_1d(periods).tolist())
    if not all(is_number(period) and (period == 1 or 2 <= period < np.inf) for period in listed):
        raise ValueError(
            "periods must be 'auto', or the length of each season in steps, such as [7, 365.25] "
            f"for days. Got {periods!r}. Use [] for no season."
        )
    return sorted(set(listed) - {1})
