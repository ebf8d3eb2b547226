"""Which subsets are admissible, as arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array, eye_array

from sklearn_sbs.solvers._data import Flags, Positions, Subset
from sklearn_sbs.solvers._quotas import Quotas


class Unsatisfiable(ValueError):
    """No subset obeys all the rules."""


@dataclass(frozen=True)
class Rules:
    """Rules on the columns, closed under their own consequences.

    `implies` is transitive. Two columns are in `conflicts` if anything they imply is. `include`
    holds all that forced columns imply, and `exclude` every column in no admissible subset.
    Neither matrix has a true diagonal. Only lower limits in `quotas` are not followed up in this
    way, so with them the forced columns alone may be inadmissible; see `smallest`.
    """

    include: Flags  # (n_features,)
    exclude: Flags  # (n_features,)
    sign: NDArray[np.int8]  # (n_features,): +1, -1, or 0 for either
    conflicts: Flags  # (n_features, n_features): i and j are never chosen together
    implies: Flags  # (n_features, n_features): choosing i means choosing j
    quotas: Quotas | None = None

    @cached_property
    def forced(self) -> Subset:
        return tuple(np.flatnonzero(self.include).tolist())

    @cached_property
    def smallest(self) -> Subset:
        """An admissible subset than which none is smaller. Raises `Unsatisfiable` if none is."""
        if self.quotas is None or self.admits(self.forced):
            return self.forced
        useful = self.include | (self.quotas.wanted(self.forced) & ~self.exclude)
        kept = np.flatnonzero(useful | self.implies[useful].any(axis=0))
        return tuple(kept[self.restricted(kept)._fewest_columns()].tolist())

    @cached_property
    def n_candidates(self) -> int:
        return int((~self.exclude).sum())

    @cached_property
    def links_columns(self) -> bool:
        return bool(self.conflicts.any() or self.implies.any())

    @cached_property
    def cliques(self) -> Positions:
        """Label the columns so that any two with the same label are in conflict."""
        labels = np.arange(len(self.include))
        unplaced = np.asarray(self.conflicts.any(axis=1))
        for first in np.flatnonzero(unplaced):
            eligible = unplaced & (labels == first)
            rivals = unplaced.copy()
            while eligible.any():
                member = eligible.argmax()
                labels[member], unplaced[member] = first, False
                eligible = rivals = rivals & self.conflicts[member]
        return labels

    @cached_property
    def size_limit(self) -> int:
        """No admissible subset is larger than this."""
        return self.room((), np.flatnonzero(~self.exclude))

    def room(self, taken: Subset, free: Positions) -> int:
        """Return an upper bound on how many of the `free` columns can join `taken`."""
        cliques = self.cliques[free]
        n_cliques = len(set(cliques.tolist()))
        if self.quotas is None:
            return n_cliques
        left = [*(self.quotas.most - self.quotas.counts(taken)).tolist(), n_cliques]
        caps = self.quotas.caps[free]
        by_cap = (min(len(set(cliques[caps == cap])), left[cap]) for cap in np.unique(caps))
        return max(min(n_cliques, sum(by_cap)), 0)

    def restricted(self, kept: Positions) -> "Rules":
        """Return the rules among some columns, which must hold `smallest` and all they imply."""
        flags, pairs = (self.include[kept], self.exclude[kept], self.sign[kept]), np.ix_(kept, kept)
        quotas = None if self.quotas is None else self.quotas.among(kept)
        return Rules(*flags, self.conflicts[pairs], self.implies[pairs], quotas)

    def admits(self, subset: Subset) -> bool:
        members = list(subset)
        if self.exclude[members].any() or self.include[members].sum() < len(self.forced):
            return False
        if self.quotas is not None and not self.quotas.allow(self.quotas.counts(subset)):
            return False
        if not self.links_columns:
            return True
        outside = np.delete(self.implies[members], members, axis=1)
        return not (outside.any() or self.conflicts[members][:, members].any())

    def addable(self, subset: Subset) -> Flags:
        """Flag the columns that may join `subset`, along with whatever they imply."""
        allowed = ~(self.exclude | self.conflicts[list(subset)].any(axis=0))
        if self.quotas is not None:
            allowed &= ~self.quotas.overflowing(subset, self.implies)
        allowed[list(subset)] = False
        return allowed

    def with_column(self, subset: Subset, column: int) -> Subset:
        """Add a column and those that it implies."""
        return tuple(sorted({*subset, int(column), *np.flatnonzero(self.implies[column]).tolist()}))

    def without_column(self, subset: Subset, column: int) -> Subset:
        """Remove a column and those that imply it."""
        return tuple(j for j in subset if j != column and not self.implies[j, column])

    def fill(self, ranking: Iterable[int], max_size: int) -> Subset:
        """Build an admissible subset by taking each ranked column that still fits."""
        ranking = list(ranking)
        return self.grow(self.start(ranking, max_size), ranking, max_size)

    def start(self, ranking: Sequence[int], max_size: int) -> Subset:
        """Meet the lower limits with the best-ranked columns, or failing that with `smallest`."""
        subset = self.forced
        while self.quotas is not None and not self.admits(subset):
            useful = self.quotas.wanted(subset) & self.addable(subset)
            if not useful.any():
                return self.smallest
            subset = self.with_column(
                subset, next((j for j in ranking if useful[j]), int(useful.argmax()))
            )
        return subset if len(subset) <= max_size else self.smallest

    def grow(self, subset: Subset, ranking: Iterable[int], max_size: int) -> Subset:
        """Add to `subset` each ranked column that still fits."""
        allowed = self.addable(subset)
        for column in ranking:
            if len(subset) >= max_size:
                break
            if allowed[column] and len(grown := self.with_column(subset, column)) <= max_size:
                subset, allowed = grown, self.addable(grown)
        return subset

    def _fewest_columns(self) -> Flags:
        """Solve the integer program for `smallest`: a set cover, which no greedy rule solves."""
        assert self.quotas is not None
        if not (n_features := len(self.include)):
            raise Unsatisfiable
        unit = eye_array(n_features, format="csr")
        first, second = np.nonzero(np.triu(self.conflicts))
        dependant, needed = np.nonzero(self.implies)
        members = csr_array(self.quotas.members, dtype=float)
        result = milp(
            np.ones(n_features),
            integrality=1,
            bounds=Bounds(self.include * 1.0, 1.0),
            constraints=[
                LinearConstraint(members, self.quotas.fewest, self.quotas.most),
                LinearConstraint(unit[first] + unit[second], ub=1),
                LinearConstraint(unit[dependant] - unit[needed], ub=0),
            ],
        )
        if not result.success:
            raise Unsatisfiable
        return result.x > 0.5
