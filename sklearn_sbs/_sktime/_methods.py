"""sktime's public methods, wrapped once for our forecasters and our pipelines."""

import sys
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.performance_metrics.forecasting import mean_absolute_percentage_error
from sktime.split import ExpandingWindowSplitter

from sklearn_sbs._data._align import with_levels_of
from sklearn_sbs._data._index import describe_row, labels_of, series_of, times_of
from sklearn_sbs._data._time_grid import as_time_index
from sklearn_sbs._sktime._containers import is_table, to_floats, to_frame
from sklearn_sbs._sktime._display import Displayed
from sklearn_sbs._sktime._horizon import read_horizon
from sklearn_sbs._sktime._rollback import copy_fitted, undone_on_failure
from sklearn_sbs._utils._saving import Saved


class TidyForecaster(Saved, Displayed, BaseForecaster):
    """A forecaster that tidies its inputs before sktime sees them, and undoes a call that fails.

    A subclass says what tidy means, through the private methods at the top of this class.
    """

    _fh: ForecastingHorizon | None
    _given_order: pd.Index | None
    _offers_cov = False

    def _read_training(self, y: Any, X: Any) -> tuple[Any, Any, dict[str, Any]]:
        """Return y and X for sktime's `fit`, and the attributes to set once it has succeeded."""
        raise NotImplementedError

    def _take_in(self, y: Any, X: Any, update_params: bool) -> tuple[Any, Any] | None:
        """Remember an update's data. Return y and X for sktime, or None if nothing is new."""
        raise NotImplementedError

    def _tidy_y(self, y: Any) -> Any:
        """Return further rows of y, sorted and on the grid."""
        raise NotImplementedError

    def _tidy_X(self, X: Any) -> Any:
        """Return the X given for a forecast, sorted and cut down to the series of y."""
        raise NotImplementedError

    def _innermost(self) -> Any:
        """Return the GridForecaster that holds the history, or None if there is none."""
        raise NotImplementedError

    def _like_training_y(self, forecast: Any) -> Any:
        """Return `forecast` in the kind of container that `fit` was given."""
        return forecast

    def fit(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        tidy_y, tidy_X, state = self._read_training(y, X)
        # A step or a clone may hold too few dates to tell the frequency by itself.
        with nullcontext() if state.get("_grid") is None else state["_grid"].shared():
            super().fit(tidy_y, X=tidy_X, fh=fh)
        self.__dict__.update(state)
        # We return series sorted. sktime's own pipelines and metrics match them by position, so
        # those must get them back in the order that they gave.
        for_sktime = sys._getframe(1).f_globals.get("__name__", "").startswith("sktime.")
        self._given_order = series_of(y.index) if for_sktime and is_table(y) else None
        return self

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        self.check_is_fitted()
        if y is None or len(y) == 0:
            return super().update(y, X=X, update_params=update_params)
        with undone_on_failure(self):
            if (tidy := self._take_in(y, X, update_params)) is not None:
                super().update(*tidy, update_params=update_params)
        return self

    def predict(self, fh: Any = None, X: Any = None) -> Any:
        return self._like_training_y(self._forecast(super().predict, fh, X))

    def predict_quantiles(self, fh: Any = None, X: Any = None, alpha: Any = None) -> pd.DataFrame:
        return self._forecast(super().predict_quantiles, fh, X, alpha)

    def predict_interval(self, fh: Any = None, X: Any = None, coverage: Any = 0.9) -> pd.DataFrame:
        return self._forecast(super().predict_interval, fh, X, coverage)

    def predict_var(self, fh: Any = None, X: Any = None, cov: bool = False) -> pd.DataFrame:
        if cov and not self._offers_cov:
            raise NotImplementedError(
                "predict_var gives each step's variance only, so use cov=False. Covariances "
                "between steps can be taken from sample_paths, where a forecaster has it."
            )
        return self._forecast(super().predict_var, fh, X, cov)

    def predict_proba(self, fh: Any = None, X: Any = None, marginal: bool = True) -> Any:
        return self._forecast(super().predict_proba, fh, X, marginal)

    def score(self, y: Any, X: Any = None, fh: Any = None) -> float:
        """Return the mean absolute percentage error, with y matched to the forecast by label."""
        forecast = self.predict(fh, X)
        if is_table(y):
            forecast, y = pd.DataFrame(forecast), to_frame(y, what="y")
            y = with_levels_of(y, forecast.index, what="y")
            if absent := np.flatnonzero(~forecast.index.isin(y.index)).tolist():
                raise ValueError(
                    f"y has no row for {describe_row(forecast.index, absent[0])}, which is in the "
                    "horizon. Add it, or leave that date out of fh."
                )
            if y.shape[1] == forecast.shape[1] == 1:
                y = y.set_axis(forecast.columns, axis=1)
            if absent := forecast.columns.difference(y.columns, sort=False).tolist():
                raise ValueError(f"y has no column {absent[0]!r}, which is forecast. Add it.")
            y = to_floats(y[forecast.columns].reindex(forecast.index), what="y")
            return _mean_percentage_error(y, forecast)
        return float(mean_absolute_percentage_error(y, forecast))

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
        y, X = self._tidy_y(y), self._tidy_X(X)
        if self._innermost() is None or not is_table(y):
            return super().update_predict(y, cv, X, update_params, reset_forecaster)
        with undone_on_failure(self):
            model = copy_fitted(self) if reset_forecaster else self
            # Where y overlaps the training data, no forecast may see past its own cutoff.
            model._innermost()._rewind(y)
            return _replay(model, y, cv, X, update_params)

    def _less_predictions(self, actual: Any, X: Any) -> Any:
        """Return a tidy y less its predictions, and leave the remembered horizon alone."""
        last_fh = self._fh
        fh: Any = ForecastingHorizon(
            as_time_index(times_of(actual.index).unique().sort_values().tolist()), is_relative=False
        )
        if self.get_tag("requires-fh-in-fit"):
            fh = None
        try:
            predicted = self._forecast(super().predict, fh, X)
        finally:
            self._fh = last_fh
        if predicted.ndim < actual.ndim:
            actual = actual.iloc[:, 0].rename(predicted.name)
        return actual - predicted.reindex(actual.index).to_numpy().reshape(actual.shape)

    def _check_fh(self, fh: Any, pred_int: bool = False) -> Any:
        return super()._check_fh(read_horizon(fh), pred_int)

    def _forecast(self, method: Callable[..., Any], fh: Any, X: Any, *options: Any) -> Any:
        """Call one of sktime's predict methods, which would remember even a refused horizon."""
        self.check_is_fitted()
        last_fh = self._fh
        try:
            result = method(fh, self._tidy_X(X), *options)
        except BaseException:
            self._fh = last_fh
            raise
        if self._given_order is None or not is_table(result):
            return result
        ranks = self._given_order.get_indexer(labels_of(result.index))
        return result.iloc[np.argsort(ranks, kind="stable")]


def _mean_percentage_error(y: pd.DataFrame, forecast: pd.DataFrame) -> float:
    """Return sktime's score of aligned frames, over the values of `y` that were observed."""
    if y.isna().all(axis=None):
        raise ValueError("y has no value in the horizon, so there is nothing to score.")
    scores = []
    for j in np.flatnonzero(y.notna().any()):
        seen = y.iloc[:, j].notna().to_numpy()
        scores.append(mean_absolute_percentage_error(y.iloc[seen, j], forecast.iloc[seen, j]))
    return float(np.mean(scores))


def _replay(forecaster: BaseForecaster, y: Any, cv: Any, X: Any, update_params: bool) -> Any:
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
