"""Forecasting horizons as users give them, and how far they may reach."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sklearn_sbs._data._index import times_of
from sklearn_sbs._data._time_grid import as_time_index, kind_of_time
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


class DatedHorizon(ForecastingHorizon):
    """A horizon of dates, which compares them with the cutoff directly.

    sktime first converts both to periods, and most calendars have no such thing.
    """

    def is_all_out_of_sample(self, cutoff: Any = None) -> bool:
        """Tell whether every date is after `cutoff`, an index that holds one time."""
        first = self.to_pandas()[0]
        if self.is_relative or not isinstance(cutoff, pd.DatetimeIndex):
            return bool(super().is_all_out_of_sample(cutoff))
        # Dates of another kind than the cutoff are refused later, with a clearer message.
        return kind_of_time(first) != kind_of_time(cutoff[0]) or bool(first > cutoff[0])


def with_plain_dates(fh: Any) -> Any:
    """Return a horizon of dates without its own freq, which sktime would compare with y's."""
    dates = fh.to_pandas() if isinstance(fh, ForecastingHorizon) else fh
    if not isinstance(dates, pd.DatetimeIndex):
        return fh
    return DatedHorizon(pd.DatetimeIndex(dates, freq=None), is_relative=False)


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
