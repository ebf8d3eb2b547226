"""Cross-validating one estimator on many subsets of a table's columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from joblib import effective_n_jobs
from numpy.typing import NDArray
from sklearn.base import clone, is_regressor
from sklearn.cross_decomposition import PLSRegression
from sklearn.metrics import check_scoring

from sklearn_sbs._data._tables import Table
from sklearn_sbs._utils._arrays import Floats, Indices
from sklearn_sbs._utils._parallel import run_jobs
from sklearn_sbs.model_selection._folds import Fold
from sklearn_sbs.selection._cross_products import LinearSplit, has_shortcut

NO_FINITE_SCORE = (
    "No subset got a finite score. Check `scoring`, and that every test fold has at least two rows."
)
_MAX_CROSS_PRODUCTS = 200_000_000  # numbers held at once


class SubsetScorer:
    """Scores subsets on the same folds. In a panel each series gets its own fit.

    With `named`, the estimator and the scorer see frames with the table's names and index.
    """

    def __init__(
        self,
        estimator: Any,
        scoring: Any,
        table: Table,
        y: NDArray[Any],
        folds: list[Fold],
        *,
        named: bool,
    ) -> None:
        if isinstance(scoring, list | tuple | set | dict):
            raise ValueError(
                f"scoring={scoring!r} holds several scorers. Give the one to maximise."
            )
        if y.dtype == object and is_regressor(estimator):
            raise ValueError(
                f"y holds class labels such as {y[0]!r}, and {type(estimator).__name__} is a "
                "regressor. Give a classifier as `estimator`."
            )
        scorer = check_scoring(estimator, scoring)
        X = pd.DataFrame(table.values, table.index, table.names) if named else table.values
        target = pd.Series(y, index=table.index) if named else y
        n_products = len(folds) * len(table.rows) * len(table.names) ** 2
        self._shortcut = has_shortcut(estimator, scoring) and n_products <= _MAX_CROSS_PRODUCTS
        self.batch_size = 2000 if self._shortcut else 100  # subsets worth one call of `score`
        self._splits: list[LinearSplit | _RefitSplit] = []
        owners = []
        for number, fold in enumerate(folds):
            for train, test in _by_series(fold, table, number):
                owners.append(number)
                self._splits.append(
                    LinearSplit(estimator, scoring, table.values, y, train, test)
                    if self._shortcut
                    else _RefitSplit(estimator, scorer, X, target, train, test)
                )
        self._owners = np.array(owners)

    def score(self, subsets: Sequence[Indices], *, n_jobs: int | None) -> Floats:
        """Return the scores, a row per subset and a column per fold."""
        if self._shortcut and len(subsets) < 200:
            n_jobs = 1  # over sooner than workers could be handed the data
        n_chunks = min(len(subsets), -(-effective_n_jobs(n_jobs) // len(self._splits)))
        edges = np.linspace(0, len(subsets), n_chunks + 1).astype(int)
        jobs = ((split, subsets[a:b]) for split in self._splits for a, b in pairwise(edges))
        pieces = list(run_jobs(_score_split, jobs, n_jobs=n_jobs))
        scores = np.concatenate(pieces).reshape(len(self._splits), len(subsets))
        return np.column_stack(
            [scores[self._owners == fold].mean(axis=0) for fold in np.unique(self._owners)]
        )


def _score_split(split: "LinearSplit | _RefitSplit", subsets: Sequence[Indices]) -> Floats:
    return split.score(subsets)


def _by_series(fold: Fold, table: Table, number: int) -> list[Fold]:
    """Cut a fold into one per series, leaving out the series that it cannot both fit and test."""
    if table.series is None:
        parts = [fold] if len(fold[0]) >= 2 and len(fold[1]) else []
    else:
        parts = [(fold[0][np.isin(fold[0], r)], fold[1][np.isin(fold[1], r)]) for r in table.rows]
        parts = [(train, test) for train, test in parts if len(train) >= 2 and len(test) >= 2]
    if not parts:
        raise ValueError(
            f"Fold {number} has no series with two rows to train on and rows to test on. Give more "
            "rows or fewer folds, and for a panel a splitter that cuts across the series, such as "
            "PanelTimeSeriesSplit."
        )
    return parts


@dataclass(frozen=True)
class _RefitSplit:
    """One train and test split, on which the estimator is fitted afresh for each subset."""

    estimator: Any
    scorer: Any
    X: Any
    y: Any
    train: Indices
    test: Indices

    def score(self, subsets: Sequence[Indices]) -> Floats:
        X_train, X_test = self.X.take(self.train, axis=0), self.X.take(self.test, axis=0)
        y_train, y_test = self.y.take(self.train), self.y.take(self.test)
        scores = np.empty(len(subsets))
        for position, subset in enumerate(subsets):
            model = clone(self.estimator)
            if isinstance(model, PLSRegression):
                model.set_params(
                    n_components=min(model.n_components, len(subset), len(y_train) - 1)
                )
            model.fit(X_train.take(subset, axis=1), y_train)
            scores[position] = self.scorer(model, X_test.take(subset, axis=1), y_test)
        return scores
