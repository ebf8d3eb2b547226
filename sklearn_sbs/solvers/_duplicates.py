"""Columns that cannot be in the winner, because an earlier one does the same job.

Left in, each would double the number of tied subsets, and would hide the cost of dropping its twin.
"""

import numpy as np

from sklearn_sbs.solvers._data import Flags, squared_norms
from sklearn_sbs.solvers._problem import Problem

_SAME = 1e-13  # the distance between unit columns that rounding explains


def redundant_columns(problem: Problem) -> Flags:
    """Flag the columns that are constant, or a multiple of an earlier one, in every series."""
    columns, rules = problem.data.columns, problem.rules
    redundant = np.zeros(problem.data.n_features, bool)
    # A path lists tied subsets too, and under shrinkage twins share the penalty.
    if problem.each_size or problem.shrinkage:
        return redundant
    unattached = ~(rules.exclude | rules.implies.any(axis=0) | rules.implies.any(axis=1))
    if rules.quotas is not None:  # even a column that adds nothing can make up a number
        unattached &= ~rules.quotas.wanted(rules.forced)
    redundant = unattached & ~problem.data.norm.any(axis=0)

    probe = np.cos(np.arange(columns.shape[2]))
    fingerprint = np.abs(columns @ probe).mean(axis=0)
    order = np.flatnonzero(unattached & ~redundant)
    order = order[np.argsort(fingerprint[order])]
    for alike in np.split(order, np.flatnonzero(np.diff(fingerprint[order]) > 1e-11) + 1):
        kept: list[int] = []
        for column in sorted(alike.tolist()):
            if any(_can_replace(problem, earlier, column) for earlier in kept):
                redundant[column] = True
            else:
                kept.append(column)
    return redundant


def _can_replace(problem: Problem, earlier: int, column: int) -> bool:
    rules = problem.rules
    first, second = problem.data.columns[:, earlier], problem.data.columns[:, column]
    direction = np.sign(np.einsum("mr,mr->m", first, second))
    if squared_norms(second - direction[:, None] * first).max() > _SAME**2:
        return False
    if rules.quotas is not None:
        groups = rules.quotas.members
        if (groups[:, earlier] & ~groups[:, column]).any():
            return False
    extra_rivals = np.delete(rules.conflicts[earlier] & ~rules.conflicts[column], column)
    same_sign = (direction * rules.sign[column] == rules.sign[earlier])[direction != 0].all()
    return bool(not extra_rivals.any() and (rules.sign[earlier] == 0 or same_sign))
