"""The base of forecasters that see a panel as a wide table, with a column for each series."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sklearn_sbs._data._gaps import refuse_mistyped_date
from sklearn_sbs._data._index import labels_of, series_of, times_of
from sklearn_sbs._data._placing import make_index
from sklearn_sbs._data._time_grid import TimeGrid
from sklearn_sbs._sktime._forecaster import GridForecaster
from sklearn_sbs._sktime._observations import Observations
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._limits import MAX_CELLS, refuse_above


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


def to_wide(y: pd.DataFrame, grid: TimeGrid) -> pd.DataFrame:
    """Return a checked y or X with a column for each series, and NaN where one has no row."""
    series = series_of(y.index)
    if series is None:
        return y
    positions = grid.positions(times_of(y.index))
    refuse_mistyped_date([positions], grid.times, grid.step_text)
    n_cells = (int(np.ptp(positions)) + 1) * len(series) * y.shape[1]
    first, last = grid.times([positions.min(), positions.max()])
    refuse_above(
        n_cells,
        MAX_CELLS,
        f"Side by side, {len(series):,} series from {first} to {last} take {n_cells:,} values, "
        "and the limit is LIMIT.",
        "Correct any mistyped date, drop the oldest rows, or fit the series in groups.",
    )
    span = np.arange(positions.min(), positions.max() + 1)
    values = np.full((len(span), len(series), y.shape[1]), np.nan)
    values[positions - span[0], series.get_indexer(labels_of(y.index))] = y.to_numpy()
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
