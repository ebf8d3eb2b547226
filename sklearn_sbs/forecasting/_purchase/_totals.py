"""Totals of customers' purchase probabilities by group, with intervals from a backtest."""

import operator
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from sklearn_sbs._data._index import split_by_series
from sklearn_sbs._utils._arrays import Floats


class Total(NamedTuple):
    """Some customers' expected buyers by day, and the same beside the outcome in the backtest.

    The variances are those of independent customers. `most` is the number of customers.
    """

    expected: Floats
    variance: Floats
    past_expected: Floats
    past_variance: Floats
    past_buyers: Floats
    most: float

    @classmethod
    def of(cls, probabilities: Floats, past_probabilities: Floats, past_amounts: Floats) -> "Total":
        """Sum arrays of (n_days, n_members). Past cells count if they were forecast and seen."""
        scored = np.isfinite(past_probabilities) & np.isfinite(past_amounts)
        past = np.where(scored, past_probabilities, 0).astype(np.float64)
        return cls(
            probabilities.sum(axis=1),
            (probabilities * (1 - probabilities)).sum(axis=1),
            past.sum(axis=1),
            (past * (1 - past)).sum(axis=1),
            (scored & (past_amounts > 0)).sum(axis=1),
            probabilities.shape[1],
        )

    def plus(self, other: "Total") -> "Total":
        """Return the total of both sets of customers."""
        return Total(*map(operator.add, self, other))

    def with_interval(self, times: pd.Index, coverage: float) -> pd.DataFrame:
        """Return the expected buyers, and the bounds of their interval.

        Shocks that customers share add c * expected ** 2 to the variance, where c is what
        independence leaves unexplained of the backtest's squared errors.
        """
        total, past = self.expected, self.past_expected
        n_days, shared = np.count_nonzero(past), 0.0
        if n_days > 0:
            unexplained = ((self.past_buyers - past) ** 2 - self.past_variance).sum()
            shared = float(max(unexplained, 0) / (past @ past))
        spread = np.sqrt(self.variance + shared * total**2)
        reach = stats.t.ppf((1 + coverage) / 2, n_days or np.inf) * spread
        # Buyers come in whole numbers, so the bounds go to the nearest ones.
        lower, upper = np.rint(np.clip([total - reach, total + reach], 0, self.most))
        lower, upper = np.minimum(lower, np.floor(total)), np.maximum(upper, np.ceil(total))
        return pd.DataFrame({"forecast": total, "lower": lower, "upper": upper}, times)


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
