"""The best subsets found so far. Every solver reports here, so every answer is admissible."""

from typing import NamedTuple

import numpy as np

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.solvers._data import Subset
from sklearn_sbs.solvers._problem import Problem


class Entry(NamedTuple):
    objective: float
    subset: Subset


class Leaderboard:
    """Ranks subsets by exact objective; ties go to the smaller set, then to earlier columns.

    ``cutoffs[size]`` is the loss that a subset of that size must stay under to earn a place.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.cutoffs: Floats = np.full(problem.max_size + 1, np.inf)
        self.cutoffs[: len(problem.rules.smallest)] = -np.inf
        self._rankings: list[list[Entry]] = [[] for _ in self.cutoffs]
        self._objectives: dict[Subset, float] = {}
        self.offer(problem.rules.smallest)

    @property
    def best(self) -> Entry:
        """The winner, when one is wanted."""
        return self._rankings[0][0]

    def ranking(self, size: int) -> list[Entry]:
        """Return the entries that a subset of this size competes with, best first."""
        return self._rankings[size if self.problem.each_size else 0]

    def rival(self, size: int) -> Entry | None:
        """Return the entry that a subset of this size has to displace, if there is one."""
        ranking = self.ranking(size)
        return ranking[-1] if len(ranking) == self.problem.n_best else None

    def offer(self, subset: Subset) -> float:
        """Fit and rank a sorted subset. Return its objective, infinite if it is inadmissible."""
        if subset not in self._objectives:
            if len(subset) > self.problem.max_size or not self.problem.rules.admits(subset):
                return np.inf
            if len(self._objectives) > 200_000:
                self._objectives.clear()
            self._objectives[subset] = self.problem.objective(subset)
            self._insert(Entry(self._objectives[subset], subset))
        return self._objectives[subset]

    def beats(self, entry: Entry, other: Entry) -> bool:
        if abs(entry.objective - other.objective) > self.problem.tolerance(other.objective):
            return entry.objective < other.objective
        return (len(entry.subset), entry.subset) < (len(other.subset), other.subset)

    def _insert(self, entry: Entry) -> None:
        size = len(entry.subset)
        ranking = self.ranking(size)
        place = len(ranking)
        while place and self.beats(entry, ranking[place - 1]):
            place -= 1
        if place == self.problem.n_best or any(other.subset == entry.subset for other in ranking):
            return
        ranking.insert(place, entry)
        del ranking[self.problem.n_best :]
        if (rival := self.rival(size)) is None:
            return
        tolerance = self.problem.tolerance(rival.objective)
        if self.problem.each_size:
            self.cutoffs[size] = rival.objective + tolerance
        else:
            sizes = np.arange(len(self.problem.rules.smallest), len(self.cutoffs))
            allowance = np.where(sizes <= len(rival.subset), tolerance, -tolerance)
            self.cutoffs[sizes] = rival.objective + allowance - self.problem.penalty[sizes]
