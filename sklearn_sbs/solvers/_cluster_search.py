"""An exact search for a few of very many correlated columns, where the fit on all bounds nothing.

The columns are arranged in a tree of clusters. A node says how many columns come from each of some
clusters, and its bound is the fit on those clusters together. Splitting the largest cluster shares
its count between its two halves, and a half that gets none leaves the fit.
"""

from math import comb

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.linalg.lapack import dpotrf
from scipy.spatial.distance import squareform

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.solvers._base import Work
from sklearn_sbs.solvers._data import Positions
from sklearn_sbs.solvers._leaderboard import Leaderboard
from sklearn_sbs.solvers._problem import Problem
from sklearn_sbs.solvers._relaxation import GRAM_MARGIN, beyond_forced, tilted_gram

_MAX_SIZE = 7
_MAX_ENTRIES = 10_000_000  # n_series * n_columns**2
_MIN_FITS = 3e10  # the general search sweeps through fewer within a minute


def search_clusters(board: Leaderboard, free: Positions) -> Work:
    """Search the forced columns with any of `free`, or end at once if the problem does not suit."""
    problem, forced = board.problem, board.problem.rules.forced
    if not _is_too_wide(problem, len(free)):
        return False
    gram = tilted_gram(beyond_forced(problem, free), 100 * GRAM_MARGIN)  # for long eliminations
    spread = np.sqrt(gram.diagonal(axis1=1, axis2=2)[:, :-1])
    shared = np.mean((gram[:, :-1, :-1] / spread[:, None] / spread[:, :, None]) ** 2, axis=0)
    if not _has_clusters(shared):
        return False
    halves, members = _tree(shared)

    for n_added in range(1, problem.max_size - len(forced) + 1):
        size = len(forced) + n_added
        stack = [({len(members) - 1: n_added}, False)]  # counts by cluster; has the fit changed?
        while stack:
            counts, is_new = stack.pop()
            columns = np.concatenate([members[cluster] for cluster in counts])
            if is_new:
                is_hopeless, work = _rules_out(problem, gram, columns, board.cutoffs[size])
                yield work
                if is_hopeless:
                    continue
            if len(columns) == n_added:
                board.offer(tuple(sorted([*forced, *free[columns].tolist()])))
                yield 100 + 5 * len(gram)
                continue
            largest = max(counts, key=lambda cluster: len(members[cluster]))
            count, (first, second) = counts.pop(largest), halves[largest]
            for n_first in range(count + 1):
                shares = {first: n_first, second: count - n_first}
                if all(n <= len(members[half]) for half, n in shares.items()):
                    kept = {half: n for half, n in shares.items() if n}
                    stack.append((counts | kept, len(kept) == 1))
    return True


def _is_too_wide(problem: Problem, n_free: int) -> bool:
    """Tell whether the general search has neither a bound nor the time to try every subset."""
    data, n_added = problem.data, problem.max_size - len(problem.rules.forced)
    return bool(
        n_added <= _MAX_SIZE
        and n_free > data.n_samples.min() / 2
        and data.n_series * n_free**2 <= _MAX_ENTRIES
        and data.n_series * comb(n_free, n_added) > _MIN_FITS
    )


def _has_clusters(shared: Floats) -> bool:
    """Tell whether most columns share over half of their variance with another."""
    return bool(np.median(np.sort(shared, axis=1)[:, -2]) > 0.5)


def _tree(shared: Floats) -> tuple[dict[int, list[int]], list[Positions]]:
    """Return the halves and the columns of each cluster. The last one holds all columns."""
    distances = np.sqrt(np.maximum(1.0 - squareform(shared, checks=False), 0.0))
    merges = linkage(distances, "ward")[:, :2].astype(int).tolist()
    members = list(np.arange(len(shared))[:, None])
    for first, second in merges:
        members.append(np.append(members[first], members[second]))
    return dict(enumerate(merges, len(shared))), members


def _rules_out(
    problem: Problem, gram: Floats, columns: Positions, cutoff: float
) -> tuple[bool, float]:
    """Tell whether the fit on all `columns` misses the cutoff, and how much work that took.

    A no is always safe, so it is given as soon as a yes looks unlikely.
    """
    # What as many columns of pure noise would leave; then scaled by what the first series show.
    guess = gram[:, -1, -1] * np.maximum(1.0 - len(columns) / problem.data.n_samples, 1e-3)
    order, rss, work = np.append(columns, gram.shape[1] - 1), np.zeros(len(gram)), 30.0
    positions = order[:, None] * gram.shape[1] + order
    for m in range(len(gram)):
        if m < 2 and problem.loss(1.15 * guess) < cutoff:
            return False, work
        factor, failure = dpotrf(gram[m].take(positions).T, lower=1, clean=0, overwrite_a=1)
        rss[m] = 0.0 if failure else factor[-1, -1] ** 2  # a lost pivot might explain anything
        if m == 0 and guess[0] > 0:
            guess *= rss[0] / guess[0]
        work += 10 + len(order) ** 2 * (1 / 400 + len(order) / 80_000)
    return bool(problem.loss(rss) >= cutoff), work
