"""Linear models on many subsets of columns, from cross-products that are computed once."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dposv
from sklearn.cross_decomposition import PLSRegression
from sklearn.linear_model import LinearRegression, Ridge

from sklearn_sbs._utils._arrays import Floats, Indices

_SCORINGS = (
    None,
    "r2",
    "neg_mean_squared_error",
    "neg_root_mean_squared_error",
    "neg_mean_absolute_error",
)
_BATCH_CELLS = 1_000_000  # size of the largest array made for a batch of subsets
_DEPENDENT = 1e-8  # a column with less of its variance left by the others defeats Cholesky
_FINEST = 1e-10  # of the largest singular value; a smaller one is rounding error


def has_shortcut(estimator: Any, scoring: Any) -> bool:
    """Say whether `LinearSplit` gives the scores that fitting `estimator` would."""
    if scoring not in _SCORINGS:
        return False
    if type(estimator) is PLSRegression:
        return isinstance(estimator.n_components, int) and estimator.n_components > 0
    if type(estimator) is Ridge:
        alpha, is_direct = estimator.alpha, estimator.solver in ("auto", "cholesky", "svd")
        return (
            isinstance(alpha, int | float) and alpha >= 0 and is_direct and not estimator.positive
        )
    return type(estimator) is LinearRegression and not estimator.positive


def _singular_cutoff(estimator: Any) -> float:
    """Return the share of the largest singular value below which the estimator drops a direction.

    It applies to the columns in their own units, so it can drop a small column beside a large one.
    """
    drops = type(estimator) is LinearRegression and estimator.tol > _FINEST and _tol_is_a_cutoff()
    return estimator.tol if drops else 0.0


@cache
def _tol_is_a_cutoff() -> bool:
    """Ask the installed LinearRegression, since older ones use `tol` for sparse data only."""
    return LinearRegression(fit_intercept=False, tol=0.1).fit(np.diag([1, 0.01]), [1, 1]).rank_ < 2


class LinearSplit:
    """One train and test split, for an estimator and a scoring that `has_shortcut` accepts."""

    def __init__(
        self, estimator: Any, scoring: Any, X: Floats, y: Floats, train: Indices, test: Indices
    ) -> None:
        self.scoring, self.cutoff = scoring, _singular_cutoff(estimator)
        self.n_components = getattr(estimator, "n_components", None)
        X_train, y_train = X[train], y[train]
        centre = getattr(estimator, "fit_intercept", True)
        x_mean, y_mean = centre * X_train.mean(axis=0), centre * y_train.mean()
        noise = 16 * np.finfo(float).eps * np.abs(X_train).max(axis=0)
        constant = centre & (np.ptp(X_train, axis=0) <= noise)
        X_train = np.where(constant, 0.0, X_train - x_mean)
        lengths = np.linalg.norm(X_train, axis=0)
        rescale = (lengths > 0) & getattr(estimator, "scale", True)
        self.scale = np.where(rescale, lengths, 1.0)

        self.X_train, self.y_train = X_train / self.scale, y_train - y_mean
        self.X_test, self.y_test = (X[test] - x_mean) / self.scale, y[test] - y_mean
        self.ridge = getattr(estimator, "alpha", 0.0) / self.scale**2
        self.gram = self.X_train.T @ self.X_train
        # A one on the diagonal gives a constant column a zero coefficient.
        self.gram[np.diag_indices_from(self.gram)] += self.ridge + (lengths == 0)
        self.moments = self.y_train @ self.X_train

    def score(self, subsets: Sequence[Indices]) -> Floats:
        """Return each subset's score on the test rows."""
        size = max(1, _BATCH_CELLS // max(self.X_test.shape))
        batches = (subsets[start : start + size] for start in range(0, len(subsets), size))
        return np.concatenate([self._score_batch(batch) for batch in batches])

    def _score_batch(self, subsets: Sequence[Indices]) -> Floats:
        members = np.zeros((len(subsets), len(self.gram)), dtype=bool)
        for row, subset in zip(members, subsets, strict=True):
            row[subset] = True
        if self.n_components is None:
            coef = np.zeros(members.shape)
            coef[members] = np.concatenate([self._least_squares(np.sort(s)) for s in subsets])
        else:
            coef = self._partial_least_squares(members, self.n_components)
        errors = coef @ self.X_test.T - self.y_test
        if self.scoring == "neg_mean_absolute_error":
            return -np.abs(errors).mean(axis=1)
        mse = np.einsum("ij,ij->i", errors, errors) / len(self.y_test)
        if self.scoring == "neg_mean_squared_error":
            return -mse
        if self.scoring == "neg_root_mean_squared_error":
            return -np.sqrt(mse)
        if len(self.y_test) < 2:  # the two cases in which r2_score has conventions
            return np.full(len(subsets), np.nan)
        if np.ptp(self.y_test) == 0:
            return (mse == 0).astype(float)
        return 1 - mse / self.y_test.var()

    def _least_squares(self, subset: Indices) -> Floats:
        gram = self.gram[subset[:, None], subset]
        factor, coef, failed = dposv(gram, self.moments[subset])
        is_solved = not failed and (factor.diagonal() ** 2 / gram.diagonal()).min() > _DEPENDENT
        units = self.scale[subset]
        if is_solved and not (self.cutoff and self._may_be_cut(factor, units)):
            return coef
        if self.cutoff:
            design = self.X_train[:, subset] * units
            return np.linalg.lstsq(design, self.y_train, rcond=self.cutoff)[0] * units
        # Dependent columns: go back to the rows. Where these are too few to settle the fit, take
        # the estimator's choice, the shortest coefficients in the original units.
        units = units if len(subset) >= len(self.y_train) else np.ones(len(subset))
        design = np.vstack([self.X_train[:, subset], np.diag(np.sqrt(self.ridge[subset]))])
        target = np.concatenate([self.y_train, np.zeros(len(subset))])
        return np.linalg.lstsq(design * units, target, rcond=_FINEST)[0] * units

    def _may_be_cut(self, factor: Floats, units: Floats) -> bool:
        """Tell whether columns with this Cholesky factor come near the cutoff in their units."""
        if (factor.diagonal() * units).min() > 100 * self.cutoff * units.max():
            return False
        singular = np.linalg.svd(np.triu(factor) * units, compute_uv=False)
        return bool(singular[-1] < 2 * self.cutoff * singular[0])

    def _partial_least_squares(self, members: NDArray[np.bool_], n_components: int) -> Floats:
        """Fit every row of `members` at once.

        With one target, each PLS component is one conjugate gradient step on the normal equations.
        """
        coef = np.zeros(members.shape)
        slope = members * self.moments
        negligible = 1e-24 * np.sum(slope**2, axis=1, keepdims=True)
        earlier: list[tuple[Floats, Floats]] = []
        for _ in range(min(n_components, members.sum(axis=1).max(), len(self.y_train) - 1)):
            direction = slope * (np.sum(slope**2, axis=1, keepdims=True) > negligible)
            for old_direction, old_image in earlier:
                direction -= old_direction * np.sum(direction * old_image, axis=1, keepdims=True)
            image = members * (direction @ self.gram)
            energy = np.sum(direction * image, axis=1, keepdims=True)
            length = np.sqrt(np.where(energy > 0, energy, np.inf))
            direction, image = direction / length, image / length
            step = np.sum(direction * slope, axis=1, keepdims=True)
            coef += step * direction
            slope -= step * image
            earlier.append((direction, image))
        return coef
