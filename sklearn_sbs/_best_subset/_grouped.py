"""Best subset regression for series that fall into unknown groups."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from sklearn_sbs._best_subset._base import SubsetRegressor
from sklearn_sbs._best_subset._constraints import Constraints
from sklearn_sbs._best_subset._inputs import TrainingData, check_training_data
from sklearn_sbs._best_subset._pooling import pooling_table, select_and_fit
from sklearn_sbs._joint._evidence._select import Pooling
from sklearn_sbs._joint._groups import find_groups
from sklearn_sbs._utils._checks import check_count
from sklearn_sbs._utils._parallel import limited_threads
from sklearn_sbs.solvers._base import Solver
from sklearn_sbs.solvers._data import Positions
from sklearn_sbs.solvers._select import Selection


class GroupedSBSRegressor(SubsetRegressor):
    """Split the series into groups that each share one subset of predictors.

    Each series joins the group whose subset suits it best, and each group then gets the
    fit of `SBSRegressor`. Groups differ in which predictors they use, not in the size of their
    coefficients. The search for the groups is local, and draws nothing at random.

    The parameters not listed here are those of `SBSRegressor`.

    Parameters
    ----------
    n_groups : int or "auto", default="auto"
        "auto" chooses the number with the most evidence, after a price for each group and for
        saying which series are in it. That is one, unless the series differ in their predictors.
    time_limit : float or None, default=60.0
        Seconds for finding the groups, and as many for each group's subset.

    Attributes
    ----------
    groups_ : Series
        From each series' label to its group. Groups are numbered from 0, by their first series.
    n_groups_ : int
    selected_features_ : Series of ndarray
        The chosen columns of each group.
    support_ : ndarray of bool, shape (n_features,)
        The columns that any group chose.
    coef_, intercept_, series_, rss_ : ndarray
        As in `SBSRegressor`.
    gap_ : Series
        For each group; zero when its subset is proved to be the best for its series.
    optimal_ : bool
        Whether the whole result is proved, which needs ``n_groups=1`` or a single series.
    pooling_ : DataFrame
        As in `SBSRegressor`, by group and predictor.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Defined when X has column names.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from sklearn_sbs import GroupedSBSRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame(rng.normal(size=(800, 3)), columns=["rain", "sun", "wind"])
    >>> X["shop"] = np.repeat(list("abcdefgh"), 100)
    >>> y = np.where(X["shop"] < "e", X["rain"], X["sun"]) + rng.normal(0, 0.5, 800)
    >>> model = GroupedSBSRegressor(series="shop").fit(X, y)
    >>> model.groups_.tolist()
    [0, 0, 0, 0, 1, 1, 1, 1]
    >>> model.selected_features_[1].tolist()
    ['sun']
    """

    def __init__(
        self,
        n_groups: int | str = "auto",
        *,
        series: str | int | None = None,
        k: int | str = "bic",
        max_k: int | None = None,
        constraints: Constraints | None = None,
        shrinkage: float | str = 0.0,
        standardize: bool = True,
        fit_intercept: bool = True,
        solver: str | Solver = "exact",
        time_limit: float | None = 60.0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_groups = n_groups
        self.series = series
        self.k = k
        self.max_k = max_k
        self.constraints = constraints
        self.shrinkage = shrinkage
        self.standardize = standardize
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.time_limit = time_limit
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Find the groups, choose each one's subset, and fit each series' coefficients.

        Parameters
        ----------
        X : array-like, sparse matrix or DataFrame of shape (n_samples, n_features)
            The candidates, with each row's series label if `series` is set.
        y : array-like of shape (n_samples,) or (n_samples, n_series)
            One response, or several that share X.
        sample_weight : array-like of shape (n_samples,), optional
            A weight of 2 counts a row twice.

        Returns
        -------
        self
        """
        settings, by_evidence = self._read_settings()
        training = check_training_data(self, X, y, sample_weight, series=self.series)
        n_groups = self._check_n_groups(len(training.series))
        data, rules = training.reduce(settings, self)
        spreads = training.spreads() if self.standardize else None
        limits = [n for n in (settings.k, settings.max_k) if not isinstance(n, str | None)]
        run = settings.start_run()
        with limited_threads():
            labels = find_groups(data, rules, min(limits, default=None), spreads, n_groups, run)
        if run.timed_out:
            warnings.warn(
                f"The search for groups stopped at time_limit={self.time_limit:g} seconds, so "
                "there may be more or better groups. Raise time_limit, or lower max_k.",
                ConvergenceWarning,
                stacklevel=2,
            )

        selections, poolings = [], []
        for members in labels == np.arange(labels.max() + 1)[:, None]:
            own = spreads and spreads.of_series(members)
            selection, newcomers, pooling = select_and_fit(
                data.of_series(members), rules, settings, by_evidence, own
            )
            self._warn_of_limits(training.of_series(members), selection, settings, newcomers)
            selections.append(selection)
            poolings.append(pooling)
        self._store_groups(training, labels, selections, poolings)
        self.optimal_ = selections[0].optimal and 1 in (n_groups, len(labels))
        return self

    def _check_n_groups(self, n_series: int) -> int | None:
        if isinstance(self.n_groups, str) and self.n_groups == "auto":
            return None
        n_groups = check_count(self.n_groups, "n_groups, unless it is 'auto',")
        if n_groups > n_series:
            raise ValueError(
                f"n_groups={n_groups} is more than the {n_series} series. Lower it, or say with "
                "series= which column or index level labels the series."
            )
        return n_groups

    def _store_groups(
        self,
        training: TrainingData,
        labels: Positions,
        selections: list[Selection],
        poolings: list[Pooling | None],
    ) -> None:
        places = np.argsort(np.argsort(labels, kind="stable"))
        joined = {
            name: np.concatenate([getattr(own, name) for own in selections])[places]
            for name in ("coef", "intercept", "rss")
        }
        used = tuple(sorted({j for own in selections for j in own.subset}))
        self._store_coefficients(training, used, **joined)

        names = np.array(training.table.names, dtype=object)
        groups = pd.RangeIndex(len(selections), name="group")
        self.groups_ = pd.Series(labels, index=training.series, name="group")
        self.n_groups_ = len(groups)
        self.selected_features_ = pd.Series([names[list(own.subset)] for own in selections], groups)
        self.gap_ = pd.Series([own.gap for own in selections], groups)
        self.__dict__.pop("pooling_", None)
        pairs = zip(poolings, self.selected_features_, strict=True)
        if tables := [pooling_table(own, chosen) for own, chosen in pairs if own is not None]:
            self.pooling_ = pd.concat(tables, keys=groups)
