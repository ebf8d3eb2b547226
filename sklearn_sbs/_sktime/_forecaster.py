"""The base class of all our forecasters: checked inputs, a kept frequency and safe updates."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sktime.datatypes import convert_to
from sktime.forecasting.base import ForecastingHorizon

from sklearn_sbs._data._clock import Clock
from sklearn_sbs._data._index import describe_row, labels_of, times_of
from sklearn_sbs._data._placing import make_index, redate
from sklearn_sbs._data._time_grid import TimeGrid
from sklearn_sbs._sktime._containers import foreign_mtype, is_table, to_frame
from sklearn_sbs._sktime._horizon import (
    read_horizon,
    refuse_far_horizon,
    refuse_many_forecasts,
    with_plain_dates,
)
from sklearn_sbs._sktime._observations import Observations
from sklearn_sbs._sktime._pipeline import ComposingForecaster


class GridForecaster(ComposingForecaster):
    """An sktime forecaster whose data always lie on a regular time grid.

    A subclass implements

    - ``_estimate(y, X, fh)``: fit. Also called by ``update(update_params=True)``.
    - ``_advance(y, X)``: bring the state up to date and keep the parameters. Called by
      ``update(update_params=False)``.
    - sktime's ``_predict(fh, X)`` and, with the ``capability:pred_int`` tag,
      ``_predict_quantiles(fh, X, alpha)`` and perhaps ``_predict_var(fh, X, cov)``.

    Both of the first two get **all data seen so far**, never only the new rows; an update may
    also have revised old ones. ``y`` is a float64 DataFrame, sorted, with a row for every step.
    Skipped dates and infinities are NaN; unless the ``capability:missing_values`` tag is set they
    are refused, by date. ``X`` is None or a float64 DataFrame with the index of ``y``. An update
    that brings nothing new calls neither, and one that raises is undone.

    When predicting, ``X`` is None or holds the user's rows of the training columns: pick from it
    with ``_rows_of``. Count the horizon with ``_steps``, never with the methods of ``fh``, which
    fail for many frequencies, and label results with ``_forecast_frame`` or ``_quantile_frame``.

    ``self._grid`` is the TimeGrid, with the default period ``default_sp``. After ``fit``,
    ``self._observations.y`` and ``.X`` are the data, so a subclass need not keep a copy. sktime
    fits a clone to each series of a panel, and to each column unless the
    ``capability:multivariate`` tag is set.
    """

    _tags = {
        "authors": "sklearn_sbs developers",
        "maintainers": "sklearn_sbs developers",
        "y_inner_mtype": "pd.DataFrame",
        "X_inner_mtype": "pd.DataFrame",
        "requires-fh-in-fit": False,
        "X-y-must-have-same-index": False,
        "capability:exogenous": False,
        "capability:categorical_in_X": False,
        "capability:missing_values": True,
        "capability:update": True,
    }

    _observations: Observations
    _grid: TimeGrid
    _estimated_on_all: bool
    _y_is_series: bool
    _y_name: Any
    _foreign_mtype: tuple[str, str] | None

    def _estimate(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> None:
        raise NotImplementedError

    def _advance(self, y: pd.DataFrame, X: pd.DataFrame | None) -> None:
        raise NotImplementedError

    def _needed_columns(self, *, refit: bool) -> list[Any]:
        """Return the columns of X without which there is no update or forecast."""
        return [] if self._observations.X is None else self._observations.X.columns.tolist()

    def _read_training(self, y: Any, X: Any) -> tuple[Any, Any, dict[str, Any]]:
        seen = Observations.start(y, X if self._uses(X) else None, getattr(self, "sp", None))
        self._refuse_missing(seen)
        is_series = isinstance(y, pd.Series) and y.index.nlevels == 1
        state = {
            "_observations": seen,
            "_grid": seen.grid,
            "_estimated_on_all": True,
            "_y_is_series": is_series,
            "_y_name": y.name if is_series else None,
            "_foreign_mtype": foreign_mtype(y, what="y"),
        }
        return seen.y, seen.X, state

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> Self:
        self._grid = TimeGrid.infer(y.index, sp=getattr(self, "sp", None))
        self._estimate(y, X, fh)
        return self

    def _merged(self, y: Any, X: Any, needed_columns: list[Any]) -> Observations:
        """Return the data seen so far, with those of an update."""
        return self._observations.merged(y, X, needed_columns=needed_columns)

    def _take_in(self, y: Any, X: Any, update_params: bool) -> tuple[Any, Any] | None:
        seen = self._merged(y, X, self._needed_columns(refit=update_params))
        if seen.equals(self._observations) and (self._estimated_on_all or not update_params):
            return None
        self._refuse_missing(seen)
        self._observations, self._grid, self._estimated_on_all = seen, seen.grid, update_params
        return seen.y, seen.X

    def _update(
        self, y: pd.DataFrame, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> Self:
        if update_params:
            self._estimate(y, X, self._fh)
        else:
            self._advance(y, X)
        return self

    def _innermost(self) -> Self:
        return self

    def _rewind(self, y: pd.DataFrame) -> None:
        """Forget each series' rows from its start in `y`, in sktime's clones too."""
        self._observations = self._observations.before(y)
        if not self._is_vectorized:
            return
        for label, clones in zip(
            self.forecasters_.index, self.forecasters_.to_numpy(), strict=True
        ):
            n_outer = y.index.nlevels - clones[0]._observations.index.nlevels
            if n_outer == 0 or label in y.index:
                for clone in clones:
                    clone._rewind(y.loc[label] if n_outer else y)

    def _tidy_y(self, y: Any) -> pd.DataFrame:
        return self._observations.like_y(y)

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Return `y`, by default all data seen so far, less its predictions."""
        self.check_is_fitted()
        seen = self._observations
        actual = seen.y if y is None else seen.like_y(y).dropna(how="all")
        if seen.X is not None:
            X = self._tidy_X(X)
            X = seen.X if X is None else X.combine_first(seen.X)
        return self._like_training_y(self._less_predictions(actual, X))

    def _uses(self, X: Any) -> bool:
        if X is not None:
            foreign_mtype(X, what="X")
        return X is not None and self.get_tag("capability:exogenous")

    def _tidy_X(self, X: Any) -> pd.DataFrame | None:
        self.check_is_fitted()
        seen = self._observations
        if not self._uses(X) or seen.X is None:
            return None
        frame = to_frame(X, what="X")
        if isinstance(X, np.ndarray):
            frame = seen.following(frame)
        frame = seen.like_X(frame, self._needed_columns(refit=False))
        if frame.empty:
            return None
        if (series := seen.series) is None:
            return frame.sort_index()
        # sktime hands a panel's series to its clones by position.
        owners = series.get_indexer(labels_of(frame.index))
        if self._is_vectorized and (absent := series.delete(np.unique(owners)).tolist()):
            raise ValueError(f"X has no rows for the series {absent}. Add them.")
        by_time = times_of(frame.index).argsort()
        return frame.iloc[by_time[np.argsort(owners[by_time], kind="stable")]]

    def _like_training_y(self, frame: pd.DataFrame) -> Any:
        if self._y_is_series:
            return frame.iloc[:, 0].rename(self._y_name)
        return frame if self._foreign_mtype is None else convert_to(frame, self._foreign_mtype[0])

    def _refuse_missing(self, seen: Observations) -> None:
        if self.get_tag("capability:missing_values"):
            return
        for what, frame in [("y", seen.y), ("X", seen.X)]:
            if frame is not None and len(missing := np.argwhere(frame.isna().to_numpy())) > 0:
                row, column = missing[0]
                raise ValueError(
                    f"{type(self).__name__} cannot handle missing data, but column "
                    f"{frame.columns.tolist()[column]!r} of {what} has no finite value for "
                    f"{describe_row(frame.index, row)} ({len(missing)} such cells in all). "
                    "Fill them in, skipped dates included, for example with sktime's Imputer."
                )

    def _check_fh(self, fh: Any, pred_int: bool = False) -> Any:
        return super()._check_fh(with_plain_dates(read_horizon(fh)), pred_int)

    def _steps(self, fh: ForecastingHorizon) -> NDArray[np.int64]:
        """Return the horizon as sorted steps from the cutoff: 1 is the next, 0 the last seen."""
        values = fh.to_pandas()
        if fh.is_relative and values.dtype.kind in "iu":
            steps = values.to_numpy(dtype=np.int64)
        else:
            times = [self.cutoff[0] + gap for gap in values] if fh.is_relative else values
            steps = self._grid.positions(times) - self._grid.positions(self.cutoff)[0]
        refuse_far_horizon(steps.max(initial=0))
        if self.is_fitted:
            seen = self._observations
            refuse_many_forecasts(len(steps), len(seen.history.labels) * len(seen.y_columns))
        return steps

    def _ticks(self, fh: ForecastingHorizon, sp: int) -> NDArray[np.int64]:
        """Return `_steps` as `Clock` counts them, for data that went through its `lay_out`."""
        last = int(self._grid.positions(self.cutoff)[0])
        first = min(int(self._observations.history.first.min()), last)
        return Clock(self._grid, sp).steps(last + self._steps(fh), first, last)

    def _forecast_index(self, fh: ForecastingHorizon) -> pd.Index:
        """Return the index of the forecasts, for a pipeline step that builds X from the dates."""
        seen, steps = self._observations, self._steps(fh)
        ends = seen.history.stop - 1
        if not (fh.is_relative and self._is_vectorized):
            ends = np.full_like(ends, ends.max())
        return make_index(self._grid, seen.series, [end + steps for end in ends])

    def _forecast(self, method: Callable[..., Any], fh: Any, X: Any, *options: Any) -> Any:
        """Where holidays may move a date, label the forecast with the one in `fh` or else in X."""
        result = super()._forecast(method, fh, X, *options)
        if not is_table(result):
            return result
        grid = self._observations.grid
        if not self.fh.is_relative:
            return redate(result, grid, grid.admitting(self.fh.to_pandas()))
        if self._uses(X) and self._observations.X is not None and is_table(X):
            return redate(result, grid, grid.admitting(times_of(X.index)))
        return result

    def _times(self, steps: ArrayLike) -> pd.Index:
        """Return the times that lie `steps` from the cutoff."""
        return self._grid.times(self._grid.positions(self.cutoff)[0] + np.asarray(steps))

    def _rows_of(
        self, X: pd.DataFrame | None, index: pd.Index, columns: Sequence[Any]
    ) -> NDArray[np.float64]:
        """Return `columns` of a forecast's X at `index`, or name the first value that is absent."""
        if len(columns) == 0 or len(index) == 0:
            return np.empty((len(index), len(columns)))
        values = (
            self._observations.like_X(X, list(columns))[list(columns)].reindex(index).to_numpy()
        )
        if len(absent := np.argwhere(np.isnan(values))) > 0:
            row, column = absent[0]
            raise ValueError(
                f"X has no value of {columns[column]!r} for {describe_row(index, row)}, which the "
                f"forecast needs ({len(absent)} such cells in all). Fill them in, or leave those "
                "dates out of fh."
            )
        return values

    def _forecast_frame(self, values: ArrayLike, fh: ForecastingHorizon) -> pd.DataFrame:
        """Label forecasts or variances of shape (n_steps,) or (n_steps, n_columns)."""
        index = self._times(self._steps(fh))
        columns = self._observations.y.columns
        return pd.DataFrame(np.reshape(values, (len(index), -1)), index=index, columns=columns)

    def _quantile_frame(
        self, values: ArrayLike, fh: ForecastingHorizon, alpha: Sequence[float]
    ) -> pd.DataFrame:
        """Label quantiles of shape (n_steps, n_alphas) or (n_steps, n_columns, n_alphas)."""
        index = self._times(self._steps(fh))
        columns = pd.MultiIndex.from_product([self._observations.y.columns.tolist(), alpha])
        return pd.DataFrame(np.reshape(values, (len(index), -1)), index=index, columns=columns)
