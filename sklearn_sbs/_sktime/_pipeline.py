"""The pipelines that ``**`` and ``*`` build from our estimators."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting import compose
from sktime.forecasting.base import ForecastingHorizon

from sklearn_sbs._data._align import refuse_unseen, with_levels_of
from sklearn_sbs._data._index import series_of, split_rows, times_of
from sklearn_sbs._data._placing import on_grid
from sklearn_sbs._data._plain_grid import plain_grid
from sklearn_sbs._data._time_grid import TimeGrid
from sklearn_sbs._sktime._containers import is_table, to_floats
from sklearn_sbs._sktime._methods import TidyForecaster
from sklearn_sbs._sktime._reasons import Reasons, transformed_contributions, transformed_paths
from sklearn_sbs._sktime._step_inputs import (
    as_panel,
    last_rows,
    like_columns,
    like_y,
    series_ends,
    with_every_series,
)

_MAX_BATCHES = 100


class ComposingForecaster(TidyForecaster):
    """A forecaster whose ``**`` and ``*`` build the pipelines below in place of sktime's."""

    def __rpow__(self, other: Any) -> Any:
        return _as(GridPipeline, super().__rpow__(other))

    def __rmul__(self, other: Any) -> Any:
        return _as(TransformedTargetForecaster, super().__rmul__(other))

    def __mul__(self, other: Any) -> Any:
        return _as(TransformedTargetForecaster, super().__mul__(other))


class _TidyPipeline(ComposingForecaster, Reasons):
    """Makes one of sktime's pipelines take the inputs that our forecasters take.

    Rows may come in any order, the frequency is inferred and kept, a skipped date of y is a
    missing value, and an X indexed by time alone serves every series.

    sktime fits a clone of most transformers to each series, and finds it again by position. Every
    step is therefore always shown the same series in the same order. One that a call leaves out is
    represented by its last row.
    """

    _grid: TimeGrid | None  # None, like the rest, unless y was a table
    _first_rows: pd.Index | None  # of each series
    _y_batches: tuple[pd.DataFrame, ...]  # all y so far; none in a model saved by 0.1.0
    _last_y: Any  # the last row of each series
    _last_X: Any

    def _read_training(self, y: Any, X: Any) -> tuple[Any, Any, dict[str, Any]]:
        if not is_table(y):
            return (
                y,
                X,
                dict.fromkeys(["_grid", "_first_rows", "_last_y", "_last_X"]) | {"_y_batches": ()},
            )
        y = as_panel(y, what="y")
        heart = _heart_of(self)
        grid = TimeGrid.infer(y.index, sp=getattr(heart, "sp", None))
        if not isinstance(heart, TidyForecaster):  # it counts steps with a pandas frequency
            grid = plain_grid(grid, type(heart).__name__)
        y = on_grid(y, grid)
        first_rows = y.index[[own[0] for own in split_rows(y.index)[1]]]
        X = like_y(X, first_rows)
        batch = to_floats(pd.DataFrame(y), what="y")
        state = {"_grid": grid, "_first_rows": first_rows, "_y_batches": (batch,)}
        return y, X, state | {"_last_y": last_rows(batch), "_last_X": last_rows(X)}

    def _take_in(self, y: Any, X: Any, update_params: bool) -> tuple[Any, Any]:
        y, X = self._tidy_y(y), like_y(self._dated(X), self._first_rows)
        if self._grid is None or not is_table(y):
            return y, X
        if is_table(X):  # the steps learn nothing from dates that y has not reached
            reached = times_of(X.index) <= times_of(y.index).max()
            X = X[reached] if reached.any() else X
        if self._last_y is not None:
            self._remember(y)
            if len(series_ends(y.index)) < len(self._last_y):
                y = on_grid(with_every_series(y, self._last_y), self._grid)
        X = with_every_series(X, self._last_X)
        self._last_X = last_rows(X, self._last_X)
        return y, X

    def _remember(self, y: Any) -> None:
        """Keep an update's rows. Joining them to the rest is put off, as it costs more."""
        batch = to_floats(pd.DataFrame(y), what="y")
        if y.ndim == 1 == self._last_y.shape[1]:
            batch = batch.set_axis(self._last_y.columns, axis=1)
        self._last_y = last_rows(batch, self._last_y)
        first, *later = self._y_batches = (*self._y_batches, batch)
        if len(later) > _MAX_BATCHES or sum(map(len, later)) > len(first):
            self._y_batches = (self._seen_y(),)

    def _seen_y(self) -> pd.DataFrame:
        """Return all y so far. A new value replaces an old one; a NaN does not."""
        assert self._grid is not None
        rows = pd.concat(self._y_batches)
        levels = list(range(rows.index.nlevels))
        return on_grid(rows.groupby(level=levels, sort=False, observed=True).last(), self._grid)

    def _update(self, y: Any, X: Any = None, update_params: bool = True) -> Any:
        super()._update(y, X, update_params)
        self._cutoff = self.forecaster_.cutoff  # y may have revised old rows only
        return self

    def _tidy_y(self, y: Any) -> Any:
        y = self._dated(y)
        if self._grid is None or self._first_rows is None or not is_table(y):
            return y
        y = with_levels_of(as_panel(y, what="y"), self._first_rows, what="y")
        if y.index.nlevels > 1:
            refuse_unseen(series_of(y.index), series_of(self._first_rows), what="y")
        return on_grid(like_columns(y, self._last_y), self._grid)

    def _tidy_X(self, X: Any) -> Any:
        return with_every_series(like_y(self._dated(X), self._first_rows), self._last_X)

    def _innermost(self) -> Any:
        inner = self.forecaster_
        return inner._innermost() if isinstance(inner, TidyForecaster) else None

    def _dated(self, data: Any) -> Any:
        """Date an array's rows as the steps that follow; sktime would number them from zero."""
        self.check_is_fitted()
        if isinstance(data, np.ndarray) and data.ndim < 3 and self._innermost() is not None:
            return self._innermost()._observations.following(pd.DataFrame(data))
        return data


class GridPipeline(_TidyPipeline, compose.ForecastingPipeline):
    """``transformer ** forecaster``: the transformers prepare X."""

    _offers_cov = True  # if the forecaster does

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        X = self._tidy_X(X)
        for _, transformer in [] if self.skip_trafos_ or (X is y is None) else self.steps_[:-1]:
            X = transformer.transform(X, y)
        return self.forecaster_.predict_residuals(self._tidy_y(y), X)

    def _inner_X(self, fh: Any, X: Any) -> Any:
        return self._transform(self._tidy_X(X), fh)

    def _transform(self, X: Any = None, y: Any = None) -> Any:
        own_ends = hasattr(self._innermost(), "_forecast_index")
        if X is None and isinstance(y, ForecastingHorizon) and own_ends:
            # A step that builds X from the dates needs each series' own, not the panel's last.
            y = pd.DataFrame(index=self._innermost()._forecast_index(y))
        return super()._transform(X=X, y=y)


class GridTargetPipeline(_TidyPipeline, compose.TransformedTargetForecaster):
    """``transformer * forecaster``: the transformers prepare y, and are undone in the forecasts."""

    def _tidy_y(self, y: Any) -> Any:
        """Also give y the columns of `fit`, since the steps take no others and no fewer."""
        y = super()._tidy_y(y)
        if self._last_y is None or not is_table(y):
            return y
        columns = self._last_y.columns
        if y.ndim == 1 == len(columns):
            return y
        y = pd.DataFrame(y)
        refuse_unseen(y.columns, columns, what="y")
        return y.reindex(columns=columns)

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        self.check_is_fitted()
        y = self._seen_y() if y is None and self._y_batches else self._tidy_y(y)
        return self._less_predictions(y, X) if is_table(y) else super().predict_residuals(y, X)

    def _inner_X(self, fh: Any, X: Any) -> Any:
        return self._tidy_X(X)

    def _outer_paths(self, paths: pd.DataFrame, X: Any) -> pd.DataFrame:
        return transformed_paths(paths, partial(self._undo, X=X))

    def _outer_contributions(self, parts: pd.DataFrame, fh: Any, X: Any) -> pd.DataFrame:
        forecast = pd.DataFrame(self.forecaster_.predict(fh, X))
        return transformed_contributions(parts, forecast, partial(self._undo, X=X))

    def _undo(self, y: pd.DataFrame, X: Any) -> Any:
        """Take values of the forecaster's y through the steps, as `predict` does."""
        y = self._get_inverse_transform(self.transformers_pre_, y, X)
        for _, transformer in self.transformers_post_:
            y = transformer.transform(X=y, y=X)
        return y


class TransformedTargetForecaster(GridTargetPipeline):
    """The same, when ``*`` has one of sktime's transformers on its left.

    It has the name of sktime's class because the parameters of a nested pipeline are named after
    its class, and searches refer to them.
    """


def _heart_of(forecaster: Any) -> Any:
    """Return the forecaster inside any pipelines."""
    while isinstance(forecaster, compose.ForecastingPipeline | compose.TransformedTargetForecaster):
        forecaster = forecaster.forecaster_
    return forecaster


def _as(kind: type, pipeline: Any) -> Any:
    return pipeline if pipeline is NotImplemented else kind(pipeline.steps)
