"""Finding the columns that a rule names."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from sklearn_sbs._data._columns import match_columns
from sklearn_sbs.solvers._data import Flags


class RuleColumns:
    """Looks up the columns that a rule names."""

    def __init__(self, names: list[Any], labels: list[Any], label_column: int | None) -> None:
        self.names, self.labels, self.label_column = names, labels, label_column

    def positions(self, spec: Any, rule: str) -> list[int]:
        if spec is None:
            return []
        found = match_columns(spec, self.names, argument=rule, labels=self.labels)
        if found == [self.label_column] and rule != "exclude":
            raise ValueError(
                f"{rule}: {spec!r} is the series label, which is never a candidate. Remove it."
            )
        return [position for position in found if position != self.label_column]

    def flags(self, spec: Any, rule: str) -> Flags:
        flags = np.zeros(len(self.names), bool)
        flags[self.positions(spec, rule)] = True
        return flags

    def groups(self, spec: Any, rule: str) -> list[list[int]]:
        if spec is None:
            return []
        items = list(spec) if isinstance(spec, Iterable) and not isinstance(spec, str) else [spec]
        if len(items) > 1 and all(self._is_one_column(item) for item in items):
            raise ValueError(
                f"{rule}={items!r} makes each column a group of its own, which rules out nothing. "
                f"For one group, write {rule}={[items]!r}."
            )
        return [self.positions(item, rule) for item in items]

    def quote(self, flags: Flags) -> str:
        return ", ".join(repr(self.labels[j]) for j in np.flatnonzero(flags))

    def _is_one_column(self, item: Any) -> bool:
        if isinstance(item, str):
            return item in map(str, [*self.names, *self.labels])
        return not isinstance(item, Iterable)
