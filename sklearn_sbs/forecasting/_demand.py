"""What the demand forecasters share: panels as wide tables, and checks of their settings."""

import warnings
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri
from sklearn.base import clone
from sktime.forecasting.base import ForecastingHorizon

from sklearn_sbs._time_grid import TimeGrid
from sklearn_sbs.forecasting._base import GridForecaster
from sklearn_sbs.forecasting._observations import (
    Observations,
    describe_row,
    make_index,
    series_of,
    times_of,
)

Floats = NDArray[np.float64]


class WideForecaster(GridForecaster):
    """A forecaster of all series at once, which come as columns or stacked in a panel.

    Its arrays have a row for each time and a column for each column of ``to_wide(y)``. The
    series of a panel share one cutoff, the last date of any.
    """

    _tags = {
        "y_inner_mtype": ["pd.DataFrame", "pd-multiindex"],
        "X_inner_mtype": ["pd.DataFrame", "pd-multiindex"],
        "capability:multivariate": True,
    }

    def _set_cutoff_from_y(self, y: pd.DataFrame) -> None:
        # sktime's search for nested columns takes seconds when there are thousands.
        super()._set_cutoff_from_y(y.iloc[:, :1])

    def _label(
        self, values: Floats, fh: ForecastingHorizon, alpha: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """Lay out values of shape (n_steps, n_series) or (n_steps, n_series, n_alphas) like y."""
        y, steps = self._observations.y, self._steps(fh)
        columns = y.columns
        if alpha is not None:
            columns = pd.MultiIndex.from_product([columns.tolist(), alpha])
        positions = self._grid.positions(self.cutoff)[0] + steps
        return from_wide(values, positions, self._grid, series_of(y.index), columns)

    def _label_normal(
        self, mean: Floats, variance: Floats, fh: ForecastingHorizon, alpha: Sequence[float]
    ) -> pd.DataFrame:
        return self._label(mean[..., None] + np.sqrt(variance)[..., None] * ndtri(alpha), fh, alpha)


def to_wide(y: pd.DataFrame, grid: TimeGrid) -> pd.DataFrame:
    """Return a checked y or X with a column for each series, and NaN where one has no row."""
    series = series_of(y.index)
    if series is None:
        return y
    positions = grid.positions(times_of(y.index))
    span = np.arange(positions.min(), positions.max() + 1)
    values = np.full((len(span), len(series), y.shape[1]), np.nan)
    values[positions - span[0], series.get_indexer(y.index.droplevel(-1))] = y.to_numpy()
    columns = series
    if y.shape[1] > 1:
        columns = pd.MultiIndex.from_product([series.to_flat_index(), y.columns])
    return pd.DataFrame(values.reshape(len(span), -1), index=grid.times(span), columns=columns)


def from_wide(
    values: Floats, positions: Any, grid: TimeGrid, series: pd.Index | None, columns: pd.Index
) -> pd.DataFrame:
    """Undo `to_wide`, for rows at grid `positions`."""
    n_series = 1 if series is None else len(series)
    stacked = values.reshape(len(positions), n_series, -1).swapaxes(0, 1).reshape(-1, len(columns))
    return pd.DataFrame(stacked, make_index(grid, series, [positions] * n_series), columns)


def read_wide(y: Any) -> tuple[pd.DataFrame, TimeGrid]:
    """Check a series, wide frame or panel as a forecaster would; return it wide, with its grid."""
    seen = Observations.start(y, None)
    return to_wide(seen.y, seen.grid), seen.grid


def check_count(value: Any, name: str, *, minimum: int = 1) -> int:
    """Return an integer parameter, or refuse it by name."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, not {value!r}.")
    return int(value)


def resolve_sp(sp: Any, grid: TimeGrid) -> int:
    """Return the period: `sp`, or the usual one of the time index."""
    return grid.default_sp if sp is None else check_count(sp, "sp")


def estimable_sp(sp: Any, grid: TimeGrid, y: pd.DataFrame) -> int:
    """Return the period if every series has two cycles; drop it if it was only the default."""
    period = resolve_sp(sp, grid)
    require_points(y, 3, "a level and its errors")
    if sp is None and y.count().min() < 2 * period:
        warnings.warn(
            f"Series {y.count().idxmin()!r} has {y.count().min()} values, fewer than two cycles of "
            f"{period}, so no season is fitted. Give more data, or set sp=1.",
            stacklevel=2,
        )
        return 1
    require_points(y, 2 * period, f"two cycles of sp={period}")
    return period


def require_points(y: pd.DataFrame, n_points: int, purpose: str) -> None:
    """Refuse a wide `y` in which a series has fewer than `n_points` values."""
    counts = np.isfinite(y.to_numpy()).sum(axis=0)
    if counts.min() < n_points:
        raise ValueError(
            f"Series {y.columns.tolist()[counts.argmin()]!r} has {counts.min()} values, but at "
            f"least {n_points} are needed for {purpose}. Give a longer history."
        )


def refuse_negative(y: pd.DataFrame, remedy: str) -> None:
    """Refuse a wide `y` that has a negative value."""
    if len(negative := np.argwhere(y.to_numpy() < 0)) > 0:
        row, column = negative[0]
        raise ValueError(
            f"Series {y.columns.tolist()[column]!r} is {y.iat[row, column]:g} at {y.index[row]}, "
            f"but only amounts of zero or more are allowed. {remedy}"
        )


def wall_clock(times: pd.Index) -> pd.DatetimeIndex | None:
    """Return dates or periods as dates on the local clock, and integers as None."""
    if isinstance(times, pd.PeriodIndex):
        return times.to_timestamp()
    return times.tz_localize(None) if isinstance(times, pd.DatetimeIndex) else None


def step_length(grid: TimeGrid) -> pd.Timedelta | None:
    """Return the length of a step of a day or less, and None for any other."""
    if isinstance(grid.freq, pd.offsets.Tick | pd.offsets.Day):
        length = pd.Timedelta(grid.freq.nanos)
        return length if length <= pd.Timedelta(days=1) else None
    return None


def slots(times: pd.Index, grid: TimeGrid, sp: int) -> NDArray[np.int64]:
    """Return each time's place in the cycle. Hours follow the local clock across its changes."""
    clock, length = wall_clock(times), step_length(grid)
    if clock is None or length is None:
        return grid.positions(times) % sp
    a_monday = pd.Timestamp("2001-01-01")
    return ((clock - a_monday) // length).to_numpy() % sp


def seeded_clone(estimator: Any, seed: int) -> Any:
    """Return a clone in which every `random_state` that was left unset is `seed`."""
    unset = {
        name: seed
        for name, value in estimator.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    }
    return clone(estimator).set_params(**unset)


def warn_of_gaps_in_X(X: pd.DataFrame | None, y: pd.DataFrame) -> None:
    """Warn once if values of y cannot be learnt from because X is missing beside them."""
    if X is None:
        return
    lost = X.isna().to_numpy() & y.notna().to_numpy().any(axis=1, keepdims=True)
    if lost.any():
        row, column = np.argwhere(lost)[0]
        warnings.warn(
            f"{lost.any(axis=1).sum()} rows are not used as targets because X is missing there, "
            f"first in column {X.columns.tolist()[column]!r} at {describe_row(X.index, row)}. "
            "Impute X to use them.",
            stacklevel=2,
        )
