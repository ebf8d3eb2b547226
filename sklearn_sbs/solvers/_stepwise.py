"""Stepwise selection on the joint objective."""

from dataclasses import replace

import numpy as np

from sklearn_sbs.solvers._base import Run, Solver
from sklearn_sbs.solvers._leaderboard import Entry, Leaderboard
from sklearn_sbs.solvers._moves import Neighbourhood, first_subset, swap_search


class StepwiseSolver(Solver):
    """Add, or remove, the admissible column that helps the joint objective most.

    Columns that ``requires`` or ``all_or_none`` tie together move together. The result is not
    proved optimal. Going forward needs little memory beyond one copy of the data.

    Parameters
    ----------
    direction : {"forward", "backward", "both"}, default="forward"
        "forward" grows from the forced columns, and under a criterion stops when no addition
        helps. "backward" shrinks from all columns; where rules forbid that, from the end of a
        forward pass. "both" goes forward and, after each addition, swaps and removes columns
        while that helps.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sbs import SBSRegressor
    >>> from sklearn_sbs.solvers import StepwiseSolver
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> model = SBSRegressor(k=3, solver=StepwiseSolver(direction="backward")).fit(X, y)
    >>> model.selected_features_.tolist(), model.optimal_
    (['bmi', 'bp', 's5'], False)
    """

    def __init__(self, direction: str = "forward") -> None:
        self.direction = direction

    def _search(self, board: Leaderboard, run: Run) -> None:
        if self.direction not in ("forward", "backward", "both"):
            raise ValueError(
                f"direction must be 'forward', 'backward' or 'both', not {self.direction!r}."
            )
        if self.direction == "backward":
            _go_backward(board, run)
        else:
            go_forward(board, run, revise=self.direction == "both")


def go_forward(
    board: Leaderboard, run: Run, *, revise: bool, patience: int = 0, start: Entry | None = None
) -> Entry:
    """Grow a subset to the size limit, or until a criterion worsens more than `patience` times."""
    problem = board.problem
    best = current = first_subset(board, run) if start is None else swap_search(board, start, run)
    with run.progress("Forward steps", total=problem.max_size) as bar:
        while len(current.subset) < problem.max_size and not run.must_stop():
            grown = Neighbourhood(board, current.subset, run).best_addition()
            if grown is None:
                break
            current = swap_search(board, grown, run) if revise else grown
            while revise and problem.criterion and board.beats(current, best):
                smaller = Neighbourhood(board, current.subset, run).best_removal()
                if smaller is None or not board.beats(smaller, current):
                    break
                current = smaller
            bar.update(len(current.subset) - bar.n)
            if board.beats(current, best):
                best = current
            elif problem.criterion and (patience := patience - 1) < 0:
                break
    return current


def _go_backward(board: Leaderboard, run: Run) -> None:
    problem, rules = board.problem, board.problem.rules
    subset = tuple(np.flatnonzero(~rules.exclude).tolist())
    degrees = (problem.data.n_samples - problem.data.has_intercept).min()
    if rules.size_limit > degrees:
        raise ValueError(
            f"Backward stepwise starts from all {rules.size_limit} candidates, more than the "
            f"{degrees:.0f} degrees of freedom of the shortest series. Use direction='forward'."
        )
    # The walk passes through sizes that the board refuses, so it keeps a board of its own.
    walk = Leaderboard(replace(problem, max_size=rules.size_limit, criterion=None))
    if not rules.admits(subset):
        subset = go_forward(walk, run, revise=False).subset
    if problem.criterion:
        criterion = "aic" if problem.criterion == "aicc" else problem.criterion  # finite throughout
        walk = Leaderboard(replace(walk.problem, criterion=criterion))
    first_subset(board, run)  # lower limits may halt the walk above the size that is asked for
    with run.progress("Backward steps", total=len(subset)) as bar:
        board.offer(subset)
        while subset != rules.forced and not run.must_stop():
            smaller = Neighbourhood(walk, subset, run).best_removal()
            if smaller is None:
                break
            bar.update(len(subset) - len(smaller.subset))
            subset = smaller.subset
            board.offer(subset)
