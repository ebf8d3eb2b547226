"""Projected gradient descent on the subset problem."""

from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._checks import check_count
from sklearn_sbs.solvers._base import Run, Solver
from sklearn_sbs.solvers._data import Subset
from sklearn_sbs.solvers._leaderboard import Entry, Leaderboard
from sklearn_sbs.solvers._moves import Neighbourhood, first_subset

# On unit columns a step of 1 is exact for a lone column. One that others nearly span needs more.
_LONGEST_STEP = 256.0
_PATIENCE = 2


class FirstOrderSolver(Solver):
    """Take a gradient step in each series, keep the k largest columns, refit, and repeat.

    Columns are ranked by their absolute coefficients, summed over the series. The safe step of one
    over the Gram matrix's largest eigenvalue hardly ever changes the subset, so each iteration
    tries a range of longer ones too and takes the best. Under a criterion the size grows until it
    has failed to help three times running. The result is not proved optimal.

    Parameters
    ----------
    n_starts : int, default=20
        Descents for each size. The first starts from zero, or from the result for the size below,
        and the others from random subsets.
    random_state : int, RandomState or None, default=0
        Seeds the starts. The default gives the same subset on every fit.

    References
    ----------
    Aaron Lowther (2019), *Multivariate response predictor selection methods*, section 5.4.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sbs import SBSRegressor
    >>> from sklearn_sbs.solvers import FirstOrderSolver
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> model = SBSRegressor(k=3, solver=FirstOrderSolver(n_starts=5)).fit(X, y)
    >>> model.selected_features_.tolist(), model.optimal_
    (['bmi', 'bp', 's5'], False)
    """

    def __init__(self, n_starts: int = 20, *, random_state: Any = 0) -> None:
        self.n_starts = n_starts
        self.random_state = random_state

    def _search(self, board: Leaderboard, run: Run) -> None:
        check_count(self.n_starts, "n_starts", 1)
        problem, rules = board.problem, board.problem.rules
        rng = check_random_state(self.random_state)
        sizes = range(max(len(rules.forced) + 1, len(rules.smallest)), problem.max_size + 1)
        if not (problem.each_size or problem.criterion):
            sizes = sizes[-1:]
        previous = first_subset(board, run).subset
        with run.progress("Gradient descents", total=len(sizes) * self.n_starts) as bar:
            for size in sizes:
                visited: set[Subset] = set()
                ends = []
                for number in range(self.n_starts):
                    if run.must_stop():
                        return
                    order = rng.permutation(problem.data.n_features).tolist()
                    start = rules.fill(order, size) if number else previous
                    ends.append(_descend(board, start, size, visited, run))
                    bar.update()
                previous = min(ends).subset
                if problem.criterion and size > len(board.best.subset) + _PATIENCE:
                    break
        drop_idle_columns(board, run)


def drop_idle_columns(board: Leaderboard, run: Run) -> None:
    """Remove columns from a single winner for as long as it is no worse without them."""
    while not board.problem.each_size:
        best = board.best
        Neighbourhood(board, best.subset, run).best_removal()
        if board.best == best or run.must_stop():
            return


def _descend(board: Leaderboard, start: Subset, size: int, visited: set[Subset], run: Run) -> Entry:
    """Follow the best step until none helps, or until the path joins an earlier one."""
    current = Entry(board.offer(start), start)
    while current.subset not in visited and not run.must_stop():
        visited.add(current.subset)
        rankings = np.argsort(-_magnitudes(board, current.subset), kind="stable")
        proposals = {board.problem.rules.fill(ranking, size) for ranking in rankings.tolist()}
        best = min(Entry(board.offer(subset), subset) for subset in proposals)
        if len(best.subset) > len(current.subset) or board.beats(best, current):
            current = best
    return current


def _magnitudes(board: Leaderboard, subset: Subset) -> Floats:
    """Return each column's summed absolute coefficient after each step: (n_steps, n_features)."""
    problem, data, members = board.problem, board.problem.data, list(subset)
    fit = problem.fit(subset)
    descent = (data.columns @ fit.residual[:, :, None])[:, :, 0]
    descent[descent * problem.rules.sign < 0] = 0.0
    weight = np.ones(data.n_series)
    if problem.criterion:  # a criterion measures each series against its own noise
        weight = np.sqrt(data.n_samples / np.maximum(fit.rss, data.floor))
    # No eigenvalue of the Gram matrix exceeds n_features, so the shortest step is a safe one.
    steps = 2.0 ** np.arange(-np.log2(data.n_features), np.log2(_LONGEST_STEP))
    magnitudes = np.outer(steps, weight @ np.abs(descent))
    magnitudes[:, members] = weight @ np.abs(fit.coef)  # fitted exactly, so they do not move
    return magnitudes
