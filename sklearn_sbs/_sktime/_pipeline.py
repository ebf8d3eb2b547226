"""The pipelines that ``**`` and ``*`` build from our estimators."""

from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting import compose
from sktime.forecasting.base import ForecastingHorizon

from sklearn_sbs._data._align import refuse_unseen, shared_or_own, with_levels_of
from sklearn_sbs._data._index import labels_of, series_of, split_rows, time_last, times_of
from sklearn_sbs._data._layout import Layout
from sklearn_sbs._data._placing import on_grid
from sklearn_sbs._data._time_grid import TimeGrid, refuse_duplicate_times
from sklearn_sbs._sktime._containers import is_table, to_floats
from sklearn_sbs._sktime._methods import TidyForecaster
from sklearn_sbs._sktime._observations import Observations


class ComposingForecaster(TidyForecaster):
    """A forecaster whose ``**`` and ``*`` build the pipelines below in place of sktime's."""

    def __rpow__(self, other: Any) -> Any:
        return _as(GridPipeline, super().__rpow__(other))

    def __rmul__(self, other: Any) -> Any:
        return _as(TransformedTargetForecaster, super().__rmul__(other))

    def __mul__(self, other: Any) -> Any:
        return _as(TransformedTargetForecaster, super().__mul__(other))


class _TidyPipeline(ComposingForecaster):
    """Makes one of sktime's pipelines take the inputs that our forecasters take.

    Rows may come in any order, the frequency is inferred and kept, a skipped date of y is a
    missing value, and an X indexed by time alone serves every series.

    sktime fits a clone of most transformers to each series, and finds it again by position. Every
    step is therefore always shown the same series in the same order. One that a call leaves out is
    represented by its last row.
    """

    _grid: TimeGrid | None  # None, like the rest, unless y was a table
    _first_rows: pd.Index | None  # of each series
    _seen_y: Observations | None  # also None in a model saved by 0.1.0
    _last_X: Any  # the last row of each series

    def _read_training(self, y: Any, X: Any) -> tuple[Any, Any, dict[str, Any]]:
        if not is_table(y):
            return y, X, dict.fromkeys(["_grid", "_first_rows", "_seen_y", "_last_X"])
        y = _as_panel(y, what="y")
        grid = TimeGrid.infer(times_of(y.index))
        y = on_grid(y, grid)
        first_rows = y.index[[own[0] for own in split_rows(y.index)[1]]]
        X = _like_y(X, first_rows)
        seen_y = Observations.of(to_floats(pd.DataFrame(y), what="y"), None, grid, None)
        state = {"_grid": grid, "_first_rows": first_rows, "_seen_y": seen_y}
        return y, X, state | {"_last_X": _last_rows(X)}

    def _take_in(self, y: Any, X: Any, update_params: bool) -> tuple[Any, Any]:
        y, X = self._tidy_y(y), _like_y(self._dated(X), self._first_rows)
        if self._grid is None or not is_table(y):
            return y, X
        if is_table(X):  # the steps learn nothing from dates that y has not reached
            reached = times_of(X.index) <= times_of(y.index).max()
            X = X[reached] if reached.any() else X
        if self._seen_y is not None:
            self._seen_y = self._seen_y.merged(y, None, needed_columns=[])
            y = _with_every_series(y, _last_rows(self._seen_y.y))
        X = _with_every_series(X, self._last_X)
        self._last_X = _last_rows(X, self._last_X)
        return on_grid(y, self._grid), X

    def _update(self, y: Any, X: Any = None, update_params: bool = True) -> Any:
        super()._update(y, X, update_params)
        self._cutoff = self.forecaster_.cutoff  # y may have revised old rows only
        return self

    def _tidy_y(self, y: Any) -> Any:
        y = self._dated(y)
        if self._grid is None or self._first_rows is None or not is_table(y):
            return y
        y = with_levels_of(_as_panel(y, what="y"), self._first_rows, what="y")
        if y.index.nlevels > 1:
            refuse_unseen(series_of(y.index), series_of(self._first_rows), what="y")
        return on_grid(y if self._seen_y is None else _like_columns(y, self._seen_y.y), self._grid)

    def _tidy_X(self, X: Any) -> Any:
        return _with_every_series(_like_y(self._dated(X), self._first_rows), self._last_X)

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

    def _transform(self, X: Any = None, y: Any = None) -> Any:
        own_ends = hasattr(self._innermost(), "_forecast_index")
        if X is None and isinstance(y, ForecastingHorizon) and own_ends:
            # A step that builds X from the dates needs each series' own, not the panel's last.
            y = pd.DataFrame(index=self._innermost()._forecast_index(y))
        return super()._transform(X=X, y=y)


class GridTargetPipeline(_TidyPipeline, compose.TransformedTargetForecaster):
    """``transformer * forecaster``: the transformers prepare y, and are undone in the forecasts."""

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        self.check_is_fitted()
        y = self._seen_y.y if y is None and self._seen_y is not None else self._tidy_y(y)
        return self._less_predictions(y, X) if is_table(y) else super().predict_residuals(y, X)


class TransformedTargetForecaster(GridTargetPipeline):
    """The same, when ``*`` has one of sktime's transformers on its left.

    It has the name of sktime's class because the parameters of a nested pipeline are named after
    its class, and searches refer to them.
    """


def _as(kind: type, pipeline: Any) -> Any:
    return pipeline if pipeline is NotImplemented else kind(pipeline.steps)


def _as_panel(table: Any, *, what: str) -> Any:
    """Return `table` with the time last. sktime takes a panel only as a frame."""
    table = time_last(table)
    refuse_duplicate_times(table.index, what=what)
    return pd.DataFrame(table) if table.index.nlevels > 1 else table


def _sorted(table: Any) -> Any:
    """Sort by series and then by time, which is how sktime matches a panel's y to its X."""
    layout = Layout.of_index(table.index)
    assert layout.times is not None
    order = np.concatenate([own[layout.times[own].argsort()] for own in layout.rows])
    return table if (np.diff(order) > 0).all() else table.iloc[order]


def _like_y(X: Any, index: pd.Index | None) -> Any:
    """Return X sorted, with the levels and series of y's `index`, but on no grid."""
    if index is None or not is_table(X):
        return X
    X = _as_panel(shared_or_own(_as_panel(X, what="X"), index), what="X")
    if index.nlevels > 1:
        wanted = labels_of(X.index).isin(labels_of(index))
        if not wanted.any():
            refuse_unseen(series_of(X.index), series_of(index), what="X")
        X = X[wanted]
    return _sorted(X)


def _last_rows(table: Any, earlier: Any = None) -> Any:
    """Return each series' latest row in `table` and the `earlier` result."""
    if not is_table(table):
        return earlier
    if earlier is not None and table.ndim == earlier.ndim:
        table = _sorted(pd.concat([earlier[~earlier.index.isin(table.index)], table]))
    return table.iloc[[own[-1] for own in split_rows(table.index)[1]]]


def _like_columns(table: Any, last: Any) -> Any:
    """Give a frame the order of columns that `last` has, if it has the same ones."""
    is_frame = isinstance(table, pd.DataFrame) and isinstance(last, pd.DataFrame)
    return table[last.columns] if is_frame and set(table) == set(last) else table


def _with_every_series(table: Any, last: Any) -> Any:
    """Add the `last` row of each series that `table` lacks."""
    if last is None or not is_table(table):
        return table
    table = _like_columns(table, last)
    if table.index.nlevels == 1:
        return table
    absent = last[~labels_of(last.index).isin(labels_of(table.index))]
    return (
        _sorted(pd.concat([table, absent.reindex(columns=table.columns)])) if len(absent) else table
    )
