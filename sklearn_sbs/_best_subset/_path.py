"""The best subsets of every size."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._best_subset._constraints import Constraints
from sklearn_sbs._best_subset._inputs import check_training_data
from sklearn_sbs._best_subset._newcomers import find_newcomers, warn_of_newcomers
from sklearn_sbs._best_subset._regressor import SBSRegressor
from sklearn_sbs._utils._checks import check_count
from sklearn_sbs.solvers._base import Solver
from sklearn_sbs.solvers._criteria import CRITERIA, log_loss, size_penalty
from sklearn_sbs.solvers._select import Settings, select_each_size, warn_about


def sbs_path(
    X: Any,
    y: Any,
    *,
    max_k: int | None = None,
    n_best: int = 1,
    series: str | int | None = None,
    constraints: Constraints | None = None,
    shrinkage: float = 0.0,
    standardize: bool = True,
    fit_intercept: bool = True,
    solver: str | Solver = "exact",
    time_limit: float | None = 60.0,
    sample_weight: Any = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> pd.DataFrame:
    """Find the best subsets of every size in one search.

    The parameters not listed here are those of `SBSRegressor`.

    Parameters
    ----------
    X : array-like or DataFrame of shape (n_samples, n_features)
    y : array-like of shape (n_samples,) or (n_samples, n_series)
    max_k : int, optional
        The largest size. By default every size that the constraints allow.
    n_best : int, default=1
        How many subsets of each size to return. Runners-up show how close the choice was.
    sample_weight : array-like of shape (n_samples,), optional
        A weight of 2 counts a row twice.

    Returns
    -------
    DataFrame
        A row per subset, from the empty (or forced) one up: its size ``k``, its ``rank`` within
        that size from 1, its ``features``, the summed ``rss`` in the original units, the
        ``objective``, the criteria ``bic``, ``aic``, ``aicc`` and ``ebic``, and whether the rank is
        proved (``optimal``). A size with no admissible subset has no row. Criteria are NaN where
        a series has no residual degree of freedom. They leave out the series that `SBSRegressor`
        finds too short under BIC.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sbs import sbs_path
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> sbs_path(X, y, max_k=2, n_best=2)[["k", "rank", "features", "optimal"]]
       k  rank   features  optimal
    0  0     1         ()     True
    1  1     1     (bmi,)     True
    2  1     2      (s5,)     True
    3  2     1  (bmi, s5)     True
    4  2     2  (bmi, bp)     True
    """
    check_count(n_best, "n_best", 1)
    settings = Settings(0, max_k, shrinkage, solver, time_limit, n_jobs, verbose)
    model = SBSRegressor(
        constraints=constraints, standardize=standardize, fit_intercept=fit_intercept
    )
    training = check_training_data(model, X, y, sample_weight, series=series)
    data, rules = training.reduce(settings, model)
    rankings = select_each_size(data, rules, settings, n_best=n_best)

    found = [selection for ranking in rankings for selection in ranking]
    sizes = np.array([len(selection.subset) for selection in found])
    rss = np.array([selection.rss for selection in found])
    if (newcomers := find_newcomers(data, rules, replace(settings, k="bic"))).any():
        warn_of_newcomers(training.describe(newcomers), "the criteria cover only the others.")
        data = data.of_series(~newcomers)
    saturated = sizes >= (data.n_samples - data.has_intercept).min()
    loss = np.where(saturated, np.nan, log_loss(data, rss[:, ~newcomers] / data.y_scale**2))
    warn_about(max(found, key=lambda selection: (selection.timed_out, selection.gap)), settings)
    return pd.DataFrame(
        {
            "k": sizes,
            "rank": [rank + 1 for ranking in rankings for rank in range(len(ranking))],
            "features": [tuple(training.table.names[j] for j in s.subset) for s in found],
            "rss": rss.sum(axis=1),
            "objective": [selection.objective for selection in found],
            **{
                name: loss + size_penalty(name, data, rules.n_candidates, sizes.max())[sizes]
                for name in CRITERIA
            },
            "optimal": [selection.optimal for selection in found],
        }
    )
