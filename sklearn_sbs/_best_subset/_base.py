"""What the subset estimators share: fitted attributes, the summary and prediction."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_sbs._best_subset._constraints import Constraints
from sklearn_sbs._best_subset._inputs import TrainingData, check_training_data
from sklearn_sbs._best_subset._lacking import Lacking, with_zeros_for
from sklearn_sbs._best_subset._newcomers import warn_of_newcomers
from sklearn_sbs._best_subset._pooling import pooling_table, select_and_fit
from sklearn_sbs._data._align import match_rows
from sklearn_sbs._data._tables import check_table
from sklearn_sbs._joint._evidence._select import ByEvidence, read_settings
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._checks import suggest
from sklearn_sbs._utils._saving import Saved
from sklearn_sbs.solvers._base import Solver
from sklearn_sbs.solvers._data import Flags, Subset
from sklearn_sbs.solvers._select import Selection, Settings, warn_about


class SubsetModel(Saved, BaseEstimator):
    """An estimator whose fitted state is one subset with coefficients for each series."""

    series: Any
    _lacking: Lacking | None = None  # as in a model saved by 0.1.0

    def summary(self) -> pd.DataFrame:
        """Return the coefficients: a row per selected predictor, a column per series."""
        check_is_fitted(self)
        names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(len(self.support_))])
        return pd.DataFrame(
            np.atleast_2d(self.coef_)[:, self.support_].T,
            index=pd.Index(np.array(names, dtype=object)[self.support_], name="predictor"),
            columns=pd.Index(self.series_, name="series", tupleize_cols=False),
        )

    def _read_settings(self) -> tuple[Settings, ByEvidence]:
        names = ("k", "shrinkage", "max_k", "solver", "time_limit", "n_jobs", "verbose")
        return read_settings(**{name: getattr(self, name) for name in names})

    def _store_coefficients(
        self, training: TrainingData, subset: Subset, coef: Floats, intercept: Floats, rss: Floats
    ) -> None:
        self.support_ = np.isin(np.arange(len(training.table.names)), subset)
        self.series_ = training.series.to_numpy()
        self.coef_ = coef[0] if training.is_single else coef
        self.intercept_ = intercept[0] if training.is_single else intercept
        self.rss_ = rss
        self._label_column, self._lacking = training.table.label_column, training.lacking
        if training.lacking:  # pooling lends an effect wherever a column is constant
            for own, label in zip(self.coef_, training.series.tolist(), strict=True):
                own[training.lacking.get(label, [])] = 0.0

    def _store(self, training: TrainingData, selection: Selection) -> None:
        self._store_coefficients(
            training, selection.subset, selection.coef, selection.intercept, selection.rss
        )
        self.selected_features_ = np.array(training.table.names, dtype=object)[self.support_]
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
                "the others alone chose the subset. Such a series "
                + (
                    "takes mostly the common effects."
                    if getattr(self, "shrinkage", None) == "auto"
                    else "is predicted by its mean, unless its own coefficients are expected to do "
                    "better."
                ),
            )
        shortest = training.describe(np.arange(len(lengths)) == lengths.argmin())
        if training.table.series is None:
            shortest = f"the table ({lengths.min()} rows)"
        warn_about(selection, settings, shortest=shortest, k=getattr(self, "k", None))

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
        shrinkage: float | str = 0.0,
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
        settings, by_evidence = self._read_settings()
        training = check_training_data(self, X, y, sample_weight, series=self.series)
        data, rules = training.reduce(settings, self)
        spreads = training.spreads() if any(by_evidence) and self.standardize else None
        selection, newcomers, pooling = select_and_fit(data, rules, settings, by_evidence, spreads)
        self._store(training, selection)
        self.__dict__.pop("pooling_", None)
        if pooling is not None:
            self.pooling_ = pooling_table(pooling, self.selected_features_)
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
        table = check_table(self, X, series=self.series, reset=False, allow_nan=True)
        table = with_zeros_for(self._lacking, table)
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
