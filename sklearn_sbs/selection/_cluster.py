"""Screen, cluster, and keep one column from each useful cluster."""

from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.spatial.distance import squareform
from scipy.stats import rankdata
from sklearn.metrics import silhouette_score
from sklearn.utils import check_scalar
from tqdm.auto import tqdm

from sklearn_sbs._utils._arrays import Floats, Indices
from sklearn_sbs._utils._limits import refuse_above
from sklearn_sbs._utils._parallel import run_jobs
from sklearn_sbs.model_selection._folds import Fold
from sklearn_sbs.selection._base import unit_columns
from sklearn_sbs.selection._lasso import Screen, ScreeningSelector, choose_penalty
from sklearn_sbs.selection._lasso_path import Problem, penalty_grid, row_losses, solve_path

_MAX_SURVIVORS = 5000
_MAX_CUTS = 60  # numbers of clusters whose silhouettes are compared


class ClusterSelector(ScreeningSelector):
    """Keep one column from each useful cluster of correlated columns.

    For wide tables of generated columns, and binary or continuous targets:

    1. The cross-validated lasso screens the columns, as in `LassoScreener`.
    2. The survivors are clustered by average linkage on ``1 - |correlation|``, and the mean
       silhouette picks the number of clusters.
    3. A group lasso drops whole clusters.
    4. Each remaining cluster gives the column with the best cross-validated score on its own
       (AUC, or R squared).

    The group lasso's penalty is cross-validated on what the selector returns: each fold uses its
    own survivors and clusters, and scores an unpenalised fit on one column per cluster.

    Parameters
    ----------
    complexity : array-like, mapping or None, default=None
        A score for each column, which the screen caps; see `LassoScreener`.
    l1_ratio : float, default=1.0
        The screen's mix: 1 is the lasso; less is the elastic net, which gives fuller clusters.
    min_correlation : float, default=0.5
        Clusters whose mean absolute correlation is below this are never merged, since one column
        could not stand for both. With 0 the silhouette decides alone.
    one_standard_error : bool, default=True
        Give the group lasso the largest penalty whose loss is within one standard error of the
        best. The screen always uses its best penalty.
    cv : int, splitter or iterable of splits, default=5
        An integer gives unshuffled folds, stratified for a binary target and cut from every series.
    series : str, int or None, default=None
        The column, index level or position that holds each row's series. Columns and a
        continuous target are then standardised within series, which share one fit.
    n_jobs : int or None, default=None
        Number of joblib workers.
    verbose : bool, default=False
        Show progress.

    Attributes
    ----------
    selected_features_ : ndarray of str
        The kept columns, in the order of X. There may be none.
    clusters_ : list of list of str
        The survivors of the screen by cluster, each with its best column first. A cluster was
        kept if that column is in `selected_features_`.
    labels_ : ndarray of shape (n_features_in_,)
        Each column's position in `clusters_`, or -1 if the screen dropped it.
    max_complexity_ : float or None
        The screen's cap.

    Examples
    --------
    >>> from sklearn_sbs.datasets import make_correlated_blocks
    >>> from sklearn_sbs.selection import ClusterSelector
    >>> X, y, coef = make_correlated_blocks(
    ...     n_features=200, n_informative=2, return_coef=True, random_state=0
    ... )
    >>> ClusterSelector().fit(X, y).selected_features_.tolist() == coef.index[coef != 0].tolist()
    True
    """

    def __init__(
        self,
        complexity: Any = None,
        *,
        l1_ratio: float = 1.0,
        min_correlation: float = 0.5,
        one_standard_error: bool = True,
        cv: Any = 5,
        series: Any = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.complexity = complexity
        self.l1_ratio = l1_ratio
        self.min_correlation = min_correlation
        self.one_standard_error = one_standard_error
        self.cv = cv
        self.series = series
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any, groups: Any = None, **params: Any) -> Self:
        """Screen, cluster and choose; `groups` and routed `params` go to the splitter."""
        check_scalar(self.min_correlation, "min_correlation", Real, min_val=0, max_val=1)
        screen = self._screen(X, y, groups, params, one_standard_error=False)
        survivors, names = screen.survivors, screen.table.names
        grouped = _cluster(screen.problem, slice(None), survivors, self.min_correlation)
        labels = np.asarray(grouped.groups)
        ranking = _rank_alone(grouped, screen.folds)
        clusters = [survivors[ranking[labels[ranking] == label]] for label in np.unique(labels)]
        kept = self._useful_clusters(screen, grouped) if clusters else []

        self.clusters_ = [[names[column] for column in cluster] for cluster in clusters]
        self.labels_ = np.full(len(names), -1)
        self.labels_[survivors] = labels
        cap = float(screen.results["max_complexity"][screen.best])
        self.max_complexity_ = None if self.complexity is None else cap
        self._keep(screen.table, [clusters[label][0] for label in kept])
        return self

    def _useful_clusters(self, screen: Screen, grouped: Problem) -> list[int]:
        """Return the clusters that the cross-validated group lasso keeps."""
        alphas = penalty_grid(grouped, n_alphas=100)
        jobs = (
            (screen.problem, survivors, fold, alphas, self.min_correlation)
            for survivors, fold in zip(screen.fold_survivors, screen.folds, strict=True)
        )
        running = run_jobs(_test_losses, jobs, n_jobs=self.n_jobs, prefer_threads=True)
        total = len(screen.folds)
        losses = list(tqdm(running, "Clustering", total, unit=" folds", disable=not self.verbose))
        step = choose_penalty(np.array(losses), one_standard_error=self.one_standard_error)
        coefs, _ = solve_path(grouped, alphas[: step + 1])
        return np.unique(np.asarray(grouped.groups)[coefs[-1] != 0]).tolist()


def _cluster(problem: Problem, rows: Any, columns: Indices, min_correlation: float) -> Problem:
    """Return the group lasso problem on `rows` and `columns`, whose groups are their clusters."""
    refuse_above(
        len(columns),
        _MAX_SURVIVORS,
        f"The {len(columns):,} columns that the screen kept exceed the limit of LIMIT to cluster.",
        "Raise l1_ratio, or give fewer columns.",
    )
    part = replace(problem.restrict(rows, columns), l1_ratio=1.0, groups=np.arange(len(columns)))
    if len(columns) < 2:
        return part
    unit = unit_columns(part.X)
    condensed = squareform(np.clip(1 - np.abs(unit.T @ unit), 0, 1), checks=False)
    tree, distance = linkage(condensed, method="average"), squareform(condensed)
    n_merges = np.count_nonzero(tree[:, 2] <= 1 - min_correlation)
    if n_merges == 0:
        return part

    def silhouette(labels: Indices) -> float:
        if not labels.any():  # a lone cluster is measured against uncorrelated columns
            return 1 - condensed.mean()
        return silhouette_score(distance, labels, metric="precomputed")

    merges = np.unique(np.linspace(1, n_merges, _MAX_CUTS).round().astype(int))
    cuts = cut_tree(tree, n_clusters=len(columns) - merges).T
    return replace(part, groups=max(cuts, key=silhouette).astype(np.intp))


def _rank_alone(problem: Problem, folds: list[Fold]) -> Indices:
    """Order the columns by their cross-validated score as the only predictor, best first."""
    X, y = problem.X, problem.y
    totals = np.zeros(X.shape[1])
    for train, test in folds:
        x_mean, y_mean = X[train].mean(axis=0), y[train].mean()
        centred = X[train] - x_mean
        slopes = (y[train] - y_mean) @ centred / np.maximum(np.sum(centred**2, axis=0), 1e-12)
        predictions = y_mean + slopes * (X[test] - x_mean)
        if not problem.binary:
            totals -= np.sum((y[test, None] - predictions) ** 2, axis=0)
        elif n_negative := np.sum(y[test] == 0):
            # A logistic fit ranks the rows as this linear one does. The positives' mean rank is
            # the AUC times the number of negatives, plus a constant.
            totals += y[test] @ rankdata(predictions, axis=0) / n_negative / max(y[test].sum(), 1)
    return np.lexsort([-_relevance(problem), -totals.round(9)])


def _relevance(problem: Problem) -> Floats:
    return np.abs(problem.y @ unit_columns(problem.X)).round(9)


def _test_losses(
    problem: Problem, survivors: Indices, fold: Fold, alphas: Floats, min_correlation: float
) -> Floats:
    """Return, for each penalty, the test loss of a fit on one column per remaining cluster."""
    train, test = fold
    grouped = _cluster(problem, train, survivors, min_correlation)
    labels = np.asarray(grouped.groups)
    ranking = np.argsort(-_relevance(grouped), kind="stable")
    leaders = survivors[ranking[np.unique(labels[ranking], return_index=True)[1]]]
    subsets = [
        tuple(leaders[np.unique(labels[coef != 0])]) for coef in solve_path(grouped, alphas)[0]
    ]
    losses = {}
    for subset in set(subsets):
        columns = np.array(subset, dtype=np.intp)
        # A trace of penalty keeps the fit finite where the classes separate.
        [coef], [intercept] = solve_path(problem.restrict(train, columns), np.array([1e-3]))
        scores = problem.X[np.ix_(test, columns)] @ coef + intercept
        losses[subset] = row_losses(problem.y[test], scores, binary=problem.binary).mean()
    return np.array([losses[subset] for subset in subsets])
