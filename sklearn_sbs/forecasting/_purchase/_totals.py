"""Totals of customers' purchase probabilities by group, with intervals from a backtest."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from sklearn_sbs._data._index import split_by_series
from sklearn_sbs._utils._arrays import Floats


def group_members(groups: Any, customers: pd.Index) -> dict[Any, Any]:
    """Return the positions in `customers` of each group's members."""
    if groups is None:
        return {"total": np.arange(len(customers))}
    if not isinstance(groups, pd.Series | Mapping):
        raise TypeError("groups must be a Series or dict that gives each customer's group.")
    labels = pd.Series(groups).reindex(customers)
    if labels.isna().any():
        raise ValueError(
            f"groups has no group for customer {customers[labels.isna()].tolist()[0]!r} "
            f"({labels.isna().sum()} in all). Give each one a group, such as 'other'."
        )
    names, members = split_by_series(pd.Index(labels))
    return dict(zip(names.tolist(), members, strict=True))


def total_with_interval(
    probabilities: Floats, past_probabilities: Floats, past_bought: Floats, coverage: float
) -> tuple[Floats, Floats, Floats]:
    """Return one group's expected buyers on each day, and the bounds of their interval.

    Independent customers would give the variance sum(p (1 - p)). Shocks that they share add
    c * sum(p) ** 2, where c is what the backtest's squared errors leave unexplained. All arrays
    are (n_days, n_members); the past ones are zero for whoever was not forecast or not observed.
    """
    past_total = past_probabilities.sum(axis=1, dtype=np.float64)
    n_days, shared = np.count_nonzero(past_total), 0.0
    if n_days > 0:
        squared_errors = (past_bought.sum(axis=1) - past_total) ** 2
        explained = np.sum(past_probabilities * (1 - past_probabilities), dtype=np.float64)
        shared = max(squared_errors.sum() - explained, 0) / (past_total @ past_total)
    total = probabilities.sum(axis=1)
    variance = (probabilities * (1 - probabilities)).sum(axis=1) + shared * total**2
    reach = stats.t.ppf((1 + coverage) / 2, n_days or np.inf) * np.sqrt(variance)
    # Buyers come in whole numbers, so the bounds go to the nearest ones.
    lower, upper = np.rint(np.clip([total - reach, total + reach], 0, probabilities.shape[1]))
    return total, np.minimum(lower, np.floor(total)), np.maximum(upper, np.ceil(total))
