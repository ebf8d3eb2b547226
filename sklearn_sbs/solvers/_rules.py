"""Which subsets are admissible, as arrays."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sklearn_sbs.solvers._data import Flags, Positions, Subset


@dataclass(frozen=True)
class Rules:
    """Rules on the columns, closed under their own consequences.

    `implies` is transitive. Two columns are in `conflicts` if anything they imply is. `include`
    holds all that forced columns imply, and `exclude` every column in no admissible subset.
    Neither matrix has a true diagonal.
    """

    include: Flags  # (n_features,)
    exclude: Flags  # (n_features,)
    sign: NDArray[np.int8]  # (n_features,): +1, -1, or 0 for either
    conflicts: Flags  # (n_features, n_features): i and j are never chosen together
    implies: Flags  # (n_features, n_features): choosing i means choosing j

    @cached_property
    def forced(self) -> Subset:
        return tuple(np.flatnonzero(self.include).tolist())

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
        return len(np.unique(self.cliques[~self.exclude]))

    def restricted(self, kept: Positions) -> "Rules":
        """Return the rules among some columns, which must hold all that they imply."""
        flags, pairs = (self.include[kept], self.exclude[kept], self.sign[kept]), np.ix_(kept, kept)
        return Rules(*flags, self.conflicts[pairs], self.implies[pairs])

    def admits(self, subset: Subset) -> bool:
        members = list(subset)
        if self.exclude[members].any() or self.include[members].sum() < len(self.forced):
            return False
        if not self.links_columns:
            return True
        outside = np.delete(self.implies[members], members, axis=1)
        return not (outside.any() or self.conflicts[members][:, members].any())

    def addable(self, subset: Subset) -> Flags:
        """Flag the columns that may join `subset`, along with whatever they imply."""
        allowed = ~(self.exclude | self.conflicts[list(subset)].any(axis=0))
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
        subset = self.forced
        allowed = self.addable(subset)
        for column in ranking:
            if len(subset) >= max_size:
                break
            if allowed[column] and len(grown := self.with_column(subset, column)) <= max_size:
                subset, allowed = grown, self.addable(grown)
        return subset
