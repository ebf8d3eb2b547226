"""Screening columns with the cross-validated lasso."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils import check_scalar
from tqdm.auto import tqdm

from sklearn_sbs._data._columns import match_columns
from sklearn_sbs._data._tables import Table
from sklearn_sbs._utils._arrays import Floats, Indices
from sklearn_sbs._utils._parallel import run_jobs
from sklearn_sbs.model_selection._folds import Fold, make_folds
from sklearn_sbs.model_selection._routing import CrossValidating
from sklearn_sbs.selection._base import ColumnSelector, check_target, standardize
from sklearn_sbs.selection._lasso_path import Problem, penalty_grid, row_losses, solve_path


@dataclass(frozen=True)
class Screen:
    """The standardised data, and what the lasso kept of them."""

    table: Table
    problem: Problem
    folds: list[Fold]
    survivors: Indices
    fold_survivors: list[Indices]  # what the same cap and penalty keep from each training fold
    results: pd.DataFrame
    best: int  # the chosen row of `results`


class ScreeningSelector(ColumnSelector, CrossValidating):
    """A selector whose first step is the lasso screen."""

    complexity: Any
    l1_ratio: float
    cv: Any
    n_jobs: int | None
    verbose: bool

    def _screen(
        self, X: Any, y: Any, groups: Any, params: dict[str, Any], *, one_standard_error: bool
    ) -> Screen:
        check_scalar(
            self.l1_ratio, "l1_ratio", Real, min_val=0, max_val=1, include_boundaries="right"
        )
        table = self._check_X(X)
        y = check_target(X, y, table)
        target, binary = _encode_target(y, table)
        problem = Problem(standardize(table.values, table), target, binary, self.l1_ratio)
        groups = self._route(X, len(y), groups, params).groups
        folds = make_folds(self.cv, X, y, groups, table, stratify=binary)
        complexity = _read_complexity(self.complexity, table)
        caps = np.unique(complexity[np.isfinite(complexity)])
        if len(caps) > 20:
            caps = np.quantile(caps, np.linspace(0.05, 1, 20), method="higher")
        allowed = [np.flatnonzero(complexity <= cap) for cap in caps]
        alphas = penalty_grid(problem)

        every_row = np.arange(len(y))
        splits = [*folds, (every_row, every_row)]
        jobs = ((problem, columns, alphas, split) for columns in allowed for split in splits)
        running = run_jobs(_fit_path, jobs, n_jobs=self.n_jobs, prefer_threads=True)
        total = len(caps) * len(splits)
        paths = list(tqdm(running, "Screening", total, unit=" paths", disable=not self.verbose))
        by_cap = [paths[start : start + len(splits)] for start in range(0, total, len(splits))]

        losses = np.array([[loss for loss, _ in cap_paths[:-1]] for cap_paths in by_cap])
        cap = int(losses.mean(axis=1).min(axis=1).argmin())
        step = choose_penalty(losses[cap], one_standard_error=one_standard_error)
        *fold_survivors, survivors = (subsets[step] for _, subsets in by_cap[cap])
        results = pd.DataFrame(
            {
                "max_complexity": np.repeat(caps, len(alphas)),
                "alpha": np.tile(alphas, len(caps)),
                "n_selected": [len(subset) for paths in by_cap for subset in paths[-1][1]],
                "mean_loss": losses.mean(axis=1).ravel(),
                "standard_error": np.concatenate([_standard_error(loss) for loss in losses]),
            }
        )
        best = cap * len(alphas) + step
        return Screen(table, problem, folds, survivors, fold_survivors, results, best)


class LassoScreener(ScreeningSelector):
    """Keep the columns that a cross-validated lasso or elastic net selects.

    A target with two values gets the logistic lasso, and any other numeric target the ordinary
    one. Columns are standardised first.

    Parameters
    ----------
    complexity : array-like, mapping or None, default=None
        A score for each column, such as the number of operations that generated it: in column
        order, or by name or pattern, where a later entry overrides an earlier one. The lasso is
        cross-validated under each cap on the score (20 quantiles if there are more values), and
        the best cap is used.
    l1_ratio : float, default=1.0
        1 is the lasso; less is the elastic net, which keeps correlated columns together.
    one_standard_error : bool, default=False
        Use the largest penalty whose loss is within one standard error of the best.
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
    alpha_ : float
        The chosen penalty, for the standardised data.
    max_complexity_ : float or None
        The chosen cap.
    cv_results_ : dict of ndarray
        For each ``max_complexity`` and ``alpha``: ``n_selected``, and the ``mean_loss`` (squared
        error of the standardised target, or deviance) with its ``standard_error``.

    Examples
    --------
    >>> from sklearn_sbs.datasets import make_correlated_blocks
    >>> from sklearn_sbs.selection import LassoScreener
    >>> X, y = make_correlated_blocks(n_features=100, n_informative=2, random_state=0)
    >>> LassoScreener(one_standard_error=True).fit(X, y).selected_features_.tolist()
    ['block0_3', 'block0_5', 'block0_11', 'block3_2', 'block3_9', 'block3_19']
    """

    def __init__(
        self,
        complexity: Any = None,
        *,
        l1_ratio: float = 1.0,
        one_standard_error: bool = False,
        cv: Any = 5,
        series: Any = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.complexity = complexity
        self.l1_ratio = l1_ratio
        self.one_standard_error = one_standard_error
        self.cv = cv
        self.series = series
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any, groups: Any = None, **params: Any) -> Self:
        """Choose the cap and the penalty; `groups` and routed `params` go to the splitter."""
        screen = self._screen(X, y, groups, params, one_standard_error=self.one_standard_error)
        chosen = screen.results.iloc[screen.best]
        self.alpha_ = float(chosen["alpha"])
        self.max_complexity_ = None if self.complexity is None else float(chosen["max_complexity"])
        self.cv_results_ = {name: column.to_numpy() for name, column in screen.results.items()}
        self._keep(screen.table, screen.survivors)
        return self


def choose_penalty(losses: Floats, *, one_standard_error: bool) -> int:
    """Return the column of `losses`, folds by falling penalties, to use."""
    means = losses.mean(axis=0)
    best = means.argmin()
    allowance = _standard_error(losses)[best] if one_standard_error else 0.0
    return int(np.argmax(means <= means[best] + allowance))


def _standard_error(losses: Floats) -> Floats:
    return losses.std(axis=0) / np.sqrt(max(len(losses) - 1, 1))


def _fit_path(
    problem: Problem, columns: Indices, alphas: Floats, fold: Fold
) -> tuple[Floats, list[Indices]]:
    """Return, for each penalty, the test loss and the columns selected on the training rows."""
    train, test = fold
    coefs, intercepts = solve_path(problem.restrict(train, columns), alphas)
    scores = coefs @ problem.X[np.ix_(test, columns)].T + intercepts[:, None]
    losses = row_losses(problem.y[test], scores, binary=problem.binary).mean(axis=1)
    # The twin of a selected column sits exactly on the threshold, where rounding can let it in.
    return losses, [columns[np.abs(coef) > 1e-10] for coef in coefs]


def _encode_target(y: Any, table: Table) -> tuple[Floats, bool]:
    """Return the target as 0 and 1 or else standardised, and whether it is binary."""
    classes = np.unique(y)
    if len(classes) == 2:
        return (y == classes[1]).astype(float), True
    if y.dtype == object:
        raise ValueError(
            f"y holds {len(classes)} class labels, and the lasso needs two, or numbers. Select for "
            "one class against the rest, or use CFSSelector or BestFirstSelector."
        )
    return standardize(y, table), False


def _read_complexity(complexity: Any, table: Table) -> Floats:
    """Return each column's score, and infinity for the column of series labels."""
    names = table.names
    scores = np.zeros(len(names))
    if isinstance(complexity, pd.Series) and complexity.index.inferred_type == "string":
        complexity = complexity.to_dict()
    elif isinstance(complexity, pd.Series) and set(complexity.index) == set(table.labels):
        complexity = complexity[table.labels]
    if isinstance(complexity, Mapping):
        scores[:] = np.nan
        positions = {name: [position] for position, name in enumerate(names)}
        for spec, score in complexity.items():
            found = positions.get(spec) or match_columns(
                spec, names, argument="complexity", labels=table.labels
            )
            scores[found] = score
    elif complexity is not None:
        scores = np.array(complexity, dtype=float)
        if scores.shape != (len(names),):
            raise ValueError(
                f"complexity has shape {scores.shape} and X has {len(names)} columns. Give one "
                "score per column, or a mapping from names or patterns to scores."
            )
    for position in np.flatnonzero(~np.isfinite(scores)):
        if position != table.label_column:
            raise ValueError(
                f"complexity has no finite score for column {table.labels[position]!r}. Give it "
                "one; in a mapping, a first entry '*' sets the default."
            )
    if table.label_column is not None:
        scores[table.label_column] = np.inf
    return scores
