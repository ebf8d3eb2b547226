"""An exact search for AIC that prices every node afresh; see `_overlap_kernel`."""

import numpy as np

from sklearn_sbs.solvers._base import Run, Work
from sklearn_sbs.solvers._data import Positions
from sklearn_sbs.solvers._leaderboard import Leaderboard
from sklearn_sbs.solvers._overlap_kernel import Stack, descend
from sklearn_sbs.solvers._problem import Problem
from sklearn_sbs.solvers._relaxation import relax

_MAX_ENTRIES = 20_000_000  # of the stack: n_series * n_columns**3
_MAX_INFLATION = 1e5  # the margins for rounding hold far beyond this, but the bound fades


def search_overlaps(board: Leaderboard, free: Positions, run: Run) -> Work:
    """Search the forced columns with any of `free`, or end at once if the problem does not suit."""
    problem, data, forced = board.problem, board.problem.data, board.problem.rules.forced
    if not _suits(problem, len(free)):
        return False
    root = relax(problem, forced, free, run)
    if run.must_stop():  # the relaxation may be unfinished
        return False
    if root.inverse.max() > _MAX_INFLATION or (root.rss_full <= 1e3 * root.floor).any():
        return False
    n_series, n = root.coef.shape
    stack = Stack(
        n_free=np.full(n + 1, n),
        n_taken=np.full(n + 1, len(forced)),
        free=np.tile(free, (n + 1, 1)),
        rss=np.tile(root.rss_full, (n + 1, 1)),
        coef=np.tile(root.coef, (n + 1, 1, 1)),
        inverse=np.tile(root.inverse[:, :n, :n], (n + 1, 1, 1, 1)),
        loss=np.full(n + 1, np.nan),
        alone=np.zeros((n + 1, n)),
        overlap=np.zeros((n + 1, n, n)),
        trust=np.full((n + 1, n), 0.5),
        shared=np.zeros(n),
        scratch=np.zeros(n),
    )
    penalty = float(np.diff(problem.penalty[len(forced) :]).min())
    offset = problem.loss(root.rss_full) - data.n_samples @ np.log(root.rss_full)
    work_of_node = (n_series + 5) * n**2 / 12_000
    level, budget = 0, int(20_000 / work_of_node) + 1
    cutoffs = np.full(len(forced) + n + len(board.cutoffs), -np.inf)
    with run.clock_stopped():
        descend(stack, level, data.n_samples, penalty, cutoffs, 0)  # compiles
    while level >= 0:
        # Raise each size's cutoff to that of any larger one plus the penalties in between.
        ramp = penalty * np.arange(len(board.cutoffs))
        highest = np.maximum.accumulate((board.cutoffs + ramp)[::-1])[::-1]
        cutoffs[: len(ramp)] = highest - ramp - offset
        level, left = descend(stack, level, data.n_samples, penalty, cutoffs, budget)
        if level >= 0 and left > 0:
            taken = stack.free[level]
            board.offer(tuple(sorted([*forced, *taken[taken >= 0].tolist()])))
            level -= 1
        yield 100 + (budget - left) * work_of_node
    return True


def _suits(problem: Problem, n_free: int) -> bool:
    """Tell whether this search is likely to beat the general one.

    That one is faster under a heavy penalty or a low limit on the size, and with many series.
    """
    data = problem.data
    return bool(
        problem.criterion in ("aic", "aicc")
        and 2 <= data.n_series <= 10
        and 0 < n_free <= min(2 * problem.max_size, data.n_samples.min() / 2)
        and data.n_series * n_free**3 <= _MAX_ENTRIES
    )
