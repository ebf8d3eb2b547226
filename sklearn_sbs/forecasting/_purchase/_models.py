"""The rows that purchase classifiers learn from, and their marginal probabilities."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.dummy import DummyClassifier

from sklearn_sbs._data._tables import frame_to_floats
from sklearn_sbs._utils._arrays import Floats, Integers
from sklearn_sbs.forecasting._purchase._features import (
    HISTORY_FEATURES,
    Purchases,
    history_features,
)


@dataclass(frozen=True)
class Rows:
    """Customers on cutoff days, counted from the first day of the table."""

    customers: Integers
    cutoffs: Integers
    history: Floats
    by_slot: Floats
    names: list[str]  # of the columns of `history`

    @classmethod
    def build(
        cls,
        y: pd.DataFrame,
        customers: Integers,
        cutoffs: Integers,
        sp: int,
        extra_features: Callable[[pd.DataFrame], pd.DataFrame] | None,
    ) -> "Rows":
        """Describe each customer on their cutoff, which is on or after their first purchase."""
        history, by_slot = history_features(Purchases.of(y.to_numpy()), customers, cutoffs, sp)
        if extra_features is None or len(customers) == 0:
            return cls(customers, cutoffs, history, by_slot, HISTORY_FEATURES)
        extra = _extra_columns(extra_features, y, customers, cutoffs)
        names = [*HISTORY_FEATURES, *map(str, extra.columns)]
        return cls(customers, cutoffs, np.hstack([history, extra]), by_slot, names)

    def features(self, step: int, dated: Floats) -> Floats:
        """Return the inputs for the day `step` after each cutoff.

        `dated` describes each day, for all customers or for each: (n_days, 1 or n_series, n).
        """
        on_day = dated[self.cutoffs + step, self.customers % dated.shape[1]]
        return np.column_stack(
            [self.history, self.by_slot[:, step % self.by_slot.shape[1]], on_day]
        )


def _extra_columns(
    function: Callable[..., Any], y: pd.DataFrame, customers: Integers, cutoffs: Integers
) -> pd.DataFrame:
    """Call the user's function once for each cutoff, showing it nothing later."""
    parts = []
    for cutoff in np.unique(cutoffs):
        rows = np.flatnonzero(cutoffs == cutoff)
        table = pd.DataFrame(function(y.iloc[: cutoff + 1].copy(deep=False)))
        found = table.index.get_indexer(y.columns[customers[rows]])
        if (found < 0).any():
            raise ValueError(
                f"extra_features gave no row for customer "
                f"{y.columns.tolist()[customers[rows][found.argmin()]]!r} on {y.index[cutoff]}. "
                "Return a frame indexed by customer, with a row for each."
            )
        values = frame_to_floats(table.iloc[found], what="the output of extra_features")
        parts.append(pd.DataFrame(values, rows, table.columns))
    return pd.concat(parts).sort_index()


def fit_step(
    template: Any, rows: Rows, step: int, dated: Floats, table: Floats, chain: bool
) -> Any:
    """Fit the classifier of one step; in a chain it also sees the labels of the earlier ones."""
    label_steps = np.arange(1 if chain else step, step + 1)
    amounts = table[rows.cutoffs[:, None] + label_steps, rows.customers[:, None]]
    on_day = dated[rows.cutoffs + step, rows.customers % dated.shape[1]]
    known = np.isfinite(amounts).all(axis=1) & np.isfinite(on_day).all(axis=1)
    if not known.any():
        return None
    labels = (amounts[known] > 0).astype(np.int8)
    features = np.hstack([rows.features(step, dated)[known], labels[:, :-1]])
    classifier = clone(template) if np.ptp(labels[:, -1]) else DummyClassifier()
    return classifier.fit(features, labels[:, -1])


def marginals(classifiers: dict[int, Any], rows: Rows, dated: Floats, chain: bool) -> Floats:
    """Return each row's probability of a purchase at each step, as (n_steps, n_rows).

    A chain's classifier gives a probability for known earlier labels. Its marginal is the sum
    over every pattern of those labels, each weighted by its own probability.
    """
    probabilities = np.zeros((len(classifiers), len(rows.customers)))
    if len(rows.customers) == 0:
        return probabilities
    weights = [np.ones(len(rows.customers))]  # of the patterns, in the order of `product`
    for number, (step, classifier) in enumerate(classifiers.items()):
        features = rows.features(step, dated)
        if not chain:
            probabilities[number] = _purchase_probability(classifier, features)
            continue
        features, longer = np.pad(features, [(0, 0), (0, number)]), []
        for pattern, weight in zip(product([0, 1], repeat=number), weights, strict=True):
            features[:, features.shape[1] - number :] = pattern
            bought = weight * _purchase_probability(classifier, features)
            probabilities[number] += bought
            longer += [weight - bought, bought]
        weights = longer
    return np.clip(probabilities, 0, 1)


def _purchase_probability(classifier: Any, features: Floats) -> Floats:
    return classifier.predict_proba(features)[:, classifier.classes_ == 1].sum(axis=1)
