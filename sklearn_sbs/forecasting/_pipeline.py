"""The pipelines that ``**`` and ``*`` build from our estimators."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.forecasting.compose import ForecastingPipeline, TransformedTargetForecaster

from sklearn_sbs._time_grid import TimeGrid, as_time_index, refuse_duplicate_times
from sklearn_sbs.forecasting._base import GridForecaster, read_horizon, replay, score_by_label
from sklearn_sbs.forecasting._observations import (
    fill_index,
    foreign_mtype,
    refuse_time_first,
    shared_or_own,
    split_rows,
    times_of,
    with_times,
)
from sklearn_sbs.forecasting._sbs_predict import FittedSBS


class _TidyInputs(BaseForecaster):
    """Makes one of sktime's pipelines take the inputs that our forecasters take.

    Rows may come in any order, the frequency is inferred and kept, a skipped date of y is a
    missing value, an X indexed by time alone serves every series, and a failed update is undone
    in every step.
    """

    _plain: ClassVar[Any]
    _fh: ForecastingHorizon | None

    @classmethod
    def of(cls, pipeline: Any) -> Any:
        """Return the steps of a plain pipeline as one of these, and anything else as it is."""
        is_plain = type(pipeline) is cls._plain
        return cls(pipeline.steps) if is_plain else pipeline

    def fit(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        grid, first_rows = None, None
        if _is_table(y):
            refuse_time_first(y.index)
            grid = TimeGrid.infer(times_of(y.index))
            y = _regular(y, grid)
            first_rows = y.index[[own[0] for own in split_rows(y.index)[1]]]
        super().fit(y, X=_like_y(X, first_rows), fh=fh)
        self._grid, self._first_rows = grid, first_rows
        return self

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        y, X = self._tidy_y(y), self._tidy_X(X)
        if _is_table(y) and _is_table(X) and self._grid is not None:
            # The steps learn nothing from dates that y has not reached.
            reached = times_of(X.index) <= times_of(y.index).max()
            X = X[reached] if reached.any() else X
        with self._undone_on_failure():
            super().update(y, X=X, update_params=update_params)
        self._cutoff = self.forecaster_.cutoff  # y may have revised old rows only
        return self

    def predict(self, fh: Any = None, X: Any = None) -> Any:
        return super().predict(fh, self._tidy_X(X))

    def predict_quantiles(self, fh: Any = None, X: Any = None, alpha: Any = None) -> pd.DataFrame:
        return super().predict_quantiles(fh, self._tidy_X(X), alpha)

    def predict_interval(self, fh: Any = None, X: Any = None, coverage: Any = 0.9) -> pd.DataFrame:
        return super().predict_interval(fh, self._tidy_X(X), coverage)

    def predict_var(self, fh: Any = None, X: Any = None, cov: bool = False) -> pd.DataFrame:
        return super().predict_var(fh, self._tidy_X(X), cov)

    def predict_proba(self, fh: Any = None, X: Any = None, marginal: bool = True) -> Any:
        return super().predict_proba(fh, self._tidy_X(X), marginal)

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
        y, X = self._tidy_y(y), self._tidy_X(X)
        if not isinstance(_last_step(self), GridForecaster) or not _is_table(y):
            return super().update_predict(y, cv, X, update_params, reset_forecaster)
        with self._undone_on_failure():
            pipeline = deepcopy(self) if reset_forecaster else self
            last = _last_step(pipeline)
            last._rewind(last._observations.like_y(y))
            return replay(pipeline, y, cv, X, update_params)

    def _check_fh(self, fh: Any, pred_int: bool = False) -> Any:
        return super()._check_fh(read_horizon(fh), pred_int)

    def _tidy_y(self, y: Any) -> Any:
        y = self._dated(y)
        return _regular(y, self._grid) if _is_table(y) and self._grid is not None else y

    def _tidy_X(self, X: Any) -> Any:
        return _like_y(self._dated(X), self._first_rows)

    def _dated(self, data: Any) -> Any:
        """Date an array's rows as the steps that follow; sktime would number them from zero."""
        self.check_is_fitted()
        last = _last_step(self)
        if isinstance(data, np.ndarray) and data.ndim < 3 and isinstance(last, GridForecaster):
            return last._observations.following(pd.DataFrame(data))
        return data

    @contextmanager
    def _undone_on_failure(self) -> Iterator[None]:
        backup = vars(self) | {"steps_": deepcopy(self.steps_)}
        try:
            yield
        except BaseException:
            self.__dict__ = backup
            raise


class GridPipeline(_TidyInputs, ForecastingPipeline):
    """``transformer ** forecaster``: the transformers prepare X."""

    _plain = ForecastingPipeline

    def __rpow__(self, other: Any) -> Any:
        return self.of(super().__rpow__(other))

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        X = self._tidy_X(X)
        for _, transformer in [] if self.skip_trafos_ else self.steps_[:-1]:
            X = transformer.transform(X, y)
        return self.forecaster_.predict_residuals(self._tidy_y(y), X)

    def _transform(self, X: Any = None, y: Any = None) -> Any:
        if (
            X is None
            and isinstance(y, ForecastingHorizon)
            and isinstance(self.forecaster_, FittedSBS)
        ):
            # A step that builds X from the dates needs each series' own, not the panel's last.
            y = pd.DataFrame(index=self.forecaster_._forecast_index(y))
        return super()._transform(X=X, y=y)


class GridTargetPipeline(_TidyInputs, TransformedTargetForecaster):
    """``transformer * forecaster``: the transformers prepare y, and are undone in the forecasts."""

    _plain = TransformedTargetForecaster

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        if not _is_table(y) or y.index.nlevels == 1:
            return super().predict_residuals(self._tidy_y(y), X)
        y, fh = self._tidy_y(y), self._fh
        try:
            return y - self.predict(y.index, X).reindex(y.index)
        finally:
            self._fh = fh


def _last_step(pipeline: Any) -> Any:
    return _last_step(pipeline.forecaster_) if isinstance(pipeline, _TidyInputs) else pipeline


def _is_table(data: Any) -> bool:
    """Tell whether `data` is a pandas object with a row for each time. The rest is sktime's."""
    is_pandas = isinstance(data, pd.Series | pd.DataFrame)
    return is_pandas and len(data) > 0 and foreign_mtype(data, what="The data") is None


def _sorted(data: Any, *, what: str) -> Any:
    """Sort by series and then by time, which is how sktime matches a panel's y to its X."""
    refuse_duplicate_times(data.index, what=what)
    times = as_time_index(times_of(data.index))
    order = np.concatenate([own[times[own].argsort()] for own in split_rows(data.index)[1]])
    if isinstance(data, pd.Series) and data.index.nlevels > 1:
        data = data.to_frame()
    data = data.set_axis(with_times(data.index, times))
    return data if (np.diff(order) > 0).all() else data.iloc[order]


def _regular(y: Any, grid: TimeGrid) -> Any:
    """Sort `y`, and give it its frequency and a row of NaN for every step that it skips."""
    y = _sorted(y, what="y")
    index, rows = fill_index(y.index, grid, n_columns=y.size // len(y))
    return y.set_axis(rows).reindex(range(len(index))).set_axis(index)


def _like_y(X: Any, index: pd.Index | None) -> Any:
    """Return X sorted, with the levels of y's `index`. Its dates need not lie on y's grid."""
    if index is None or not _is_table(X):
        return X
    refuse_duplicate_times(X.index, what="X")
    return _sorted(shared_or_own(X, index), what="X")
