"""Flags for forecasts well above what is usual for their slot of the week."""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._calendar import slots, step_length
from sklearn_sbs._data._index import describe_row, times_of, with_times
from sklearn_sbs._sktime._observations import Observations
from sklearn_sbs._utils._checks import check_count
from sklearn_sbs.forecasting._demand._checks import resolve_sp


def jump_alerts(
    y_pred: pd.Series | pd.DataFrame,
    y: Any,
    *,
    threshold: float = 0.1,
    sp: int | None = None,
    n_cycles: int = 10,
) -> pd.Series | pd.DataFrame:
    """Flag each forecast above ``1 + threshold`` times its slot's mean over the last weeks.

    Given the actual values in place of `y_pred`, it flags the jumps that happened. Compare the
    two with scikit-learn's ``precision_score`` and ``recall_score``.

    Parameters
    ----------
    y_pred : Series or DataFrame
        Forecasts: one series, a column for each, or a panel. A missing one is not flagged.
    y : Series or DataFrame
        The history, laid out alike. Only dates before the first of `y_pred` are used.
    threshold : float, default=0.1
        The relative excess that counts as a jump.
    sp : int, optional
        Number of slots in the cycle. By default a week for daily or finer data, and otherwise
        read from the time index.
    n_cycles : int, default=10
        Number of latest cycles to average.

    Returns
    -------
    Series or DataFrame of bool
        Shaped like `y_pred`.

    References
    ----------
    Mostafa Rezaei, *Essays on Business Analytics*, 2019, section 4.8.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_sbs.forecasting import jump_alerts
    >>> days = pd.date_range("2024-01-01", periods=73)
    >>> y = pd.Series([100, 50, 50, 50, 50, 50, 50] * 10, index=days[:70])
    >>> jump_alerts(pd.Series([105, 60, 50], index=days[70:]), y).tolist()
    [False, True, False]
    """
    if not isinstance(y_pred, pd.Series | pd.DataFrame):
        raise TypeError(f"y_pred must be a Series or DataFrame, not a {type(y_pred).__name__}.")
    if not threshold >= 0:
        raise ValueError(f"threshold must be zero or more, not {threshold!r}.")
    seen = Observations.start(y, None)
    grid, step = seen.grid, step_length(seen.grid)
    forecasts = seen.like_y(y_pred)

    positions = grid.positions(times_of(seen.y.index))
    n_steps = int(np.ptp(positions)) + 1
    sp = pd.Timedelta(days=7) // step if sp is None and step else resolve_sp(sp, grid, n_steps)
    end = min(positions.max() + 1, grid.positions(times_of(forecasts.index)).min())
    recent = seen.y[(end - check_count(n_cycles, "n_cycles") * sp <= positions) & (positions < end)]

    def by_slot(index: pd.Index) -> pd.Index:
        return with_times(index, pd.Index(slots(times_of(index), grid, sp)))

    means = (
        recent.set_axis(by_slot(recent.index)).groupby(level=[*range(y_pred.index.nlevels)]).mean()
    )
    usual = means.reindex(by_slot(forecasts.index)).to_numpy()
    if len(unknown := np.argwhere(np.isnan(usual) & forecasts.notna().to_numpy())) > 0:
        row, column = unknown[0]
        raise ValueError(
            f"Column {forecasts.columns.tolist()[column]!r} of y has no value for the slot of "
            f"{describe_row(forecasts.index, row)} in the {n_cycles} cycles of {sp} steps before "
            "the forecasts. Give a longer history, or change sp or n_cycles."
        )
    flags = forecasts > (1 + threshold) * usual
    if flags.index.nlevels > 1 and None not in y_pred.index.names:
        flags = flags.reorder_levels(y_pred.index.names)
    flags = flags.reindex(y_pred.index)
    if isinstance(y_pred, pd.DataFrame):
        return flags[y_pred.columns]
    return (flags[y_pred.name] if flags.shape[1] > 1 else flags.iloc[:, 0]).rename(y_pred.name)
