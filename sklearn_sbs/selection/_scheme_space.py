"""The lag schemes that obey the rules: counting, listing and drawing them without trial and error.

A scheme is a tuple with, for each class, the position of its lags among that class's choices.
Position 0 is always "absent". A set of positions is held as an integer with one bit for each.
"""

from collections.abc import Callable, Iterator, Sequence
from graphlib import CycleError, TopologicalSorter

Lags = tuple[int, ...]
Scheme = tuple[int, ...]
Open = dict[int, int]  # for each class that is not yet assigned, the choices that it has left


class SchemeSpace:
    """The valid schemes of classes with `names` and non-empty lag sets to choose from.

    `within` holds (specific, general) and `before` holds (upstream, downstream) class positions.
    """

    def __init__(
        self,
        names: Sequence[str],
        choices: Sequence[Sequence[Lags]],
        within: Sequence[tuple[int, int]],
        before: Sequence[tuple[int, int]],
        min_delay: int,
    ) -> None:
        self.names = names
        self.choices: list[list[Lags]] = [[(), *lag_sets] for lag_sets in choices]
        self.empty: Scheme = (0,) * len(names)
        self._everything = {c: (1 << len(options)) - 1 for c, options in enumerate(self.choices)}
        self._counts: dict[frozenset[tuple[int, int]], int] = {}
        # _fits[a][b][i] is the set of choices that class b has when class a takes its choice i.
        self._fits: list[dict[int, list[int]]] = [{} for _ in names]
        # With general classes first, whatever has been assigned can be completed by absences.
        self.order = self._sort(within, "within")
        if min_delay > 0:
            self._sort(before, "before")
        for pair in within:
            self._add_rule(*pair, lambda specific, general: set(specific) <= set(general))
        for pair in before:
            self._add_rule(
                *pair, lambda up, down: not (up and down) or up[0] >= down[-1] + min_delay
            )
        self._refuse_unsatisfiable(within, before)
        self.size = self._count(self._everything) - 1  # the empty scheme is not one

    def lags(self, scheme: Scheme) -> list[Lags]:
        """Return each class's lags."""
        return [options[choice] for options, choice in zip(self.choices, scheme, strict=True)]

    def allowed(
        self, scheme: Scheme, member: int, others: Sequence[int] | None = None
    ) -> list[int]:
        """Return the choices of class `member` that fit what `scheme` gives `others`, or all."""
        left = self._everything[member]
        for other in self._fits[member]:
            if others is None or other in others:
                left &= self._fits[other][member][scheme[other]]
        return _positions(left)

    def __iter__(self) -> Iterator[Scheme]:
        """Yield every non-empty scheme."""
        stack = [(self.empty, self._everything)]
        while stack:
            scheme, remaining = stack.pop()
            if remaining:
                member = self.order[-len(remaining)]
                stack.extend(
                    (assign(scheme, member, choice), self._narrow(remaining, member, choice))
                    for choice in reversed(_positions(remaining[member]))
                )
            elif scheme != self.empty:
                yield scheme

    def at(self, rank: int) -> Scheme:
        """Return the scheme that iteration yields after `rank` others, without listing those."""
        scheme, remaining, rank = self.empty, self._everything, rank + 1
        for member in self.order:
            for choice in _positions(remaining[member]):
                narrowed = self._narrow(remaining, member, choice)
                if rank < (count := self._count(narrowed)):
                    break
                rank -= count
            scheme, remaining = assign(scheme, member, choice), narrowed
        return scheme

    def _add_rule(self, first: int, second: int, holds: Callable[[Lags, Lags], bool]) -> None:
        table = [[holds(a, b) for b in self.choices[second]] for a in self.choices[first]]
        for a, b, rows in (first, second, table), (second, first, zip(*table, strict=True)):
            fits = self._fits[a].setdefault(b, [self._everything[b]] * len(self.choices[a]))
            for choice, row in enumerate(rows):
                fits[choice] &= sum(fit << position for position, fit in enumerate(row))

    def _narrow(self, remaining: Open, member: int, choice: int) -> Open:
        """Return what the other classes have left once `member` takes `choice`."""
        fits = self._fits[member]
        return {
            other: left & fits[other][choice] if other in fits else left
            for other, left in remaining.items()
            if other != member
        }

    def _count(self, remaining: Open) -> int:
        """Count the completions: a product over unlinked sets of classes, each counted once."""
        total, unvisited = 1, set(remaining)
        while unvisited and total:
            linked = [unvisited.pop()]
            for member in linked:
                linked.extend(unvisited & self._fits[member].keys())
                unvisited -= self._fits[member].keys()
            part = {member: remaining[member] for member in linked}
            key = frozenset(part.items())
            if len(part) == 1:
                self._counts[key] = part[linked[0]].bit_count()
            elif key not in self._counts:
                member = min(part, key=self.order.index)
                self._counts[key] = sum(
                    self._count(self._narrow(part, member, choice))
                    for choice in _positions(part[member])
                )
            total *= self._counts[key]
        return total

    def _sort(self, pairs: Sequence[tuple[int, int]], rule: str) -> list[int]:
        """Order the classes with the second of each pair before the first, or name a cycle."""
        sorter: TopologicalSorter[int] = TopologicalSorter({c: [] for c in range(len(self.names))})
        for first, second in pairs:
            sorter.add(first, second)
        try:
            return list(sorter.static_order())
        except CycleError as error:
            cycle = f" {rule} ".join(repr(self.names[c]) for c in reversed(error.args[1]))
            raise ValueError(f"The rules form a cycle: {cycle}. Remove one of them.") from None

    def _refuse_unsatisfiable(
        self, within: Sequence[tuple[int, int]], before: Sequence[tuple[int, int]]
    ) -> None:
        """Name the rules that shut out a class, or a `before` pair, from every scheme."""
        rules = [(a, "within", b) for a, b in within] + [(a, "before", b) for a, b in before]
        for wanted in [*((c,) for c in self.order), *before]:
            needed = list(wanted)
            for member in needed:
                needed.extend(b for a, b in within if a == member and b not in needed)
            if self._count({member: self._everything[member] & ~1 for member in needed}):
                continue
            culprits = ", ".join(
                f"{self.names[a]!r} {rule} {self.names[b]!r}"
                for a, rule, b in rules
                if a in needed and b in needed
            )
            classes = " together with ".join(repr(self.names[c]) for c in wanted)
            raise ValueError(
                f"No scheme can use class {classes}: no choice of lags satisfies {culprits}. "
                "Change these rules, or the lags and choices of their classes."
            )


def assign(scheme: Scheme, member: int, choice: int) -> Scheme:
    """Return `scheme` with class `member` given `choice`."""
    return (*scheme[:member], choice, *scheme[member + 1 :])


def _positions(bits: int) -> list[int]:
    return [position for position in range(bits.bit_length()) if bits >> position & 1]
