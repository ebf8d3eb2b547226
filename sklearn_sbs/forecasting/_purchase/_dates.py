"""What is known ahead of each day: its place in the calendar, and X."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from sklearn_sbs._data._calendar import slots, wall_clock
from sklearn_sbs._data._time_grid import TimeGrid
from sklearn_sbs._sktime._wide import to_wide
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._checks import check_option

_COLUMNS = {
    "weekday": ["weekday", "weekday_sin", "weekday_cos"],
    "day_of_month": ["day_of_month"],
    "week_of_year": ["week_of_year_sin", "week_of_year_cos"],
}
_PAYDAY_LEVEL = 1e-4  # strict, because neighbouring days are not independent


def calendar_columns(calendar: Any, buyers: pd.Series) -> list[str]:
    """Return the features that the setting `calendar` stands for, given the daily `buyers`."""
    if isinstance(calendar, str) and calendar == "auto":
        calendar = ["weekday", "day_of_month"] if _has_paydays(buyers) else ["weekday"]
    is_list = isinstance(calendar, Iterable) and not isinstance(calendar, str)
    parts = list(calendar) if is_list else [] if calendar is None else [calendar]
    for part in parts:
        check_option(part, "calendar", tuple(_COLUMNS))
        if part != "weekday" and wall_clock(buyers.index) is None:
            raise ValueError(f"calendar={part!r} needs dates, but y is indexed by plain numbers.")
    return [column for part in _COLUMNS if part in parts for column in _COLUMNS[part]]


def _has_paydays(buyers: pd.Series) -> bool:
    """Test for an effect of the day of the month, beyond the level and the weekday."""
    if (clock := wall_clock(buyers.index)) is None:
        return False
    daily = np.log1p(buyers.groupby(clock.normalize()).mean().dropna())
    if len(daily) < 90:
        return False
    rest = daily - daily.rolling("29D", center=True).mean()
    rest -= rest.groupby(rest.index.day_of_week).transform("mean")
    by_day = [own.to_numpy() for _, own in rest.groupby(rest.index.day)]
    if len(by_day) < 2 or rest.std() < 1e-9:
        return False
    return bool(stats.f_oneway(*by_day).pvalue < _PAYDAY_LEVEL)


def describe_days(
    times: pd.Index,
    grid: TimeGrid,
    sp: int,
    columns: list[str],
    X: pd.DataFrame | None,
    n_targets: int,
) -> Floats:
    """Return the calendar `columns` and X at `times`, as (n_times, 1 or n_series, n_features)."""
    clock, weekday = wall_clock(times), slots(times, grid, sp)
    known = {"weekday": weekday, "day_of_month": 0 * weekday if clock is None else clock.day}
    turns = {"weekday": weekday / sp}
    if clock is not None:
        turns["week_of_year"] = clock.isocalendar().week.to_numpy(np.float64) / (365.25 / 7)
    for name, turn in turns.items():
        known[f"{name}_sin"], known[f"{name}_cos"] = (
            np.sin(2 * np.pi * turn),
            np.cos(2 * np.pi * turn),
        )
    calendar = np.array([known[name] for name in columns], dtype=np.float64)
    calendar = calendar.T.reshape(len(times), 1, len(columns))
    if X is None:
        return calendar
    values = to_wide(X, grid).reindex(times).to_numpy().reshape(len(times), -1, X.shape[1])
    if X.index.nlevels > 1:
        values = np.repeat(values, n_targets, axis=1)
    return np.concatenate([np.repeat(calendar, values.shape[1], axis=1), values], axis=2)


def mean_X(values: Floats, times: pd.Index, names: Any) -> pd.DataFrame:
    """Average X, of shape (n_times, 1 or n_series, n), over the customers for whom it is known."""
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        means = np.where(known, values, 0).sum(axis=1) / known.sum(axis=1)
    return pd.DataFrame(means, times, names)
