"""The base class of all our forecasters: checked inputs, a kept frequency and safe updates."""

from collections.abc import Sequence
from copy import deepcopy
from datetime import date
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sktime.datatypes import convert_to
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.performance_metrics.forecasting import mean_absolute_percentage_error
from sktime.split import ExpandingWindowSplitter

from sklearn_sbs._time_grid import TimeGrid, as_time_index
from sklearn_sbs.forecasting._observations import (
    Observations,
    describe_row,
    foreign_mtype,
    series_of,
    times_of,
    to_frame,
)

MAX_HORIZON = 100_000
MAX_VALUES = 50_000_000  # forecasts, or steps of sample paths, held at once


class GridForecaster(BaseForecaster):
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

    def _estimate(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> None:
        raise NotImplementedError

    def _advance(self, y: pd.DataFrame, X: pd.DataFrame | None) -> None:
        raise NotImplementedError

    def _needed_columns(self, *, refit: bool) -> list[Any]:
        """Return the columns of X without which there is no update or forecast."""
        return [] if self._observations.X is None else self._observations.X.columns.tolist()

    def __rpow__(self, other: Any) -> Any:
        from sklearn_sbs.forecasting._pipeline import GridPipeline  # it imports this module

        return GridPipeline.of(super().__rpow__(other))

    def fit(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        seen = Observations.start(y, X if self._uses(X) else None)
        self._refuse_missing(seen)
        super().fit(seen.y, X=seen.X, fh=fh)
        self._observations = seen
        self._estimated_on_all = True
        self._y_is_series = isinstance(y, pd.Series) and y.index.nlevels == 1
        self._y_name = y.name if self._y_is_series else None
        self._foreign_mtype = foreign_mtype(y, what="y")
        return self

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> Self:
        self._grid = TimeGrid.infer(y.index.levels[-1] if y.index.nlevels > 1 else y.index)
        self._estimate(y, X, fh)
        return self

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        self.check_is_fitted()
        if y is None or len(y) == 0:
            return super().update(y, X=X, update_params=update_params)
        needed_columns = self._needed_columns(refit=update_params)
        seen = self._observations.merged(y, X, needed_columns=needed_columns)
        if seen.equals(self._observations) and (self._estimated_on_all or not update_params):
            return self
        self._refuse_missing(seen)
        backup = self._copy_state()
        try:
            self._observations = seen
            super().update(seen.y, X=seen.X, update_params=update_params)
        except BaseException:
            self.__dict__ = backup
            raise
        self._estimated_on_all = update_params
        return self

    def _update(
        self, y: pd.DataFrame, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> Self:
        if update_params:
            self._estimate(y, X, self._fh)
        else:
            self._advance(y, X)
        return self

    def predict(self, fh: Any = None, X: Any = None) -> Any:
        return self._like_training_y(super().predict(fh, self._check_future(X)))

    def predict_quantiles(self, fh: Any = None, X: Any = None, alpha: Any = None) -> pd.DataFrame:
        return super().predict_quantiles(fh, self._check_future(X), alpha)

    def predict_interval(self, fh: Any = None, X: Any = None, coverage: Any = 0.9) -> pd.DataFrame:
        return super().predict_interval(fh, self._check_future(X), coverage)

    def predict_var(self, fh: Any = None, X: Any = None, cov: bool = False) -> pd.DataFrame:
        return super().predict_var(fh, self._check_future(X), cov)

    def predict_proba(self, fh: Any = None, X: Any = None, marginal: bool = True) -> Any:
        return super().predict_proba(fh, self._check_future(X), marginal)

    def score(self, y: Any, X: Any = None, fh: Any = None) -> float:
        return score_by_label(y, self.predict(fh, X))

    def fit_predict(self, y: Any, X: Any = None, fh: Any = None, X_pred: Any = None) -> Any:
        return self.fit(y, X=X, fh=fh).predict(X=X if X_pred is None else X_pred)

    def update_predict_single(
        self, y: Any = None, fh: Any = None, X: Any = None, update_params: bool = True
    ) -> Any:
        return self.update(y, X=X, update_params=update_params).predict(fh, X)

    def update_predict(
        self,
        y: Any,
        cv: Any = None,
        X: Any = None,
        update_params: bool = True,
        reset_forecaster: bool = True,
    ) -> Any:
        self.check_is_fitted()
        replayed = self._observations.like_y(y)
        X = self._check_future(X)
        backup = self._copy_state()
        try:
            # Where y overlaps the training data, no forecast may see past its own cutoff.
            self._rewind(replayed)
            forecasts = replay(self, replayed, cv, X, update_params)
        except BaseException:
            self.__dict__ = backup
            raise
        if reset_forecaster:
            self.__dict__ = backup
        return forecasts

    def _rewind(self, y: pd.DataFrame) -> None:
        """Forget each series' rows from its start in `y`, in sktime's clones too."""
        series = series_of(self._observations.y.index)
        self._observations = self._observations.before(y)
        if not self._is_vectorized:
            return
        if series is None:
            parts = [y]
        else:
            owners = series.get_indexer(y.index.droplevel(-1))
            parts = [y.set_axis(times_of(y.index))[owners == m] for m in range(len(series))]
        for clones, part in zip(self.forecasters_.to_numpy(), parts, strict=True):
            for clone in clones if len(part) > 0 else []:
                clone._rewind(part)

    def _check_fh(self, fh: Any, pred_int: bool = False) -> Any:
        return super()._check_fh(read_horizon(fh), pred_int)

    def _uses(self, X: Any) -> bool:
        if X is not None:
            foreign_mtype(X, what="X")
        return X is not None and self.get_tag("capability:exogenous")

    def _check_future(self, X: Any) -> pd.DataFrame | None:
        """Return the X given for a forecast, sorted and cut down to what was seen in training."""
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
        if (series := series_of(seen.y.index)) is None:
            return frame.sort_index()
        # sktime hands a panel's series to its clones by position.
        owners = series.get_indexer(frame.index.droplevel(-1))
        if self._is_vectorized and (absent := series.delete(np.unique(owners)).tolist()):
            raise ValueError(f"X has no rows for the series {absent}. Add them.")
        by_time = times_of(frame.index).argsort()
        return frame.iloc[by_time[np.argsort(owners[by_time], kind="stable")]]

    def _like_training_y(self, frame: pd.DataFrame) -> Any:
        """Return `frame` in the kind of container that `fit` was given."""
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

    def _copy_state(self) -> dict[str, Any]:
        """Return a `__dict__` that later changes to the fitted state do not reach."""
        shared = {*self.get_param_names(), "_y", "_X"}
        state = {
            name: value if name in shared else deepcopy(value) for name, value in vars(self).items()
        }
        if getattr(self, "_is_vectorized", False):  # a frame's deepcopy shares its cells
            state["forecasters_"] = self.forecasters_.map(deepcopy)
        return state

    def _steps(self, fh: ForecastingHorizon) -> NDArray[np.int64]:
        """Return the horizon as sorted steps from the cutoff: 1 is the next, 0 the last seen."""
        values = fh.to_pandas()
        if fh.is_relative and values.dtype.kind in "iu":
            steps = values.to_numpy(dtype=np.int64)
        else:
            times = [self.cutoff[0] + gap for gap in values] if fh.is_relative else values
            steps = self._grid.positions(times) - self._grid.positions(self.cutoff)[0]
        _refuse_far_horizon(steps.max(initial=0))
        return steps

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


def read_horizon(fh: Any) -> Any:
    """Return `fh` as sktime takes it: a list of dates or a panel's index becomes its dates."""
    if isinstance(fh, int | np.integer | range):  # before sktime spells it out
        _refuse_far_horizon(fh.stop - 1 if isinstance(fh, range) else int(fh))
    if isinstance(fh, range) and len(fh) > MAX_VALUES:
        raise ValueError(f"fh has {len(fh):,} steps, and the limit is {MAX_VALUES:,}. Shorten it.")
    if isinstance(fh, pd.MultiIndex):
        times = as_time_index(times_of(fh)).unique().sort_values()
        return ForecastingHorizon(times, is_relative=False)
    if isinstance(fh, list | pd.Index) and len(fh) > 0 and isinstance(fh[0], date | pd.Period):
        return as_time_index(fh)
    return fh


def _refuse_far_horizon(n_steps: int) -> None:
    if n_steps > MAX_HORIZON:
        raise ValueError(
            f"fh reaches {n_steps:,} steps ahead, and the limit is {MAX_HORIZON:,}. Correct any "
            "mistyped date, or resample to a longer step. Integers in fh count steps from the end "
            "of the data, unless given as ForecastingHorizon(..., is_relative=False)."
        )


def score_by_label(y: Any, forecast: Any) -> float:
    """Return sktime's score, the mean absolute percentage error; it alone would go by position."""
    if isinstance(y, pd.Series | pd.DataFrame) and foreign_mtype(y, what="y") is None:
        forecast, y = pd.DataFrame(forecast), to_frame(y, what="y")
        if absent := np.flatnonzero(~forecast.index.isin(y.index)).tolist():
            raise ValueError(
                f"y has no row for {describe_row(forecast.index, absent[0])}, which is in the "
                "horizon. Add it, or leave that date out of fh."
            )
        y = (y if y.shape[1] == 1 else y[forecast.columns]).reindex(forecast.index)
    return float(mean_absolute_percentage_error(y, forecast))


def replay(forecaster: BaseForecaster, y: Any, cv: Any, X: Any, update_params: bool) -> Any:
    """Update to the end of each of the splitter's windows and forecast, in sktime's layout."""
    cv = ExpandingWindowSplitter(initial_window=1) if cv is None else cv
    forecasts, cutoffs = [], []
    for window, _ in cv.split(y):
        if len(window) > 0:
            forecaster.update(y.iloc[window], X=X, update_params=update_params)
        forecasts.append(forecaster.predict(cv.get_fh(), X))
        cutoffs.append(forecaster.cutoff[0])
    if not forecasts:
        return pd.DataFrame()
    if len(forecasts[0]) == 1:
        return pd.concat(forecasts).sort_index()
    return pd.concat(forecasts, axis=1, keys=cutoffs, sort=True)
