"""Finding runs of versions that swing between two camps (Rezaei 2019, section 2.6)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

Distance = Callable[[int, int], float]  # between two versions, by position


@dataclass(frozen=True)
class Rules:
    """The thesis's q, p and k."""

    min_visits: int
    max_detour: int
    max_run: int


@dataclass
class Camp:
    """Versions that lie close together."""

    members: list[int]
    distinct: list[int]  # the members that repeat no earlier one; only these need comparing
    width: float = 0.0  # the largest distance between two members


class Negotiation:
    """Two camps, each narrower than the smallest distance between them."""

    def __init__(self, first: int, second: int, separation: float) -> None:
        self.camps = Camp([first], [first]), Camp([second], [second])
        self.first, self.last, self.separation = first, second, separation

    @property
    def members(self) -> list[int]:
        """The versions of both camps."""
        return self.camps[0].members + self.camps[1].members

    def grow(self, distance: Distance, n_versions: int, rules: Rules) -> None:
        """Add each next version to the nearer camp, for as long as the rules hold."""
        current, run, detour = 1, 1, 0  # the latest camp, and the visits and outsiders since then
        for version in range(self.last + 1, n_versions):
            gaps = [[distance(other, version) for other in camp.distinct] for camp in self.camps]
            side = int(min(gaps[1]) < min(gaps[0]))
            camp, opponent = self.camps[side], self.camps[1 - side]
            width, separation = max(camp.width, *gaps[side]), min(self.separation, *gaps[1 - side])
            if max(width, opponent.width) >= separation:
                detour += 1
                if detour > rules.max_detour:
                    return
                continue
            if side != current:
                current, run, detour = side, 0, 0
            run += 1
            if run > rules.max_run:
                return
            camp.members.append(version)
            if min(gaps[side]) > 0:
                camp.distinct.append(version)
            camp.width, self.separation, self.last = width, separation, version


def find_negotiations(distance: Distance, n_versions: int, rules: Rules) -> pd.DataFrame:
    """Return the negotiations with the most members that do not overlap, in time order."""
    found: list[Negotiation] = []
    camp_of: dict[int, tuple[Negotiation, Camp]] = {}  # where each version was last a member

    def are_opponents(a: int, b: int) -> bool:
        if a not in camp_of or b not in camp_of:
            return False
        return camp_of[a][0] is camp_of[b][0] and camp_of[a][1] is not camp_of[b][1]

    for first in range(n_versions):
        for second in range(first + 1, min(first + rules.max_detour + 2, n_versions)):
            # Known opponents would only lead to the rest of their negotiation again.
            if are_opponents(first, second) or (separation := distance(first, second)) == 0:
                continue
            negotiation = Negotiation(first, second, separation)
            negotiation.grow(distance, n_versions, rules)
            if all(len(camp.members) >= rules.min_visits for camp in negotiation.camps):
                found.append(negotiation)
                camp_of |= {v: (negotiation, c) for c in negotiation.camps for v in c.members}
    return _as_frame(_without_overlaps(found, n_versions))


def _without_overlaps(found: list[Negotiation], n_versions: int) -> list[Negotiation]:
    taken, kept = np.zeros(n_versions, dtype=bool), []
    for negotiation in sorted(found, key=lambda n: (-len(n.members), n.last - n.first)):
        span = slice(negotiation.first, negotiation.last + 1)
        if not taken[span].any():
            taken[span] = True
            kept.append(negotiation)
    return sorted(kept, key=lambda negotiation: negotiation.first)


def _as_frame(negotiations: list[Negotiation]) -> pd.DataFrame:
    columns = {"first": int, "last": int, "camp_a": object, "camp_b": object}
    columns |= {"width_a": float, "width_b": float, "separation": float}
    rows = [
        (n.first, n.last, *(c.members for c in n.camps), *(c.width for c in n.camps), n.separation)
        for n in negotiations
    ]
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)
