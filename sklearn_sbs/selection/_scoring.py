"""Cross-validating one estimator on many subsets of a table's columns."""

import warnings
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

from sklearn_sbs._data._tables import Table, without_rounding_noise
from sklearn_sbs._utils._arrays import Floats, Indices
from sklearn_sbs._utils._limits import MAX_CELLS
from sklearn_sbs._utils._parallel import run_jobs
from sklearn_sbs._utils._short_series import is_tiny
from sklearn_sbs.model_selection._folds import Fold
from sklearn_sbs.model_selection._routing import Routed
from sklearn_sbs.selection._cross_products import LinearSplit, has_shortcut

NO_FINITE_SCORE = (
    "No subset got a finite score. Check `scoring`, and that every test fold has at least two rows."
)
_FEW_TEST_ROWS = 5
_USUAL_FOLDS = 10  # each holds a copy of the table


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
        routed: Routed | None = None,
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
        routed = routed or Routed(None, {}, {}, len(y))
        values = _steadied(table)
        X = pd.DataFrame(values, table.index, table.names, copy=False) if named else values
        target = pd.Series(y, index=table.index) if named else y
        n_products = len(folds) * len(table.rows) * len(table.names) ** 2
        self._shortcut = (
            has_shortcut(estimator, scoring)
            and not (routed.fit or routed.score)
            and n_products <= MAX_CELLS
            and (len(folds) <= _USUAL_FOLDS or len(folds) * values.size <= MAX_CELLS)
        )
        self.batch_size = 2000 if self._shortcut else 100  # subsets worth one call of `score`
        self._splits: list[LinearSplit | _RefitSplit] = []
        owners = []
        for number, parts in enumerate(_by_series(folds, table)):
            for train, test in parts:
                owners.append(number)
                self._splits.append(
                    LinearSplit(estimator, scoring, values, y, train, test)
                    if self._shortcut
                    else _RefitSplit(estimator, scorer, X, target, train, test, routed)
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


def _steadied(table: Table) -> Floats:
    """Return the values, in which a column that only rounding moved in a series is constant."""
    values = table.values.copy()
    for rows in table.rows:
        values[rows] = without_rounding_noise(values[rows])
    return values


def _by_series(folds: list[Fold], table: Table) -> list[list[Fold]]:
    """Cut each fold into one per series, leaving out the series that it cannot fit and test.

    A tiny series is left out too. Its score is mostly chance, and would outweigh the others'.
    """
    owners = np.empty(len(table.values), dtype=np.intp)
    for m, rows in enumerate(table.rows):
        owners[rows] = m
    ever_scored = np.zeros(len(table.rows), dtype=bool)
    cut = []
    for number, fold in enumerate(folds):
        trains, tests = (_split_rows(rows, owners, len(table.rows)) for rows in fold)
        n_train, n_test = np.array([list(map(len, trains)), list(map(len, tests))])
        scored = (n_train >= 2) & (n_test >= (1 if table.series is None else 2))
        _refuse_unscored(scored, number)
        sound = scored & ~is_tiny(n_train * scored) & ~is_tiny(n_test * scored, _FEW_TEST_ROWS)
        scored = sound if sound.any() else scored
        ever_scored |= scored
        cut.append([(trains[m], tests[m]) for m in np.flatnonzero(scored)])
    if table.series is not None and not ever_scored.all():
        warnings.warn(
            f"The series {table.series[~ever_scored].tolist()[:10]} have too few rows in every "
            "fold to be scored, so the other series alone chose the columns.",
            stacklevel=4,
        )
    return cut


def _split_rows(rows: Indices, owners: Indices, n_series: int) -> list[Indices]:
    edges = np.bincount(owners[rows], minlength=n_series).cumsum()[:-1]
    return np.split(rows[np.argsort(owners[rows], kind="stable")], edges)


def _refuse_unscored(scored: NDArray[np.bool_], number: int) -> None:
    if not scored.any():
        raise ValueError(
            f"Fold {number} has no series with two rows to train on and rows to test on. Give more "
            "rows or fewer folds, and for a panel a splitter that cuts across the series, such as "
            "PanelTimeSeriesSplit."
        )


@dataclass(frozen=True)
class _RefitSplit:
    """One train and test split, on which the estimator is fitted afresh for each subset."""

    estimator: Any
    scorer: Any
    X: Any
    y: Any
    train: Indices
    test: Indices
    routed: Routed

    def score(self, subsets: Sequence[Indices]) -> Floats:
        X_train, X_test = self.X.take(self.train, axis=0), self.X.take(self.test, axis=0)
        y_train, y_test = self.y.take(self.train), self.y.take(self.test)
        fit_params = self.routed.at(self.train, self.routed.fit)
        score_params = self.routed.at(self.test, self.routed.score)
        scores = np.empty(len(subsets))
        for position, subset in enumerate(subsets):
            model = clone(self.estimator)
            if isinstance(model, PLSRegression):
                model.set_params(
                    n_components=min(model.n_components, len(subset), len(y_train) - 1)
                )
            model.fit(X_train.take(subset, axis=1), y_train, **fit_params)
            scores[position] = self.scorer(
                model, X_test.take(subset, axis=1), y_test, **score_params
            )
        return scores
