"""Forecasting horizons as users give them, and how far they may reach."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sklearn_sbs._data._index import times_of
from sklearn_sbs._data._time_grid import as_time_index
from sklearn_sbs._utils._limits import MAX_FORECASTS, refuse_above

MAX_HORIZON = 100_000


def read_horizon(fh: Any) -> Any:
    """Return `fh` as sktime takes it: a list of dates or a panel's index becomes its dates."""
    if isinstance(fh, int | np.integer | range):  # before sktime spells it out
        refuse_far_horizon(fh.stop - 1 if isinstance(fh, range) else int(fh))
    if isinstance(fh, range):
        refuse_many_forecasts(len(fh), 1)
    if isinstance(fh, pd.MultiIndex):
        times = as_time_index(times_of(fh)).unique().sort_values()
        return ForecastingHorizon(times, is_relative=False)
    if isinstance(fh, list | pd.Index) and len(fh) > 0 and isinstance(fh[0], date | pd.Period):
        return as_time_index(fh)
    return fh


def refuse_far_horizon(n_steps: int) -> None:
    """Raise if a horizon's last step is too far ahead."""
    refuse_above(
        n_steps,
        MAX_HORIZON,
        f"fh reaches {n_steps:,} steps ahead, and the limit is LIMIT.",
        "Correct any mistyped date, or resample to a longer step. Integers in fh count steps from "
        "the end of the data, unless given as ForecastingHorizon(..., is_relative=False).",
    )


def refuse_many_forecasts(n_steps: int, n_series: int) -> None:
    """Raise if one call asks for more forecasts than fit in memory."""
    refuse_above(
        n_steps * n_series,
        MAX_FORECASTS,
        f"fh has {n_steps:,} steps for {n_series:,} series, and the limit is LIMIT forecasts.",
        "Ask for the horizon in parts.",
    )
