"""The checks of settings and data that the demand forecasters share."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklearn_sbs._data._index import describe_row
from sklearn_sbs._data._time_grid import TimeGrid
from sklearn_sbs._utils._checks import check_count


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
