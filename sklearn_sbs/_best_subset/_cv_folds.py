"""One fold of SBSRegressorCV: the whole grid fitted on its training rows and scored on the rest."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import get_scorer

from sklearn_sbs._best_subset._inputs import TrainingData
from sklearn_sbs._best_subset._regressor import SBSRegressor
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._short_series import is_tiny
from sklearn_sbs.solvers._data import Flags, Positions, ReducedData, Subset
from sklearn_sbs.solvers._problem import Problem
from sklearn_sbs.solvers._rules import Rules
from sklearn_sbs.solvers._select import Selection, Settings, select_each_size


@dataclass(frozen=True)
class FoldResult:
    """What a fold reports about the grid."""

    scores: Floats  # (n_sizes, n_shrinkages)
    optimal: Flags  # likewise
    timed_out: bool
    unseen: list[Any]  # the series that had test rows but no training rows
    newcomers: Flags  # (n_series,): left out, for too few training rows


@dataclass(frozen=True)
class Grid:
    """Everything that the folds have in common."""

    template: SBSRegressor  # holds the parameters, and the names of X's columns
    settings: Settings
    training: TrainingData
    sizes: range
    shrinkages: Floats
    scoring: Any
    X: Any  # as given, if `scoring` is a callable
    y_scale: Floats  # what the default score divides each series' errors by
    is_weighted: bool

    def evaluate(self, train: Positions, test: Positions) -> FoldResult:
        """Score every size and shrinkage on one split."""
        table = self.training.table
        owners = np.empty(len(table.values), dtype=np.intp)
        for m, rows in enumerate(table.rows):
            owners[rows] = m
        counts = self.training.weights[test] > 0
        newcomers = self._newcomers(owners, train, test[counts])
        training, known = _training_part(self.training, train[~newcomers[owners[train]]])
        unseen = np.setdiff1d(owners[test[counts & ~newcomers[owners[test]]]], known)
        test = test[counts & np.isin(owners[test], known)]
        if not len(known) or not len(test):
            raise ValueError(
                "A fold has no test row of a series that it trains on, counting only rows with a "
                "non-zero weight. Each series has its own coefficients, so split within series: "
                "use an integer cv or sklearn_sbs.model_selection.PanelTimeSeriesSplit."
            )
        y_scale = self.y_scale if table.series is None else self.y_scale[owners[test], None]
        held_out = _HeldOut(self, training, test, np.searchsorted(known, owners[test]), y_scale)

        data, rules = training.reduce(self.settings, self.template)
        scores = np.empty((len(self.sizes), len(self.shrinkages)))
        optimal = np.empty(scores.shape, bool)
        timed_out = False
        starts: list[Subset] = []
        for column, shrinkage in enumerate(self.shrinkages.tolist()):
            settings = replace(self.settings, max_k=self.sizes[-1], shrinkage=shrinkage)
            rankings = select_each_size(data, rules, settings, warm_starts=starts)
            found = [ranking[0] for ranking in rankings if ranking]
            starts = warm_starts(found)
            timed_out |= any(selection.timed_out for selection in found)
            for row, k in enumerate(self.sizes):
                allowed = [selection for selection in found if len(selection.subset) <= k]
                best = _best(allowed, data, rules)
                scores[row, column] = held_out.score(best, replace(settings, k=k))
                optimal[row, column] = all(selection.optimal for selection in allowed)
        labels = self.training.series[unseen].tolist()
        return FoldResult(scores, optimal, timed_out, labels, newcomers)

    def _newcomers(self, owners: Positions, train: Positions, test: Positions) -> Flags:
        """Flag the series whose few training rows would make every large subset look bad."""
        usable = train[self.training.weights[train] > 0]
        lengths = np.bincount(owners[usable], minlength=len(self.training.table.rows))
        newcomers = is_tiny(lengths, few=2 * self.sizes[-1] + 4) & (lengths > 0)
        return newcomers & (~newcomers & (lengths > 0))[owners[test]].any()  # some must be scored


def warm_starts(selections: Sequence[Selection]) -> list[Subset]:
    """Return the subsets to start from. A heuristic gets none, as they would change its answer."""
    return [selection.subset for selection in selections if not np.isnan(selection.gap)]


def _best(selections: list[Selection], data: ReducedData, rules: Rules) -> Selection:
    """Return the lowest of `selections`, which grow in size; a tie goes to the smaller."""
    lowest = min(selection.objective for selection in selections)
    limit = lowest + Problem(data, rules, 0).tolerance(lowest)
    return next(selection for selection in selections if selection.objective <= limit)


def _training_part(training: TrainingData, train: Positions) -> tuple[TrainingData, Positions]:
    """Keep the `train` rows, as often as they are listed, and the series that have any."""
    table = training.table
    weights = training.weights * np.bincount(train, minlength=len(training.weights))
    known = np.flatnonzero([weights[rows].any() for rows in table.rows])
    return training.with_weights(weights), known


class _HeldOut:
    """A fold's test rows, on which it scores selections."""

    def __init__(
        self,
        grid: Grid,
        training: TrainingData,
        rows: Positions,
        owners: Positions,
        y_scale: Floats,
    ) -> None:
        self.grid, self.training, self.owners, self.y_scale = grid, training, owners, y_scale
        self.values, self.responses = training.table.values[rows], training.responses[rows]
        self.weights = grid.training.weights[rows]
        self.X = None if grid.X is None else getattr(grid.X, "iloc", grid.X)[rows]
        self.is_vector = training.is_single or training.table.series is not None

    def score(self, selection: Selection, settings: Settings) -> float:
        scoring = self.grid.scoring
        if scoring is None:
            errors = (self.responses - self._predict(selection)) / self.y_scale
            return -float(np.mean(self.weights @ errors**2) / self.weights.sum())
        y = self.responses[:, 0] if self.is_vector else self.responses
        options = {"sample_weight": self.weights} if self.grid.is_weighted else {}
        if callable(scoring):
            return float(scoring(self._fitted(selection, settings), self.X, y, **options))
        prediction = self._predict(selection).reshape(y.shape)
        return float(get_scorer(scoring)(_Echo(), prediction, y, **options))

    def _predict(self, selection: Selection) -> Floats:
        members = list(selection.subset)
        values, coef = self.values[:, members], selection.coef[:, members]
        if self.training.table.series is None:
            return values @ coef.T + selection.intercept
        fitted = np.einsum("ij,ij->i", values, coef[self.owners])
        return (fitted + selection.intercept[self.owners])[:, None]

    def _fitted(self, selection: Selection, settings: Settings) -> SBSRegressor:
        """Return the estimator that a grid search would have fitted."""
        model = copy(self.grid.template)
        model.k, model.shrinkage = settings.k, settings.shrinkage
        model._store(self.training, selection)
        return model


class _Echo(RegressorMixin, BaseEstimator):
    """Hands predictions that are already made to one of scikit-learn's scorers."""

    def predict(self, X: Floats) -> Floats:
        return X
