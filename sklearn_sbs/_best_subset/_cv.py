"""Choosing the size and the shrinkage by cross-validation."""

import warnings
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy.sparse import issparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import check_scoring
from tqdm import tqdm

from sklearn_sbs._best_subset._base import SubsetRegressor
from sklearn_sbs._best_subset._constraints import Constraints
from sklearn_sbs._best_subset._cv_folds import FoldResult, Grid, warm_starts
from sklearn_sbs._best_subset._cv_results import choose_setting, shrinkage_grid, tabulate
from sklearn_sbs._best_subset._inputs import TrainingData, check_training_data
from sklearn_sbs._best_subset._newcomers import find_newcomers, select_without, warn_of_newcomers
from sklearn_sbs._best_subset._regressor import SBSRegressor
from sklearn_sbs._utils._parallel import run_jobs
from sklearn_sbs.model_selection._folds import Fold, make_folds
from sklearn_sbs.model_selection._routing import CrossValidating
from sklearn_sbs.solvers._base import Solver
from sklearn_sbs.solvers._data import ReducedData
from sklearn_sbs.solvers._rules import Rules
from sklearn_sbs.solvers._select import Selection, Settings, check_room, select_subset
from sklearn_sbs.solvers._stepwise import StepwiseSolver

# Sizes well past the useful one cost by far the most to prove, because many subsets nearly tie.
_SIZES_PAST_BIC = 2


class SBSRegressorCV(SubsetRegressor, CrossValidating):
    """`SBSRegressor` with `k` and `shrinkage` chosen by cross-validation.

    It gives the scores of a grid search over both, but reduces each fold's data once, finds all
    sizes in one search, and starts each shrinkage from the subsets of the one before. It then
    refits on all rows. Ties go to the smaller `k`, then to less shrinkage.

    The parameters and attributes not listed here are those of `SBSRegressor`.

    Parameters
    ----------
    max_k : int, optional
        Every `k` from the number of forced columns up to this is tried. By default it is two more
        than stepwise selection keeps under BIC. A warning says if the largest is chosen.
    shrinkages : int or array-like, default=6
        The values to try. An integer gives that many: zero, and a logarithmic grid from nearly
        separate to nearly pooled fits. With one series it gives only zero.
    cv : int, splitter or iterable of splits, default=5
        An integer cuts every series into that many consecutive blocks, by date if the index has
        dates. To train only on the past, pass ``PanelTimeSeriesSplit`` or ``TimeSeriesSplit``.
        Test rows of a series that a fold does not train on are left out, with a warning. So are
        those of a series that is much shorter than the others, and too short for `max_k`.
    scoring : str or callable, optional
        A scikit-learn scorer. The default is the negative mean squared error. With `standardize`,
        it measures each series' errors in its own standard deviations (over all rows), so that a
        large series does not outvote the rest.
    one_standard_error : bool, default=False
        Choose the smallest `k`, and for it the most shrinkage, that scores within one standard
        error of the best.
    time_limit : float or None, default=60.0
        Seconds for each search, of which there is one per shrinkage in every fold and in the refit.
    n_jobs : int, optional
        How many folds run at once.

    Attributes
    ----------
    k_ : int
        The chosen limit on the size.
    shrinkage_ : float
    shrinkages_ : ndarray of shape (n_shrinkages,)
        The values tried, in rising order.
    coef_path_ : ndarray of shape (n_shrinkages, n_series, n_features)
        The coefficients for each of those at `k_`, fitted on all rows.
    cv_results_ : dict
        As in ``GridSearchCV``: ``params``, ``param_k``, ``param_shrinkage``, ``split0_test_score``
        and so on, ``mean_test_score``, ``std_test_score`` and ``rank_test_score``; also
        ``optimal``, whether the subsets were proved best in every fold.
    best_index_ : int
        The chosen row of `cv_results_`.
    best_score_ : float
        Its mean score.

    Examples
    --------
    >>> from sklearn_sbs import SBSRegressorCV
    >>> from sklearn_sbs.datasets import make_sbs_regression
    >>> X, y, _ = make_sbs_regression("adjacent", n_features=10, rho=0.5, random_state=0)
    >>> model = SBSRegressorCV(max_k=5, series="series", one_standard_error=True).fit(X, y)
    >>> model.k_, model.selected_features_.tolist()
    (3, ['x4', 'x5', 'x6'])
    """

    def __init__(
        self,
        *,
        max_k: int | None = None,
        shrinkages: Any = 6,
        cv: Any = 5,
        scoring: Any = None,
        one_standard_error: bool = False,
        series: str | int | None = None,
        constraints: Constraints | None = None,
        standardize: bool = True,
        fit_intercept: bool = True,
        solver: str | Solver = "exact",
        time_limit: float | None = 60.0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.max_k = max_k
        self.shrinkages = shrinkages
        self.cv = cv
        self.scoring = scoring
        self.one_standard_error = one_standard_error
        self.series = series
        self.constraints = constraints
        self.standardize = standardize
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.time_limit = time_limit
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None, **params: Any
    ) -> Self:
        """Cross-validate the grid, and refit its winner on all rows.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The candidates, with each row's series label if `series` is set.
        y : array-like of shape (n_samples,) or (n_samples, n_series)
            One response, or several that share X.
        sample_weight : array-like of shape (n_samples,), optional
            Weights for the fits and for the scores.
        groups : array-like of shape (n_samples,), optional
            Passed to the splitter.
        **params
            With metadata routing, the groups under another name that the splitter asks for.

        Returns
        -------
        self
        """
        settings = Settings(k=0, max_k=self.max_k, solver=self.solver, time_limit=self.time_limit)
        template = self._template()
        training = check_training_data(self, X, y, sample_weight, series=self.series)
        for name in {"n_features_in_", "feature_names_in_", "_column_labels"} & set(vars(self)):
            setattr(template, name, getattr(self, name))
        data, rules = training.reduce(settings, self)
        given = X.tocsr() if issparse(X) else X if hasattr(X, "shape") else np.asarray(X)
        grid = Grid(
            template=template,
            settings=settings,
            training=training,
            sizes=self._sizes(data, rules),
            shrinkages=shrinkage_grid(self.shrinkages, data),
            scoring=self.scoring,
            X=given if callable(self.scoring) else None,
            y_scale=data.y_scale,
            is_weighted=sample_weight is not None,
        )
        groups = self._route(X, len(training.weights), groups, params).groups
        folds = self._folds(X, training, groups)
        running = run_jobs(grid.evaluate, folds, n_jobs=self.n_jobs)
        results = list(tqdm(running, "Folds", len(folds), disable=not self.verbose))

        scores = np.array([result.scores for result in results])
        row, column = choose_setting(scores, one_standard_error=self.one_standard_error)
        self._warn(results, grid, at_limit=row == len(grid.sizes) - 1 and row > 0, rules=rules)
        settings = replace(settings, k=grid.sizes[row], n_jobs=self.n_jobs)
        path: list[Selection] = []
        newcomers = []
        for shrinkage in tqdm(grid.shrinkages.tolist(), "Refit", disable=not self.verbose):
            start = next(iter(warm_starts(path[-1:])), None)
            own = replace(settings, shrinkage=shrinkage)
            newcomers.append(find_newcomers(data, rules, own))
            path.append(select_without(newcomers[-1], data, rules, own, warm_start=start))

        self.k_, self.shrinkage_ = grid.sizes[row], float(grid.shrinkages[column])
        self.shrinkages_ = grid.shrinkages
        self.coef_path_ = np.array([selection.coef for selection in path])
        self.cv_results_ = tabulate(results, grid)
        self.best_index_ = row * len(grid.shrinkages) + column
        self.best_score_ = float(self.cv_results_["mean_test_score"][self.best_index_])
        self._store(training, path[column])
        self._warn_of_limits(training, path[column], settings, newcomers[column])
        return self

    def _template(self) -> SBSRegressor:
        """Check the parameters that are new here; return an SBSRegressor with the others."""
        if not isinstance(self.one_standard_error, bool | np.bool_):
            raise ValueError(
                f"one_standard_error must be True or False, not {self.one_standard_error!r}."
            )
        if not (self.scoring is None or isinstance(self.scoring, str) or callable(self.scoring)):
            raise ValueError(
                f"scoring must be one scorer's name, a callable or None, not {self.scoring!r}. For "
                "several metrics, use GridSearchCV over SBSRegressor."
            )
        shared = SBSRegressor().get_params().keys() & self.get_params(deep=False).keys()
        template = SBSRegressor(**{name: getattr(self, name) for name in shared})
        check_scoring(template, self.scoring)
        return template

    def _sizes(self, data: ReducedData, rules: Rules) -> range:
        largest = self.max_k
        if largest is None:
            pilot = Settings(k="bic", solver=StepwiseSolver("both"), time_limit=self.time_limit)
            established = data.of_series(~find_newcomers(data, rules, pilot))
            largest = len(select_subset(established, rules, pilot).subset) + _SIZES_PAST_BIC
        check_room(rules, largest, "max_k")
        return range(len(rules.smallest), min(largest, rules.size_limit) + 1)

    def _folds(self, X: Any, training: TrainingData, groups: Any) -> list[Fold]:
        y = training.responses
        y = y[:, 0] if y.shape[1] == 1 else y
        return make_folds(
            self.cv, X, y, groups, training.table, stratify=False, splitters_by_date=False
        )

    def _warn(self, results: list[FoldResult], grid: Grid, *, at_limit: bool, rules: Rules) -> None:
        if unseen := list(dict.fromkeys(label for result in results for label in result.unseen)):
            warnings.warn(
                f"Some folds test series {unseen!r} without training on them, so those rows were "
                "not scored. That is expected if a series starts late; otherwise split by date "
                "with sklearn_sbs.model_selection.PanelTimeSeriesSplit.",
                stacklevel=3,
            )
        if (newcomers := np.any([result.newcomers for result in results], axis=0)).any():
            warn_of_newcomers(
                f"the training folds of {grid.training.describe(newcomers)}",
                "those folds scored only the others.",
            )
        if n_stopped := sum(result.timed_out for result in results):
            warnings.warn(
                f"In {n_stopped} of {len(results)} folds a search stopped at time_limit="
                f"{self.time_limit:g} seconds, so some scores belong to subsets that are not "
                "proved optimal. Raise time_limit, lower max_k, or use solver='stepwise'.",
                ConvergenceWarning,
                stacklevel=3,
            )
        if at_limit and grid.sizes[-1] < rules.size_limit:
            warnings.warn(
                f"Cross-validation chose the largest size tried, max_k={grid.sizes[-1]}, so a "
                "larger subset may be better. Raise max_k.",
                stacklevel=3,
            )
