"""What the subset estimators share: fitted attributes, the summary and prediction."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_sbs._best_subset._constraints import Constraints
from sklearn_sbs._best_subset._inputs import TrainingData, check_training_data
from sklearn_sbs._best_subset._newcomers import find_newcomers, select_without, warn_of_newcomers
from sklearn_sbs._data._align import match_rows
from sklearn_sbs._data._tables import check_table
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._checks import suggest
from sklearn_sbs._utils._saving import Saved
from sklearn_sbs.solvers._base import Solver
from sklearn_sbs.solvers._data import Flags
from sklearn_sbs.solvers._select import Selection, Settings, warn_about


class SubsetModel(Saved, BaseEstimator):
    """An estimator whose fitted state is one subset with coefficients for each series."""

    series: Any

    def summary(self) -> pd.DataFrame:
        """Return the coefficients: a row per selected predictor, a column per series."""
        check_is_fitted(self)
        return pd.DataFrame(
            np.atleast_2d(self.coef_)[:, self.support_].T,
            index=pd.Index(self.selected_features_, name="predictor"),
            columns=pd.Index(self.series_, name="series", tupleize_cols=False),
        )

    def _store(self, training: TrainingData, selection: Selection) -> None:
        self.support_ = np.isin(np.arange(len(training.table.names)), selection.subset)
        self.selected_features_ = np.array(training.table.names, dtype=object)[self.support_]
        self.series_ = training.series.to_numpy()
        self.coef_ = selection.coef[0] if training.is_single else selection.coef
        self.intercept_ = selection.intercept[0] if training.is_single else selection.intercept
        self._label_column = training.table.label_column
        self.rss_ = selection.rss
        self.objective_ = selection.objective
        self.optimal_ = selection.optimal
        self.gap_ = selection.gap
        self.lower_bound_ = selection.lower_bound

    def _warn_of_limits(
        self,
        training: TrainingData,
        selection: Selection,
        settings: Settings,
        newcomers: Flags,
    ) -> None:
        """Warn of what held the search back, and of series too short for the subset."""
        lengths = np.array([len(rows) for rows in training.rows_by_series()])
        if newcomers.any():
            lengths[newcomers] = lengths.max() + 1
            warn_of_newcomers(
                training.describe(newcomers),
                "the others alone chose the subset. Such a series is predicted by its mean, "
                "unless its own coefficients are expected to do better.",
            )
        shortest = training.describe(np.arange(len(lengths)) == lengths.argmin())
        if training.table.series is None:
            shortest = f"the table ({lengths.min()} rows)"
        warn_about(selection, settings, shortest=shortest)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.target_tags.multi_output = True
        tags.input_tags.sparse = True
        return tags


class BestSubset(SubsetModel):
    """The parameters and the fit of SBSRegressor and SBSSelector."""

    def __init__(
        self,
        k: int | str = "bic",
        *,
        max_k: int | None = None,
        series: str | int | None = None,
        constraints: Constraints | None = None,
        shrinkage: float = 0.0,
        standardize: bool = True,
        fit_intercept: bool = True,
        solver: str | Solver = "exact",
        time_limit: float | None = 60.0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.k = k
        self.max_k = max_k
        self.series = series
        self.constraints = constraints
        self.shrinkage = shrinkage
        self.standardize = standardize
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.time_limit = time_limit
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Choose the subset and fit each series' coefficients.

        Parameters
        ----------
        X : array-like, sparse matrix or DataFrame of shape (n_samples, n_features)
            The candidates, with each row's series label if `series` is set.
        y : array-like of shape (n_samples,) or (n_samples, n_series)
            One response, or several that share X.
        sample_weight : array-like of shape (n_samples,), optional
            A weight of 2 counts a row twice, for the criteria too.

        Returns
        -------
        self
        """
        settings = Settings(
            self.k,
            self.max_k,
            self.shrinkage,
            self.solver,
            self.time_limit,
            self.n_jobs,
            self.verbose,
        )
        training = check_training_data(self, X, y, sample_weight, series=self.series)
        data, rules = training.reduce(settings, self)
        newcomers = find_newcomers(data, rules, settings)
        selection = select_without(newcomers, data, rules, settings)
        self._store(training, selection)
        self._warn_of_limits(training, selection, settings, newcomers)
        return self


class SubsetRegressor(RegressorMixin, SubsetModel):
    """Prediction from a fitted subset."""

    def predict(self, X: Any) -> Floats:
        """Predict each row with its own series' coefficients.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The same columns as in `fit`.

        Returns
        -------
        ndarray of shape (n_samples,), or (n_samples, n_series) if y had several columns
        """
        check_is_fitted(self)
        table = check_table(self, X, series=self.series, reset=False)
        values, coef = table.values[:, self.support_], self.coef_[..., self.support_]
        if table.series is None:
            return values @ coef.T + self.intercept_
        known = pd.Index(self.series_, tupleize_cols=False)
        prediction = np.empty(len(values))
        for label, m, rows in zip(
            table.series.tolist(), known.get_indexer(table.series), table.rows, strict=True
        ):
            if m < 0:
                raise ValueError(
                    f"Series {label!r} was not seen in fit, so it has no coefficients. "
                    f"{suggest(label, known)} To cross-validate stacked series, split by date with "
                    "sklearn_sbs.model_selection.PanelTimeSeriesSplit."
                )
            prediction[rows] = values[rows] @ coef[m] + self.intercept_[m]
        return prediction

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R squared, with y matched to X as in `fit`."""
        if isinstance(y, pd.DataFrame) and y.columns.is_unique and np.ndim(self.coef_) == 2:
            responses = self.series_.tolist()
            y = y[responses] if set(y.columns) == set(responses) else y
        weights = match_rows(X, sample_weight, "sample_weight")
        return super().score(X, match_rows(X, y, "y"), sample_weight=weights)
