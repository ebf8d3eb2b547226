"""Best-first search over subsets, on a correlation merit or around an estimator."""

import heapq
from collections.abc import Callable
from functools import cache
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from sklearn.base import MetaEstimatorMixin, is_classifier
from sklearn.linear_model import LinearRegression
from sklearn.utils import check_scalar
from tqdm.auto import tqdm

from sklearn_sbs._data._tables import as_pandas
from sklearn_sbs._utils._arrays import Floats, Indices
from sklearn_sbs._utils._checks import check_option
from sklearn_sbs.model_selection._folds import make_folds
from sklearn_sbs.selection._base import ColumnSelector, check_target, standardize, unit_columns
from sklearn_sbs.selection._scoring import NO_FINITE_SCORE, SubsetScorer

_ROUNDING = 1e-10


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
        y = check_target(y, table)
        targets, shares = y[:, None], np.ones(1)
        if y.dtype == object:
            targets = (y[:, None] == np.unique(y)).astype(float)
            shares = targets.mean(axis=0)
        columns = unit_columns(standardize(table.values, table))
        relevance = np.abs(columns.T @ unit_columns(standardize(targets, table))) @ shares

        @cache
        def strength(column: int) -> Floats:
            return np.abs(columns[:, column] @ columns)

        def merits(subset: Indices, changes: Indices) -> Floats:
            # The merit is sum|r_xy| over the root of the sum of the subset's |r_xx| matrix.
            overlap = sum(map(strength, subset), np.zeros(len(relevance)))
            signs = np.where(np.isin(changes, subset), -1, 1)
            useful = relevance[subset].sum() + signs * relevance[changes]
            redundant = overlap[subset].sum() + 2 * signs * overlap[changes] + 1
            return useful / np.sqrt(np.maximum(redundant, 1))

        candidates = np.flatnonzero(columns.any(axis=0) & relevance.any())
        subset, merit = _search(merits, candidates, self.direction, self.patience, self.verbose)
        self.merit_ = max(merit, 0.0)
        self._keep(table, subset)
        return self


class BestFirstSelector(MetaEstimatorMixin, ColumnSelector):
    """Best-first search for the subset on which an estimator cross-validates best.

    Each step expands the best subset not yet expanded by scoring all its neighbours, so the
    search backs out of dead ends where stepwise selection stops. At least one column is kept.

    Parameters
    ----------
    estimator : estimator or None, default=None
        Any regressor or classifier; None is ``LinearRegression()``. That, ``Ridge`` and
        ``PLSRegression`` are fitted from shared cross-products, far faster, when `scoring` is
        None, "r2", or a negated mean squared, root mean squared or mean absolute error.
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

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Search for the subset with the best score; `groups` goes to the splitter."""
        check_scalar(self.tol, "tol", Real, min_val=0)
        if self.max_features is not None:
            check_scalar(self.max_features, "max_features", Integral, min_val=1)
        table = self._check_X(X)
        y = check_target(y, table)
        estimator = LinearRegression() if self.estimator is None else self.estimator
        folds = make_folds(self.cv, X, y, groups, table, stratify=is_classifier(estimator))
        scorer = SubsetScorer(
            estimator, self.scoring, table, y, folds, named=as_pandas(X) is not None
        )

        def scores(subset: Indices, changes: Indices) -> Floats:
            subsets = [np.setxor1d(subset, [column]) for column in changes]
            return scorer.score(subsets, n_jobs=self.n_jobs).mean(axis=1)

        candidates = np.array([j for j in range(len(table.names)) if j != table.label_column])
        subset, self.best_score_ = _search(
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


def _search(
    score: Callable[[Indices, Indices], Floats],
    candidates: Indices,
    direction: str,
    patience: int,
    verbose: bool,
    tol: float = 0.0,
    max_features: int | None = None,
) -> tuple[Indices, float]:
    """Return the best non-empty subset of `candidates` that was found, and its score.

    `score(subset, changes)` scores `subset` with each one of `changes` added or removed.
    """
    check_option(direction, "direction", ("forward", "backward"))
    check_scalar(patience, "patience", Integral, min_val=1)
    forward, limit = direction == "forward", max_features or len(candidates)

    def members(bits: int) -> Indices:
        # A subset is kept as an integer with one bit per candidate.
        return candidates[[i for i in range(len(candidates)) if bits >> i & 1]]

    best, best_score = 0, -np.inf
    if not forward and len(candidates):
        best, best_score = (1 << len(candidates)) - 1, score(candidates[1:], candidates[:1])[0]
        best_score = -np.inf if np.isnan(best_score) else best_score
    frontier, seen, stalled = [(0.0, best)], {0, best}, 0
    with tqdm(desc="Searching", unit=" subsets", disable=not verbose) as progress:
        while frontier and stalled < patience:
            _, parent = heapq.heappop(frontier)
            if parent.bit_count() > limit:  # remove greedily until the subset is small enough
                frontier, best_score = [], -np.inf
            elif forward and parent.bit_count() == limit:
                stalled += 1
                continue
            steps = [
                i
                for i in range(len(candidates))
                if bool(parent >> i & 1) != forward and parent ^ 1 << i not in seen
            ]
            values = score(members(parent), candidates[steps]) if steps else np.empty(0)
            progress.update(len(steps))
            # Scores that differ by rounding alone tie, and the earlier columns are preferred.
            children = [
                (-float(f"{value:.10e}"), parent ^ 1 << i)
                for i, value in zip(steps, values, strict=True)
                if np.isfinite(value)
            ]
            seen.update(parent ^ 1 << i for i in steps)
            for child in children:
                heapq.heappush(frontier, child)
            stalled += 1
            if children:
                loss, bits = min(children)
                noise = _ROUNDING * abs(loss)
                margin = -noise if bits.bit_count() < best.bit_count() else tol + noise
                if -loss > best_score + margin:
                    best, best_score, stalled = bits, -loss, 0
    return members(best), float(best_score)
