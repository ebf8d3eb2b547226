"""The compiled search for a criterion whose penalty is too light for the general bounds.

With H the inverse Gram matrix and b the coefficients of a node's full fit, dropping a set S raises
a series' RSS by ``b[S] @ inv(H[S, S]) @ b[S]``. For any u that is at least
``2 * u[S] @ b[S] - u[S] @ H[S, S] @ u[S]``. Take ``u[j] = t[j] * b[j] / H[j, j]`` with t >= 0, and
sum over the series, each weighted by the slope of a secant under its logarithm. The loss then rises
by at least

    sum over j in S of t[j] * ((2 - t[j]) * alone[j] - sum over i in S of overlap[j, i] * t[i]),

where `alone` is the cost of dropping one column, and `overlap` has a zero diagonal. Overlaps of
opposite signs cancel between the series, which a bound on each series by itself would miss.
"""

from typing import NamedTuple

import numpy as np

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._compile import in_place, inlined
from sklearn_sbs.solvers._data import Positions


class Stack(NamedTuple):
    """Open nodes. A level's free columns come first, and every array follows their order."""

    n_free: Positions  # (n_levels,)
    n_taken: Positions  # (n_levels,)
    free: Positions  # (n_levels, width): then the decided columns, with -1 for the dropped ones
    rss: Floats  # (n_levels, n_series)
    coef: Floats  # (n_levels, n_series, width)
    inverse: Floats  # (n_levels, n_series, width, width)
    loss: Floats  # (n_levels,): NaN until the level is priced
    alone: Floats  # (n_levels, width)
    overlap: Floats  # (n_levels, width, width)
    trust: Floats  # (n_levels, width): t
    shared: Floats  # (width,): each column's positive overlaps, at the latest bound
    scratch: Floats  # (width,)


@inlined
def _price(stack: Stack, level: int, n_samples: Floats, cutoff: float) -> None:
    """Write a level's loss, and `alone` and `overlap` as far as a loss under `cutoff` can go."""
    n, u, loss = stack.n_free[level], stack.scratch, 0.0
    rss, inverse, overlap, alone = stack.rss, stack.inverse, stack.overlap, stack.alone
    for m in range(len(n_samples)):
        loss += n_samples[m] * np.log(rss[level, m])
    stack.loss[level] = loss
    if loss >= cutoff:
        return
    for i in range(n):
        alone[level, i] = 0.0
        for j in range(n):
            overlap[level, i, j] = 0.0
    for m in range(len(n_samples)):
        # The secant of log(1 + x) up to exp(r) - 1 has the slope r / expm1(r) >= 1 - r / 2.
        reach = (cutoff - loss) / n_samples[m]
        slope = n_samples[m] / rss[level, m]
        slope *= 1.0 - reach / 2 if reach < 0.2 else reach / np.expm1(reach)
        for j in range(n):
            u[j] = stack.coef[level, m, j] / inverse[level, m, j, j]
            alone[level, j] += slope * u[j] * stack.coef[level, m, j]
        for i in range(n):
            weight = slope * u[i]
            for j in range(n):
                overlap[level, i, j] += weight * u[j] * inverse[level, m, i, j]
    for i in range(n):
        overlap[level, i, i] = 0.0


@inlined
def _least_cost(stack: Stack, level: int, penalty: float) -> float:
    """Bound what the free columns add to the criterion, and improve t for the next bound.

    Each costs the penalty if it is taken, and its term of the sum if it is dropped. Positive
    overlaps are counted as if all the others were dropped. A negative one is a bonus if both
    columns are dropped, so with x = 1 for a drop it is worth at least x[i] + x[j] - 1 times that.
    """
    n, t, overlap = stack.n_free[level], stack.trust, stack.overlap
    shared, stake, cost = stack.shared, stack.scratch, 0.0
    for j in range(n):
        total = 0.0
        for i in range(n):
            total += max(overlap[level, j, i], 0.0) * t[level, i]
        shared[j] = total
    for j in range(n):  # any stake up to t is valid; it pays only if the drop is the cheaper move
        dropping = t[level, j] * ((2.0 - t[level, j]) * stack.alone[level, j] - shared[j])
        stake[j] = t[level, j] * min(max(2.0 - 2.0 * dropping / penalty, 0.0), 1.0)
    for j in range(n):
        bonus = 0.0
        for i in range(n):
            bonus -= min(overlap[level, j, i], 0.0) * stake[i]
        bonus *= stake[j]
        alone = stack.alone[level, j]
        rate = (2.0 - t[level, j]) * alone - shared[j]
        cost += min(t[level, j] * rate + bonus, penalty - bonus)
        # The best t for the sum, but no more than earns the penalty, which spares the others.
        best = min(1.0 - shared[j] / (alone + 1e-100), penalty / max(rate, 1e-100))
        t[level, j] = 0.3 * t[level, j] + 0.7 * max(best, 0.0)
    return cost


@inlined
def _move_last_to(stack: Stack, level: int, place: int) -> None:
    """Exchange the free column at `place` with the last one."""
    last = stack.n_free[level] - 1
    for values in (stack.alone, stack.trust):
        values[level, place], values[level, last] = values[level, last], values[level, place]
    free, coef, inverse, overlap = stack.free, stack.coef, stack.inverse, stack.overlap
    free[level, place], free[level, last] = free[level, last], free[level, place]
    for j in range(last):  # the overlaps of the column that leaves are not needed again
        overlap[level, place, j] = overlap[level, j, place] = overlap[level, last, j] * (j != place)
    for m in range(coef.shape[1]):
        coef[level, m, place], coef[level, m, last] = coef[level, m, last], coef[level, m, place]
        square, other = inverse[level, m, place, place], inverse[level, m, last, last]
        between = inverse[level, m, last, place]
        for j in range(last):
            entry = inverse[level, m, last, j]
            inverse[level, m, last, j] = inverse[level, m, place, j]
            inverse[level, m, place, j] = inverse[level, m, j, place] = entry
        inverse[level, m, last, place], inverse[level, m, place, place] = between, other
        inverse[level, m, last, last] = square


@inlined
def _drop_last(stack: Stack, level: int) -> None:
    """Write into the next level the node that drops this level's last free column."""
    n, child, coef, inverse = stack.n_free[level] - 1, level + 1, stack.coef, stack.inverse
    stack.n_free[child], stack.n_taken[child], stack.loss[child] = n, stack.n_taken[level], np.nan
    for j in range(len(stack.scratch)):
        stack.free[child, j], stack.trust[child, j] = stack.free[level, j], stack.trust[level, j]
    stack.free[child, n] = -1
    for m in range(coef.shape[1]):
        scale = 1.0 / inverse[level, m, n, n]
        stack.rss[child, m] = stack.rss[level, m] + coef[level, m, n] ** 2 * scale
        for i in range(n):
            share = inverse[level, m, n, i] * scale
            coef[child, m, i] = coef[level, m, i] - share * coef[level, m, n]
            for j in range(n):
                inverse[child, m, i, j] = inverse[level, m, i, j] - share * inverse[level, m, n, j]


@in_place
def descend(
    stack: Stack, level: int, n_samples: Floats, penalty: float, cutoffs: Floats, budget: int
) -> tuple[int, int]:
    """Seek subsets with ``n_samples @ log(RSS)`` under `cutoffs`, which fall by `penalty` or more.

    Returns the level, which is -1 when the search is over, and what is left of the `budget` of
    nodes. If some is left, the level has no free column, and its taken columns are a finalist.
    """
    while level >= 0 and budget > 0:
        n, cutoff = stack.n_free[level], cutoffs[stack.n_taken[level]]
        if np.isnan(stack.loss[level]):
            _price(stack, level, n_samples, cutoff)
        slack = cutoff - stack.loss[level]
        if slack > 0.0 and n == 0:
            break
        budget -= 1
        cost = 0.0
        for _ in range(2):  # a second try, with the better t, is worth it after a near miss
            if slack > 0.0 and (cost == 0.0 or 0.8 * slack < cost < slack):
                cost = _least_cost(stack, level, penalty)
        if cost >= slack or slack <= 0.0:
            level -= 1
            continue
        # Branch on the column that overlaps most, as either move tightens the others' terms. But
        # first take any that is too dear to drop. This level takes it, and the next one drops it.
        column, may_drop = 0, True
        for j in range(n):
            if stack.alone[level, j] >= slack:
                column, may_drop = j, False
                break
            column = j if stack.shared[j] > stack.shared[column] else column
        _move_last_to(stack, level, column)
        if may_drop:
            _drop_last(stack, level)
        stack.n_free[level] -= 1
        stack.n_taken[level] += 1
        level += may_drop
    return level, budget
