"""The subset problem, as every solver sees it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.solvers._criteria import log_loss, size_penalty
from sklearn_sbs.solvers._data import ReducedData, Subset
from sklearn_sbs.solvers._fit import Fit, fit_subset
from sklearn_sbs.solvers._rules import Rules

# Objectives closer than this, relatively, are tied.
TIE = 1e-11


@dataclass(frozen=True)
class Problem:
    """Minimise ``loss(RSS) + penalty[size]`` over admissible subsets of at most `max_size`.

    Without a `criterion` the loss is the summed RSS plus the shrinkage term, and the penalty is
    zero. With `each_size`, the `n_best` subsets of every size are wanted instead of one winner.
    """

    data: ReducedData
    rules: Rules
    max_size: int  # between len(rules.smallest) and rules.size_limit
    criterion: str | None = None
    shrinkage: float = 0.0  # never together with a criterion
    each_size: bool = False
    n_best: int = 1

    @cached_property
    def penalty(self) -> Floats:
        if self.criterion is None:
            return np.zeros(self.max_size + 1)
        return size_penalty(self.criterion, self.data, self.rules.n_candidates, self.max_size)

    @cached_property
    def is_plain(self) -> bool:
        """Whether every subset is fitted by ordinary least squares."""
        return not (self.shrinkage or self.rules.sign.any())

    def loss(self, rss: Floats) -> Floats:
        """Combine the series' RSS, which lie along the last axis."""
        if self.criterion is None:
            return np.maximum(rss, self.data.floor).sum(axis=-1)
        return log_loss(self.data, rss)

    def fit(self, subset: Sequence[int]) -> Fit:
        return fit_subset(self.data, subset, self.rules.sign, self.shrinkage)

    def objective(self, subset: Subset) -> float:
        fit = self.fit(subset)
        return float(self.loss(fit.rss) + fit.penalty + self.penalty[len(subset)])

    def tolerance(self, objective: float) -> float:
        """Return the distance within which another objective ties with this one."""
        if self.criterion is None:
            return TIE * objective + self._rounding
        return TIE * float(self.data.n_samples.sum())

    def gap(self, objective: float, bound: float) -> float:
        """Return the share of the RSS that a better subset could at most save.

        Under a criterion it is the share of every series' RSS that is worth the same.
        """
        if bound >= objective:
            return 0.0
        if self.criterion is None:
            return 1.0 - max(bound, 0.0) / objective
        return float(-np.expm1((bound - objective) / self.data.n_samples.sum()))

    @cached_property
    def _rounding(self) -> float:
        return float(self.data.floor.sum())
