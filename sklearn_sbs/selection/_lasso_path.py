"""The path of the group elastic net, on arrays, for continuous and binary targets.

For each penalty `alpha` it minimises, over an intercept and the coefficients `b`,

    loss / (2 n_samples)
    + alpha * l1_ratio * (sum over groups g of sqrt(size of g) * ||b_g||)
    + alpha * (1 - l1_ratio) * ||b||^2 / 2

where the loss is the residual sum of squares, or the logistic deviance. Groups of one column give
the lasso. scikit-learn has neither a group penalty nor a fast logistic path, and skglm compiles
its solvers again in every process.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from sklearn_sbs._utils._arrays import Floats, Indices
from sklearn_sbs._utils._compile import compiled
from sklearn_sbs._utils._limits import refuse_above

_MAX_ACTIVE = 10_000  # columns whose Gram matrix is held
_MAX_SWEEPS = 1000
_MAX_NEWTON_STEPS = 25
_SATURATED = 1e-3  # share of the null loss below which a smaller penalty has nothing left to fit


@dataclass(frozen=True)
class Problem:
    """Training rows, and how to penalise them."""

    X: Floats
    y: Floats  # 0 and 1 if binary
    binary: bool
    l1_ratio: float = 1.0
    groups: Indices | None = None  # each column's group, numbered from 0; None for one each

    def restrict(self, rows: Indices | slice, columns: Indices) -> "Problem":
        """Return the ungrouped problem on some rows and columns."""
        X = np.asfortranarray(self.X[:, columns][rows])
        return Problem(X, self.y[rows], self.binary, self.l1_ratio)


def row_losses(y: Floats, scores: Floats, *, binary: bool) -> Floats:
    """Return the squared error, or the deviance, of the linear `scores` at each row."""
    return 2 * (np.logaddexp(0, scores) - y * scores) if binary else (y - scores) ** 2


def penalty_grid(problem: Problem, n_alphas: int = 50) -> Floats:
    """Return falling penalties, from the smallest that selects nothing."""
    n_samples, n_features = problem.X.shape
    groups, weights = _groups_and_weights(problem)
    slopes = problem.X.T @ (problem.y - problem.y.mean()) / n_samples
    largest = np.max(_group_norms(slopes, groups) / weights, initial=1e-12) * (1 + 1e-9)
    return largest * np.geomspace(1, 1e-2 if n_features > n_samples else 1e-3, n_alphas)


def solve_path(problem: Problem, alphas: Floats, *, tol: float = 1e-4) -> tuple[Floats, Floats]:
    """Return the coefficients, a row per entry of the falling `alphas`, and the intercepts.

    Columns and a continuous target should have about unit variance, which `tol` is relative to.
    """
    X, y, binary = problem.X, problem.y, problem.binary
    groups, weights = _groups_and_weights(problem)
    coef = np.zeros(X.shape[1])
    intercept = logit(np.clip(y.mean(), 1e-9, 1 - 1e-9)) if binary else y.mean()
    coefs, intercepts = np.zeros((len(alphas), len(coef))), np.full(len(alphas), intercept)
    scores = np.full(len(y), intercept)
    null_loss = row_losses(y, scores, binary=binary).sum()

    def pull() -> Floats:
        # A group whose pull exceeds the penalty cannot stay at zero.
        residuals = y - (expit(scores) if binary else scores)
        return _group_norms(residuals @ X / len(y), groups) / weights

    pulls = pull()
    for step, alpha in enumerate(alphas):
        # Solve on the few groups that are likely to be active, then add any that were missed.
        working = (_group_norms(coef, groups) > 0) | (pulls > alpha)
        while working.any():
            columns = np.flatnonzero(working[groups])
            refuse_above(
                len(columns),
                _MAX_ACTIVE,
                f"{len(columns):,} columns enter the fit together, and the limit is LIMIT.",
                "Raise l1_ratio, or drop the columns that are copies of others.",
            )
            columns = columns[np.argsort(groups[columns], kind="stable")]
            coef[columns], intercept, scores = _solve(
                Problem(X[:, columns], y, binary, problem.l1_ratio, groups[columns]),
                alpha,
                coef[columns],
                scores,
                tol,
            )
            pulls = pull()
            missed = (pulls > alpha) & ~working
            if not missed.any():
                break
            working |= missed
        coefs[step:], intercepts[step:] = coef, intercept
        if row_losses(y, scores, binary=binary).sum() <= _SATURATED * null_loss:
            break
    return coefs, intercepts


def _groups_and_weights(problem: Problem) -> tuple[Indices, Floats]:
    groups = np.arange(problem.X.shape[1]) if problem.groups is None else problem.groups
    return groups, problem.l1_ratio * np.sqrt(np.bincount(groups))


def _group_norms(values: Floats, groups: Indices) -> Floats:
    return np.sqrt(np.bincount(groups, weights=values**2))


def _solve(
    problem: Problem, alpha: float, coef: Floats, scores: Floats, tol: float
) -> tuple[Floats, float, Floats]:
    """Solve at one penalty by Newton steps from `coef`, with each group's columns adjacent."""
    X, y = problem.X, problem.y
    sizes = np.unique(np.asarray(problem.groups), return_counts=True)[1]
    bounds = np.concatenate([[0], np.cumsum(sizes)])
    thresholds = alpha * problem.l1_ratio * np.sqrt(sizes)
    for _ in range(_MAX_NEWTON_STEPS):
        curvature, target = np.ones(len(y)), y
        if problem.binary:
            probability = expit(scores)
            curvature = np.maximum(probability * (1 - probability), 1e-5)
            target = scores + (y - probability) / curvature
        shares = curvature / curvature.sum()
        x_mean, y_mean = shares @ X, shares @ target
        root = np.sqrt(curvature / len(y))
        weighted = (X - x_mean) * root[:, None]
        gram = weighted.T @ weighted
        gram[np.diag_indices_from(gram)] += alpha * (1 - problem.l1_ratio)
        slope = ((target - y_mean) * root) @ weighted - gram @ coef
        sweeps = _descend(gram, slope, coef, bounds, thresholds, tol)
        intercept = y_mean - x_mean @ coef
        scores = X @ coef + intercept
        if sweeps == 1 or not problem.binary:
            break
    return coef, intercept, scores


@compiled
def _descend(
    gram: Floats, slope: Floats, coef: Floats, bounds: Indices, thresholds: Floats, tol: float
) -> int:
    """Block coordinate descent on a quadratic plus group norms. Return the number of sweeps.

    `slope` is minus the quadratic's gradient at `coef`; both are updated in place.
    """
    n_features = len(coef)
    proposal = np.empty(n_features)
    for sweep in range(1, _MAX_SWEEPS + 1):
        largest_move = 0.0
        for group in range(len(thresholds)):
            members = range(bounds[group], bounds[group + 1])
            curvature = 1e-12  # the largest absolute row sum bounds the block's eigenvalues
            for j in members:
                row_sum = 0.0
                for i in members:
                    row_sum += abs(gram[j, i])
                curvature = max(curvature, row_sum)
            squared_norm = 0.0
            for j in members:
                proposal[j] = coef[j] * curvature + slope[j]
                squared_norm += proposal[j] ** 2
            kept = 1 - thresholds[group] / max(np.sqrt(squared_norm), thresholds[group])
            for j in members:
                move = kept * proposal[j] / curvature - coef[j]
                if move != 0:
                    coef[j] += move
                    for i in range(n_features):
                        slope[i] -= gram[j, i] * move
                    largest_move = max(largest_move, abs(move) * curvature)
        if largest_move < tol:
            return sweep
    return _MAX_SWEEPS
