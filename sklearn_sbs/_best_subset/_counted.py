"""Turning `at_most` and `at_least` into quotas, and naming the rule that cannot hold."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sklearn_sbs._best_subset._rule_columns import RuleColumns
from sklearn_sbs._utils._checks import check_count
from sklearn_sbs.solvers._data import Flags
from sklearn_sbs.solvers._quotas import Quotas
from sklearn_sbs.solvers._rules import Rules, Unsatisfiable


class _Group(NamedTuple):
    text: str  # the rule as the user wrote it
    members: Flags
    fewest: int
    most: int


def with_counted_groups(rules: Rules, at_most: Any, at_least: Any, columns: RuleColumns) -> Rules:
    """Add the counted groups to `rules`, or raise if no subset could then be chosen."""
    groups = [*_read(at_most, "at_most", columns), *_read(at_least, "at_least", columns)]
    if not groups:
        return rules
    for group in groups:
        if (forced := group.members & rules.include).sum() > group.most:
            raise ValueError(
                f"The constraints contradict each other: include forces {columns.quote(forced)}, "
                f"which is more than {group.text} allows. Relax one of these rules."
            )
        if (n_open := (group.members & ~rules.exclude).sum()) < group.fewest:
            raise ValueError(
                f"{group.text} cannot hold, because only {n_open} of its {group.members.sum()} "
                "columns may be chosen. Lower the number, or widen the group."
            )
    if _can_hold(counted := _with(rules, groups)):
        return counted
    for group in groups.copy():  # leave only those that the contradiction needs
        others = [other for other in groups if other is not group]
        if others and not _can_hold(_with(rules, others)):
            groups = others
    texts = " and ".join(group.text for group in groups)
    beside = ", given the other rules" if rules.links_columns or len(groups) == 1 else ""
    raise ValueError(
        f"The constraints contradict each other: no subset obeys {texts}{beside}. Relax one of "
        "these rules."
    )


def _read(limits: Any, rule: str, columns: RuleColumns) -> list[_Group]:
    if limits is None:
        return []
    if not isinstance(limits, Mapping):
        raise TypeError(f"{rule} must be a dict such as {{'rain_*': 2}}, not {limits!r}.")
    groups = []
    for spec, number in limits.items():
        members = columns.flags(spec, rule)
        count, size = check_count(number, f"{rule}[{spec!r}]", 0), int(members.sum())
        fewest, most = (count, size) if rule == "at_least" else (0, min(count, size))
        groups.append(_Group(f"{rule}={{{spec!r}: {count}}}", members, fewest, most))
    return groups


def _with(rules: Rules, groups: list[_Group]) -> Rules:
    _, members, fewest, most = map(np.array, zip(*groups, strict=True))
    quotas = Quotas(members, fewest, most)
    shut_out = quotas.overflowing(rules.forced, rules.implies)
    return replace(rules, exclude=rules.exclude | shut_out, quotas=quotas)


def _can_hold(rules: Rules) -> bool:
    try:
        return rules.admits(rules.smallest)
    except Unsatisfiable:
        return False
