"""Groups of columns of which a subset must hold at least, or at most, a given number."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sklearn_sbs.solvers._data import Flags, Positions


@dataclass(frozen=True)
class Quotas:
    """Counted groups. They may overlap."""

    members: Flags  # (n_groups, n_features)
    fewest: Positions  # (n_groups,)
    most: Positions  # (n_groups,)

    def among(self, columns: Positions) -> "Quotas":
        return replace(self, members=self.members[:, columns])

    def counts(self, subset: Sequence[int] | Positions) -> Positions:
        return self.members[:, list(subset)].sum(axis=1)

    def allow(self, counts: Positions) -> Flags:
        """Tell whether counts, with the groups along the last axis, are within the limits."""
        return np.asarray(((self.fewest <= counts) & (counts <= self.most)).all(axis=-1))

    def wanted(self, subset: Sequence[int]) -> Flags:
        """Flag the members of the groups of which `subset` holds too few."""
        return np.asarray(self.members[self.counts(subset) < self.fewest].any(axis=0))

    def overflowing(self, subset: Sequence[int], implies: Flags) -> Flags:
        """Flag the columns that, with all they imply, would take `subset` above a limit."""
        outside = self.members.astype(np.intp)
        outside[:, list(subset)] = 0
        added = outside.copy()
        dependants = np.flatnonzero(implies.any(axis=1))
        added[:, dependants] += outside @ implies[dependants].T
        return np.asarray((added > (self.most - self.counts(subset))[:, None]).any(axis=0))

    @cached_property
    def caps(self) -> Positions:
        """Give each column one of its groups that has an upper limit, the tightest; else -1."""
        caps = np.full(self.members.shape[1], -1)
        excess = self.members.sum(axis=1) - self.most
        for group in np.argsort(excess, kind="stable"):
            caps[self.members[group] & (excess[group] > 0)] = group
        return caps
