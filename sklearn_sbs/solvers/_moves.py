"""Local search: the best addition, removal or swap from a subset."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.solvers._base import Run
from sklearn_sbs.solvers._data import Subset, squared_norms
from sklearn_sbs.solvers._gram_schmidt import DEPENDENT
from sklearn_sbs.solvers._leaderboard import Entry, Leaderboard

# Differences of squares near one carry this much rounding error.
_GRAM_NOISE = 1e-13
_MANY = 12  # fewer columns are found quickly by forward steps


class Neighbourhood:
    """The subsets one move from `subset`.

    Update formulas give every move's least-squares objective at once. Signs and shrinkage only
    raise it, so moves are fitted exactly in that order until none can win.
    """

    def __init__(self, board: Leaderboard, subset: Subset, run: Run) -> None:
        self.board, self.subset, self.run = board, subset, run
        self.problem, self.rules = board.problem, board.problem.rules
        data = self.problem.data
        self._right, self._singular, basis = np.linalg.svd(
            data.columns[:, list(subset)], full_matrices=False
        )
        self._basis = basis * (self._singular > DEPENDENT)[:, :, None]
        self._fitted = np.einsum("mkr,mr->mk", self._basis, data.target)
        self._residual = data.target - np.einsum("mk,mkr->mr", self._fitted, self._basis)
        self._rss = squared_norms(self._residual)

    def best_addition(self) -> Entry | None:
        if len(self.subset) == self.problem.max_size:
            return None
        _, correlation, unexplained = self._candidates
        rss = self._rss[:, None] - correlation**2 / unexplained
        estimate = self._objective(rss, len(self.subset) + 1)
        if self.rules.links_columns:  # no estimate for a column that brings others along
            estimate[np.delete(self.rules.implies, list(self.subset), axis=1).any(axis=1)] = -np.inf
        estimate[~self.rules.addable(self.subset)] = np.inf
        return self._best(estimate, lambda j: self.rules.with_column(self.subset, j))

    def best_removal(self) -> Entry | None:
        if not self.subset:
            return None
        lost = np.einsum("mik,mk->mi", self._own_directions, self._fitted)
        members = list(self.subset)
        estimate = self._objective(self._rss[:, None] + lost**2, len(members) - 1)
        estimate[self.rules.implies[members][:, members].any(axis=0)] = -np.inf  # takes others
        estimate[self.rules.include[members]] = np.inf
        return self._best(estimate, lambda i: self.rules.without_column(self.subset, members[i]))

    def best_swap(self, *, max_fits: int) -> Entry | None:
        """Return a swap that improves on the subset, from the `max_fits` most promising."""
        members, n_features = list(self.subset), self.problem.data.n_features
        loading, correlation, unexplained = self._candidates
        lost = self._own_directions @ self._fitted[:, :, None]
        freed = self._own_directions @ loading
        gain = (correlation[:, None] + lost * freed) ** 2 / (unexplained[:, None] + freed**2)
        estimate = self._objective(self._rss[:, None, None] + lost**2 - gain, len(members))
        conflicts = self.rules.conflicts[members]
        estimate[(conflicts.sum(axis=0) > conflicts) | self.rules.exclude] = np.inf
        estimate[self.rules.include[members]] = estimate[:, members] = np.inf
        if (quotas := self.rules.quotas) is not None:
            for i, left in enumerate(quotas.counts(members) - quotas.members[:, members].T):
                estimate[i, ~quotas.allow(left + quotas.members.T)] = np.inf

        def swap(position: int) -> Subset:
            leaving, entering = divmod(position, n_features)
            remaining = self.rules.without_column(self.subset, members[leaving])
            return self.rules.with_column(remaining, entering)

        current = Entry(self.board.offer(self.subset), self.subset)
        best = self._best(estimate.ravel(), swap, current, max_fits)
        return None if best is current else best

    @cached_property
    def _candidates(self) -> tuple[Floats, Floats, Floats]:
        """Each column's coordinates in the basis, residual correlation, and unexplained square."""
        probes = np.concatenate([self._basis, self._residual[:, None]], axis=1)
        products = probes @ self.problem.data.columns.transpose(0, 2, 1)
        loading = products[:, :-1]
        unexplained = 1.0 - np.einsum("mkj,mkj->mj", loading, loading)
        return loading, products[:, -1], np.maximum(unexplained, _GRAM_NOISE)

    @cached_property
    def _own_directions(self) -> Floats:
        """In the basis, the unit direction that only each member reaches; zero if it has none."""
        rows = self._right / np.maximum(self._singular, DEPENDENT**2)[:, None, :]
        redundancy = np.maximum(1.0 - squared_norms(self._right) - _GRAM_NOISE, 0.0)
        lengths = np.sqrt(squared_norms(rows) + redundancy / DEPENDENT**4)
        return rows * (self._singular > DEPENDENT)[:, None, :] / lengths[:, :, None]

    def _objective(self, rss: Floats, size: int) -> Floats:
        return self.problem.loss(np.moveaxis(rss, 0, -1)) + self.problem.penalty[size]

    def _best(
        self,
        estimate: Floats,
        move: Callable[[int], Subset],
        best: Entry | None = None,
        max_fits: int | None = None,
    ) -> Entry | None:
        tied = 0
        for position in np.argsort(estimate, kind="stable")[:max_fits].tolist():
            if estimate[position] == np.inf:
                break
            if best is not None:
                tolerance = self.problem.tolerance(best.objective)
                tied += estimate[position] > best.objective - tolerance
                hopeless = estimate[position] > best.objective + tolerance or tied > 20
                if hopeless or self.run.must_stop():
                    break
            subset = move(position)
            entry = Entry(self.board.offer(subset), subset)
            if entry.objective < np.inf and (best is None or self.board.beats(entry, best)):
                best = entry
        return best


def first_subset(board: Leaderboard, run: Run) -> Entry:
    """Return where a search that adds columns begins: with as few as the rules allow."""
    rules = board.problem.rules
    start = Entry(board.offer(rules.smallest), rules.smallest)
    return start if rules.smallest == rules.forced else swap_search(board, start, run)


def evident_subset(board: Leaderboard) -> Entry | None:
    """Return the columns that stand out in the fit on all of them, if there are many.

    Adding them one at a time would take longer than the proof.
    """
    problem, data = board.problem, board.problem.data
    if problem.each_size or problem.max_size < _MANY or data.columns.size > 2_000_000:
        return None
    if 2 * data.n_features > data.n_samples.min():
        return None
    inverse = np.linalg.inv(data.columns @ data.columns.mT + 1e-8 * np.eye(data.n_features))
    inflation = inverse.diagonal(axis1=1, axis2=2)
    coef = inverse @ (data.columns @ data.target[:, :, None])
    rss = np.maximum(squared_norms(data.target - (coef.mT @ data.columns)[:, 0]), data.floor)
    evidence = data.n_samples @ np.log1p(coef[:, :, 0] ** 2 / np.abs(inflation) / rss[:, None])
    is_evident = (evidence > np.log(data.n_samples).sum()) & (inflation.mean(axis=0) < 10)
    if is_evident.sum() < _MANY:
        return None
    ranking = np.argsort(-evidence, kind="stable")
    subset = problem.rules.fill(ranking[is_evident[ranking]].tolist(), problem.max_size)
    return Entry(board.offer(subset), subset)


def swap_search(board: Leaderboard, start: Entry, run: Run) -> Entry:
    """Swap one column for another for as long as that helps."""
    while start.subset and not run.must_stop():
        better = Neighbourhood(board, start.subset, run).best_swap(max_fits=8)
        if better is None:
            break
        start = better
    return start
