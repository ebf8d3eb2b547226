"""The exact search for data that differ little from some whose best subset is known."""

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.solvers._base import Run
from sklearn_sbs.solvers._exact import ExactSolver, branch_and_bound
from sklearn_sbs.solvers._leaderboard import Leaderboard
from sklearn_sbs.solvers._moves import Neighbourhood


class WarmExactSolver(ExactSolver):
    """Improves the warm start by single moves, which is quicker than growing a subset afresh."""

    def _search(self, board: Leaderboard, run: Run) -> Floats | None:
        start = None
        while start != board.best and not run.must_stop():
            start = board.best
            moves = Neighbourhood(board, start.subset, run)
            if start.subset:
                moves.best_swap(max_fits=8)
            moves.best_addition()
            moves.best_removal()
        return branch_and_bound(board, [board.problem.rules.forced], run, whole=True)
