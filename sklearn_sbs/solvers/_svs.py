"""Simultaneous variable selection: a convex path proposes the subsets."""

from collections.abc import Iterator

import numpy as np

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._checks import check_count
from sklearn_sbs._utils._compile import compiled
from sklearn_sbs.solvers._base import Run, Solver
from sklearn_sbs.solvers._data import Positions, safe_inverse, squared_norms
from sklearn_sbs.solvers._first_order import drop_idle_columns
from sklearn_sbs.solvers._leaderboard import Leaderboard
from sklearn_sbs.solvers._moves import first_subset
from sklearn_sbs.solvers._problem import Problem

_SMALLEST_PENALTY = 1e-4  # as a share of the one that keeps every column out
_TOLERANCE = 1e-4  # on a sweep's largest change, as a share of the penalty
_MAX_ROUNDS = 50
_SWEEPS_PER_ROUND = 50


class SVSSolver(Solver):
    """Follow least squares under ``sum_p max_m |b_pm| <= nu`` as nu grows; refit each support.

    The bound is applied through its penalty, on columns of unit norm; for one series this is the
    lasso. Signs hold along the path, and forced columns are not penalised. A support that is too
    large or breaks a rule keeps the largest columns that fit. Shrinkage enters only the refit. The
    result is not proved optimal.

    Parameters
    ----------
    n_penalties : int, default=100
        The points on the path, spaced evenly in the logarithm over four decades.

    References
    ----------
    Aaron Lowther (2019), *Multivariate response predictor selection methods*, section 6.1.3.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sbs import SBSRegressor
    >>> from sklearn_sbs.solvers import SVSSolver
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> model = SBSRegressor(k=4, solver=SVSSolver()).fit(X, y)
    >>> model.selected_features_.tolist(), model.optimal_
    (['bmi', 'bp', 's3', 's5'], False)
    """

    def __init__(self, n_penalties: int = 100) -> None:
        self.n_penalties = n_penalties

    def _search(self, board: Leaderboard, run: Run) -> None:
        check_count(self.n_penalties, "n_penalties", 1)
        problem, rules = board.problem, board.problem.rules
        first = first_subset(board, run).subset
        reached, ranking = len(first), []
        path = penalty_path(problem, self.n_penalties, run)
        for _, coef in run.progress("SVS path", iterable=path, total=self.n_penalties):
            magnitude = np.abs(coef).max(axis=0)
            ranking = np.argsort(-magnitude, kind="stable").tolist()
            support = ranking[: np.count_nonzero(magnitude)]
            start = rules.start([*support, *first], len(first))
            subset = rules.grow(start, support, problem.max_size + 1)
            board.offer(start)
            board.offer(subset)
            for size in range(reached + 1, min(len(subset), problem.max_size + 1)):
                board.offer(
                    rules.grow(start, support, size)
                )  # the sizes that the grid stepped over
            reached = max(reached, len(subset))
            if reached > problem.max_size:
                break
        for size in range(reached + 1, problem.max_size + 1):  # those that the path never reaches
            if run.must_stop():
                return
            board.offer(rules.fill(ranking, size))
        drop_idle_columns(board, run)

    def _warm_up(self) -> None:
        one = np.ones((1, 1))
        _sweep(one[None], one.copy(), one.copy(), np.zeros(1), np.zeros(1, np.intp), np.ones(1))


def penalty_path(problem: Problem, n_penalties: int, run: Run) -> Iterator[tuple[float, Floats]]:
    """Minimise ``RSS / 2 + penalty * sum_p max_m |b_pm|`` for falling penalties.

    Yields each penalty with its coefficients (n_series, n_features), which the next overwrites.
    """
    data, rules = problem.data, problem.rules
    scale = np.ones((data.n_series, 1))
    if problem.criterion:  # a criterion does not depend on the units of any series
        scale[:, 0] = np.sqrt(data.n_samples * safe_inverse(squared_norms(data.target)))
    columns, sign = np.ascontiguousarray(data.columns), rules.sign.astype(float)
    coef, residual = np.zeros(data.norm.shape), data.target * scale
    if rules.forced:
        unshrunk = Problem(data, rules, problem.max_size).fit(rules.forced)
        coef[:, rules.include], residual = unshrunk.coef * scale, unshrunk.residual * scale
    candidates = np.flatnonzero(~rules.exclude)
    descent = (columns @ residual[:, :, None])[:, :, 0]
    largest = (np.abs(descent) * (descent * sign >= 0)).sum(axis=0)[candidates].max()
    for penalty in largest * np.geomspace(1, _SMALLEST_PENALTY, n_penalties + 1)[1:]:
        penalties = penalty * ~rules.include
        for _ in range(_MAX_ROUNDS):
            if run.must_stop():
                return
            if _sweep(columns, residual, coef, sign, candidates, penalties) <= _TOLERANCE * penalty:
                break
            active = np.flatnonzero(coef.any(axis=0))
            for _ in range(_SWEEPS_PER_ROUND):
                change = _sweep(columns, residual, coef, sign, active, penalties)
                if change <= _TOLERANCE * penalty or run.must_stop():
                    break
        yield penalty, coef


@compiled
def _sweep(
    columns: Floats,
    residual: Floats,
    coef: Floats,
    sign: Floats,
    order: Positions,
    penalties: Floats,
) -> float:
    """Minimise over each column's coefficients in turn, in place; return the largest change."""
    n_series, _, n_rows = columns.shape
    free = np.empty(n_series)  # the coefficients if this column were not penalised
    largest_change = 0.0
    for j in order:
        for m in range(n_series):
            value = coef[m, j]
            for row in range(n_rows):
                value += columns[m, j, row] * residual[m, row]
            free[m] = value if value * sign[j] >= 0 else 0.0
        # The penalty clips them at the level above which they exceed it by the penalty in all.
        level, n_above = 0.0, n_series + 1
        while True:
            excess, count = -penalties[j], 0
            for m in range(n_series):
                if abs(free[m]) > level:
                    excess += abs(free[m]) - level
                    count += 1
            if excess <= 0 or count >= n_above:
                break
            level, n_above = level + excess / count, count
        for m in range(n_series):
            change = min(max(free[m], -level), level) - coef[m, j]
            if change != 0:
                coef[m, j] += change
                largest_change = max(largest_change, abs(change))
                for row in range(n_rows):
                    residual[m, row] -= change * columns[m, j, row]
    return largest_change
