"""Matching actual values to forecasts by label, for the metrics and the plots."""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._align import levels_by_name, with_levels_of
from sklearn_sbs._data._index import describe_row, split_rows, time_last, times_of
from sklearn_sbs._data._time_grid import refuse_duplicate_times
from sklearn_sbs._utils._arrays import Indices


def match_actuals(y_true: Any, index: pd.Index, columns: pd.Index, what: str) -> pd.DataFrame:
    """Return `y_true` with the rows and columns of a forecast; an array is taken in order."""
    if not isinstance(y_true, pd.Series | pd.DataFrame):
        return pd.DataFrame(y_true, index=index, columns=columns)
    actuals = pd.DataFrame(y_true)
    if max(index.nlevels, actuals.index.nlevels) > 1:
        actuals = with_levels_of(actuals, index, what="y_true")
    if actuals.shape[1] == len(columns) == 1:
        actuals = actuals.set_axis(columns, axis=1)
    if unmatched := actuals.columns.symmetric_difference(columns, sort=False).tolist():
        raise ValueError(f"Series {unmatched[0]!r} is in only one of y_true and y_pred.")
    actuals = actuals[columns]
    if actuals.index.equals(index):
        return actuals
    refuse_duplicate_times(actuals.index, what="y_true")
    refuse_duplicate_times(index, what="y_pred")
    observed = actuals.dropna(how="all").index
    if len(unforecast := np.flatnonzero(index.get_indexer(observed) < 0)):
        raise ValueError(
            f"y_pred has no {what} for {describe_row(observed, unforecast[0])}. Forecast all of "
            "y_true, or pass arrays to match rows by position."
        )
    return actuals.reindex(index)


def match_forecast(y_true: Any, y_pred: Any) -> tuple[pd.DataFrame, pd.DataFrame, Indices]:
    """Return both as sorted frames with the labels of `y_true`, and the order given to its rows.

    An axis that only one of them has labelled, the other being numbered from zero, is matched by
    position.
    """
    actuals, forecast = time_last(pd.DataFrame(y_true)), time_last(pd.DataFrame(y_pred))
    for axis, (theirs, own) in enumerate(zip(actuals.axes, forecast.axes, strict=True)):
        is_numbered = [labels.equals(pd.RangeIndex(len(own))) for labels in (theirs, own)]
        if len(theirs) == len(own) and any(is_numbered) and not own.isin(theirs).all():
            forecast = forecast.set_axis(theirs, axis=axis)
    match_actuals(actuals, forecast.index, forecast.columns, "forecast")  # names what is absent
    if actuals.shape[1] > 1:
        forecast = forecast[actuals.columns]
    forecast = levels_by_name(forecast, actuals.index).set_axis(actuals.columns, axis=1)
    if not forecast.index.equals(actuals.index):
        forecast = forecast.reindex(actuals.index)
    times = times_of(actuals.index).factorize(sort=True)[0]
    rows = sorted(split_rows(actuals.index)[1], key=lambda own: own[0])
    order = np.concatenate([own[np.argsort(times[own], kind="stable")] for own in rows])
    index = actuals.index[order]
    return actuals.iloc[order], forecast.iloc[order].set_axis(index), order


def match_cells(y_true: Any, y_proba: Any) -> tuple[Any, Any]:
    """Return two pandas objects with the same labels, and NaN where one of them lacks a cell."""
    y_true = levels_by_name(y_true, y_proba.index)
    if not y_true.index.equals(y_proba.index):
        if not (y_true.index.is_unique and y_proba.index.is_unique):
            raise ValueError(
                "y_true and y_proba have repeated labels in another order or number. Give them "
                "the same index, or pass arrays to match them by position."
            )
        if y_true.index.nlevels != y_proba.index.nlevels:
            raise ValueError(
                f"y_true is indexed by {list(y_true.index.names)}, and y_proba by "
                f"{list(y_proba.index.names)}. Give them the same index levels."
            )
    y_true, y_proba = (
        table.iloc[:, 0] if table.shape[1:] == (1,) else table for table in (y_true, y_proba)
    )
    return y_true.align(y_proba) if y_true.ndim == y_proba.ndim else (y_true, y_proba)
