"""Between stepwise and exact: grow the subset, and re-choose a few columns at each size."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._checks import check_count
from sklearn_sbs.solvers._base import Run
from sklearn_sbs.solvers._data import Subset
from sklearn_sbs.solvers._exact import ExactSolver, branch_and_bound
from sklearn_sbs.solvers._leaderboard import Leaderboard
from sklearn_sbs.solvers._moves import first_subset
from sklearn_sbs.solvers._stepwise import go_forward


class HybridSolver(ExactSolver):
    """Grow by one size at a time, exactly re-choosing up to `swaps` of the earlier columns.

    Under a criterion it stops when a larger size does not help.

    Parameters
    ----------
    swaps : int, default=1
        How many earlier columns each step may replace. 0 is forward stepwise. With ``k - 1`` or
        more the search is exact, and only then is the result proved optimal.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sbs import SBSRegressor
    >>> from sklearn_sbs.solvers import HybridSolver
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> SBSRegressor(k=5, solver=HybridSolver(swaps=1)).fit(X, y).selected_features_.tolist()
    ['sex', 'bmi', 'bp', 's3', 's5']
    """

    def __init__(self, swaps: int = 1) -> None:
        self.swaps = swaps

    def _search(self, board: Leaderboard, run: Run) -> Floats | None:
        check_count(self.swaps, "swaps", 0)
        problem, forced = board.problem, board.problem.rules.forced
        if self.swaps == 0:
            go_forward(board, run, revise=False)
            return None
        if self.swaps >= problem.max_size - len(forced) - 1:
            return super()._search(board, run)

        subset = first_subset(board, run).subset
        sizes = range(max(len(forced) + 1, len(subset)), problem.max_size + 1)
        for size in run.progress("Hybrid steps", iterable=sizes):
            step = Leaderboard(replace(problem, max_size=size, each_size=False, n_best=1))
            step.offer(subset)
            for root in self._kept_columns(step, subset):
                if run.must_stop():
                    break
                branch_and_bound(step, [root], run)
            stalled = step.best.subset == subset and size > len(subset) + self._longest_move(step)
            subset = step.best.subset
            board.offer(subset)
            if (stalled and problem.criterion) or run.timed_out or run.work_left < 0:
                break
        return None

    def _kept_columns(self, board: Leaderboard, subset: Subset) -> Iterator[Subset]:
        """Yield each way to release `swaps` columns, with whatever the rest still imply."""
        rules = board.problem.rules
        chosen = [j for j in subset if not rules.include[j]]
        for kept in combinations(chosen, max(len(chosen) - self.swaps, 0)):
            yield rules.grow(rules.forced, kept, len(subset))

    @staticmethod
    def _longest_move(board: Leaderboard) -> int:
        """Return the most columns that one column brings along."""
        return int(np.max(board.problem.rules.implies.sum(axis=1)))
