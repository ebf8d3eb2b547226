"""Best-first search over subsets, on a correlation merit or around an estimator."""

from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils import check_scalar

from sklearn_sbs._data._tables import as_pandas
from sklearn_sbs._utils._arrays import Floats, Indices
from sklearn_sbs._utils._checks import check_option
from sklearn_sbs._utils._limits import refuse_above
from sklearn_sbs.model_selection._folds import make_folds
from sklearn_sbs.selection._base import ColumnSelector, check_target, standardize, unit_columns
from sklearn_sbs.selection._best_first_search import search_best_first
from sklearn_sbs.selection._scoring import NO_FINITE_SCORE, SubsetScorer
from sklearn_sbs.selection._wrapper import Wrapper

# Going backward takes a step for each column, and scores all the others at each step.
_MAX_BACKWARD_CFS = 5000
_MAX_WRAPPED = {"forward": 6000, "backward": 1000}


class CFSSelector(ColumnSelector):
    """Correlation-based selection: columns that correlate with y and little with each other.

    A best-first search maximises the merit of a subset of k columns,
    ``k * mean|r_xy| / sqrt(k + k * (k - 1) * mean|r_xx|)``, with Pearson correlations. For class
    labels given as text, ``|r_xy|`` is the mean over the classes' indicators, by class size.

    Parameters
    ----------
    direction : {"forward", "backward"}, default="forward"
        Start from no column and add, or from all and remove.
    patience : int, default=5
        Stop after this many expansions in a row without gain.
    series : str, int or None, default=None
        The column, index level or position that holds each row's series. Correlations are then
        measured within series.
    verbose : bool, default=False
        Show progress.

    Attributes
    ----------
    selected_features_ : ndarray of str
        The kept columns, in the order of X.
    merit_ : float
        Their merit, from 0 to 1.

    Examples
    --------
    >>> from sklearn_sbs.datasets import make_correlated_blocks
    >>> from sklearn_sbs.selection import CFSSelector
    >>> X, y = make_correlated_blocks(n_features=12, n_informative=2, block_size=3, random_state=0)
    >>> CFSSelector().fit(X, y).selected_features_.tolist()
    ['block0_2', 'block2_1']
    """

    def __init__(
        self,
        direction: str = "forward",
        *,
        patience: int = 5,
        series: Any = None,
        verbose: bool = False,
    ) -> None:
        self.direction = direction
        self.patience = patience
        self.series = series
        self.verbose = verbose

    def fit(self, X: Any, y: Any) -> Self:
        """Search for the subset with the highest merit."""
        table = self._check_X(X)
        y = check_target(X, y, table)
        targets, shares = y[:, None], np.ones(1)
        if y.dtype == object:
            targets = (y[:, None] == np.unique(y)).astype(float)
            shares = targets.mean(axis=0)
        columns = unit_columns(standardize(table.values, table))
        relevance = np.abs(columns.T @ unit_columns(standardize(targets, table))) @ shares

        overlap, held = np.zeros(len(relevance)), np.zeros(len(relevance), dtype=bool)

        def merits(subset: Indices, changes: Indices) -> Floats:
            # The merit is sum|r_xy| over the root of the sum of the subset's |r_xx| matrix.
            # `overlap` is each column's summed |r_xx| with those `held`, which change little.
            for column in np.setxor1d(subset, np.flatnonzero(held)):
                held[column] = not held[column]
                overlap[:] += (1 if held[column] else -1) * np.abs(columns[:, column] @ columns)
            signs = np.where(np.isin(changes, subset), -1, 1)
            useful = relevance[subset].sum() + signs * relevance[changes]
            redundant = overlap[subset].sum() + 2 * signs * overlap[changes] + 1
            return useful / np.sqrt(np.maximum(redundant, 1))

        candidates = np.flatnonzero(columns.any(axis=0) & relevance.any())
        if self.direction == "backward":
            _refuse_many(len(candidates), _MAX_BACKWARD_CFS, self.direction)
        subset, merit = search_best_first(
            merits, candidates, self.direction, self.patience, self.verbose
        )
        self.merit_ = max(merit, 0.0)
        self._keep(table, subset)
        return self


class BestFirstSelector(ColumnSelector, Wrapper):
    """Best-first search for the subset on which an estimator cross-validates best.

    Each step expands the best subset not yet expanded by scoring all its neighbours, so the
    search backs out of dead ends where stepwise selection stops. At least one column is kept.

    Parameters
    ----------
    estimator : estimator or None, default=None
        Any regressor or classifier. None is least squares, whatever the units of the columns.
        That, ``LinearRegression``, ``Ridge`` and ``PLSRegression`` are fitted from shared
        cross-products, far faster, when there are no weights and `scoring` is None, "r2", or a
        negated mean squared, root mean squared or mean absolute error.
    direction : {"forward", "backward"}, default="forward"
        Start from no column and add, or from all and remove.
    patience : int, default=5
        Stop after this many expansions in a row without gain.
    tol : float, default=0.0
        The rise in the mean score that counts as a gain.
    max_features : int or None, default=None
        The most columns to keep. Set it on a wide table, where some column always fits the folds
        by chance and the search goes on for long.
    scoring : str, callable or None, default=None
        A scikit-learn scorer; None uses the estimator's ``score``.
    cv : int, splitter or iterable of splits, default=5
        An integer gives unshuffled folds, stratified for a classifier and cut from every series.
    series : str, int or None, default=None
        The column, index level or position that holds each row's series. The estimator is then
        fitted to each series, and their scores are averaged.
    n_jobs : int or None, default=None
        Number of joblib workers.
    verbose : bool, default=False
        Show progress.

    Attributes
    ----------
    selected_features_ : ndarray of str
        The kept columns, in the order of X.
    best_score_ : float
        Their mean score. The search has maximised it, so it flatters them.

    Examples
    --------
    >>> from sklearn_sbs.datasets import make_correlated_blocks
    >>> from sklearn_sbs.selection import BestFirstSelector
    >>> X, y = make_correlated_blocks(n_features=12, n_informative=2, block_size=3, random_state=0)
    >>> BestFirstSelector(tol=0.005).fit(X, y).selected_features_.tolist()
    ['block0_2', 'block2_1']
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        direction: str = "forward",
        patience: int = 5,
        tol: float = 0.0,
        max_features: int | None = None,
        scoring: Any = None,
        cv: Any = 5,
        series: Any = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.direction = direction
        self.patience = patience
        self.tol = tol
        self.max_features = max_features
        self.scoring = scoring
        self.cv = cv
        self.series = series
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any, groups: Any = None, **params: Any) -> Self:
        """Search for the subset with the best score.

        Parameters
        ----------
        X : array-like, sparse matrix or DataFrame of shape (n_samples, n_features)
            It may hold NaN if the estimator takes NaN.
        y : array-like of shape (n_samples,)
        groups : array-like of shape (n_samples,), optional
            Passed to the splitter.
        **params
            Passed to the estimator's ``fit``, and ``sample_weight`` to the scorer too. With
            metadata routing, the estimator, the scorer and the splitter get what they request.

        Returns
        -------
        self
        """
        check_option(self.direction, "direction", tuple(_MAX_WRAPPED))
        check_scalar(self.tol, "tol", Real, min_val=0)
        if self.max_features is not None:
            check_scalar(self.max_features, "max_features", Integral, min_val=1)
        table = self._check_X(X)
        y = check_target(X, y, table)
        candidates = np.array([j for j in range(len(table.names)) if j != table.label_column])
        _refuse_many(len(candidates), _MAX_WRAPPED[self.direction], self.direction)
        estimator, scoring = self._wrapped()
        routed = self._route(X, len(y), groups, params)
        folds = make_folds(self.cv, X, y, routed.groups, table, stratify=is_classifier(estimator))
        scorer = SubsetScorer(
            estimator, scoring, table, y, folds, named=as_pandas(X) is not None, routed=routed
        )

        def scores(subset: Indices, changes: Indices) -> Floats:
            subsets = [np.setxor1d(subset, [column]) for column in changes]
            return scorer.score(subsets, n_jobs=self.n_jobs).mean(axis=1)

        subset, self.best_score_ = search_best_first(
            scores,
            candidates,
            self.direction,
            self.patience,
            self.verbose,
            self.tol,
            self.max_features,
        )
        if len(candidates) and not len(subset):
            raise ValueError(NO_FINITE_SCORE)
        self._keep(table, subset)
        return self


def _refuse_many(n_candidates: int, limit: int, direction: str) -> None:
    other_way = "Use direction='forward', or screen" if direction == "backward" else "Screen"
    refuse_above(
        n_candidates,
        limit,
        f"{n_candidates:,} candidates exceed the limit of LIMIT for a {direction} search.",
        f"{other_way} them first, for example with LassoScreener.",
    )
