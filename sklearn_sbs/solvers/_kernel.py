"""The compiled depth-first search below one node.

A node has taken some columns, dropped some, and leaves the rest free. Both moves are one Cholesky
step, on two different matrices:

* taking column j lowers the RSS of the taken columns by ``correlation[j]**2 / gram[j, j]``;
* dropping it raises the RSS of the taken and free columns by ``coef[j]**2 / inverse[j, j]``.

The second RSS bounds every subset below the node. The first scores all one-column additions in one
sweep. `_relaxation` tilts both matrices so that rounding can only lower these values, so the search
never discards a winner; what survives is returned as a finalist, to be fitted exactly.
"""

from typing import NamedTuple

import numpy as np

from sklearn_sbs._compile import compiled
from sklearn_sbs.solvers._data import Flags, Floats, Positions

DROPPED, FREE, TAKEN = 0, 1, 2


class Elimination(NamedTuple):
    """A Cholesky factorisation whose pivots are chosen one at a time; it keeps every step."""

    matrix: Floats  # (n_series, width, width)
    factor: Floats  # (n_series, n_steps, width)
    diagonal: Floats  # (n_steps + 1, n_series, width): of the Schur complement
    vector: Floats  # (n_steps + 1, n_series, width): correlations, or coefficients
    rss: Floats  # (n_steps + 1, n_series)


class Goal(NamedTuple):
    """What a subset must achieve. The loss is sum(rss), or sum(n_samples * log(rss))."""

    cutoffs: Floats  # by the number of columns taken
    logarithmic: bool
    n_samples: Floats
    floor: Floats  # (n_series,): no subset has a smaller RSS
    curvature: Floats  # (n_series, width): dropping a set costs at least sum(curvature * coef**2)


class Links(NamedTuple):
    """The rules among the free columns."""

    exist: bool
    conflicts: Flags
    implies: Flags
    cliques: Positions


@compiled
def _eliminate(state: Elimination, step: int, pivot: int, direction: float) -> None:
    """Take one step. The RSS falls (`direction` -1) or rises (+1) by what the pivot explains."""
    matrix, factor, diagonal, vector, rss = state
    n_series, width, _ = matrix.shape
    for m in range(n_series):
        for j in range(width):
            factor[m, step, j] = matrix[m, pivot, j]
        for t in range(0, step - 3, 4):  # four earlier steps a pass: the loops are short
            a, b = factor[m, t, pivot], factor[m, t + 1, pivot]
            c, d = factor[m, t + 2, pivot], factor[m, t + 3, pivot]
            for j in range(width):
                factor[m, step, j] -= (
                    a * factor[m, t, j]
                    + b * factor[m, t + 1, j]
                    + c * factor[m, t + 2, j]
                    + d * factor[m, t + 3, j]
                )
        for t in range(step - step % 4, step):
            a = factor[m, t, pivot]
            for j in range(width):
                factor[m, step, j] -= a * factor[m, t, j]

        resolved = diagonal[step, m, pivot] > 0.0
        scale = 1.0 / np.sqrt(diagonal[step, m, pivot]) if resolved else 0.0
        explained = vector[step, m, pivot] * scale
        # A pivot lost in rounding might explain anything, so this series then bounds nothing.
        rss[step + 1, m] = rss[step, m] + direction * explained**2 if resolved else -np.inf
        for j in range(width):
            entry = factor[m, step, j] * scale
            factor[m, step, j] = entry
            diagonal[step + 1, m, j] = diagonal[step, m, j] - entry * entry
            vector[step + 1, m, j] = vector[step, m, j] - entry * explained


@compiled
def price_drops(
    backward: Elimination, step: int, goal: Goal, cutoff: float, alone: Floats, joint: Floats
) -> float:
    """Return the loss with all remaining columns, and write what dropping each one adds to it.

    Dropping a set adds at least the largest of its `alone`, and at least the sum of its `joint`.
    """
    _, _, diagonal, coef, rss = backward
    n_series, width = goal.curvature.shape
    loss = 0.0
    for m in range(n_series):
        lowest = max(rss[step, m], goal.floor[m])
        loss += goal.n_samples[m] * np.log(lowest) if goal.logarithmic else lowest
    for j in range(width):
        alone[step, j] = joint[step, j] = 0.0
    for m in range(n_series):
        slope, surplus = 1.0, 0.0
        if goal.logarithmic:
            # The secant of n log(RSS), up to where this series alone would reach the cutoff.
            reach = min(max((cutoff - loss) / goal.n_samples[m], 1e-12), 200.0)
            slope = goal.n_samples[m] * reach / np.expm1(reach) / max(rss[step, m], goal.floor[m])
        if rss[step, m] < goal.floor[m]:
            surplus = 2.0 * (goal.floor[m] - rss[step, m])  # already counted in the loss
        for j in range(width):
            square = coef[step, m, j] * coef[step, m, j]
            alone[step, j] += slope * max(square / diagonal[step, m, j] - surplus, 0.0)
            joint[step, j] += slope * max(square * goal.curvature[m, j] - surplus, 0.0)
    return loss


@compiled
def _score_additions(
    forward: Elimination, step: int, lowest: Floats, goal: Goal, change: Floats
) -> float:
    """Return the loss of the taken columns; write a lower bound on each addition's `change`."""
    _, _, diagonal, correlation, rss = forward
    n_series, width = goal.curvature.shape
    loss = 0.0
    for j in range(width):
        change[j] = 0.0
    for m in range(n_series):
        least = max(lowest[m], goal.floor[m])
        before = max(rss[step, m], least)
        loss += goal.n_samples[m] * np.log(before) if goal.logarithmic else before
        for j in range(width):
            gain = correlation[step, m, j] ** 2 / diagonal[step, m, j]
            after = max(before - gain, least) if diagonal[step, m, j] > 0.0 else least
            if goal.logarithmic:  # log(x) >= (x - 1) / sqrt(x) for x <= 1
                change[j] += goal.n_samples[m] * (after - before) / np.sqrt(after) / np.sqrt(before)
            else:
                change[j] += after - before
    return loss


@compiled
def explore(
    forward: Elimination,
    backward: Elimination,
    goal: Goal,
    links: Links,
    n_columns: int,
    can_drop: bool,
    budget: int,
    finalists: Positions,
    unfinished: Positions,
) -> tuple[int, int, int]:
    """Search until done, `budget` steps are spent or `finalists` is nearly full.

    Rows of `finalists` get a size and that many columns. Rows of `unfinished` get the state of each
    column in the nodes left open. Returns the numbers of finalists, open nodes and nodes visited.
    """
    width = goal.curvature.shape[1]
    max_taken = len(goal.cutoffs) - 1
    n_levels = max_taken + 2
    # The stack. A level descends by taking its branch column, and on return drops it.
    free = np.empty((n_levels, width), np.intp)  # by falling joint cost
    counts = np.empty((5, n_levels), np.intp)
    n_free, n_taken, n_dropped, largest, branch = (
        counts[0],
        counts[1],
        counts[2],
        counts[3],
        counts[4],
    )
    taken = np.empty(width, np.intp)
    stamp = np.empty(width, np.intp)
    # By the number of drops.
    n_steps = len(backward.rss)
    alone, joint = np.empty((n_steps, width)), np.empty((n_steps, width))
    full_loss = np.empty(n_steps)
    change, leading, least_alone = np.empty(width), np.empty(width), np.empty(width + 1)

    for j in range(width):
        free[0, j], stamp[j] = j, -1
    n_free[0], n_taken[0], n_dropped[0], largest[0], branch[0] = n_columns, 0, 0, max_taken, -1
    level = n_finalists = n_nodes = n_eliminated = n_priced = spent = 0

    while level >= 0 and spent < budget and n_finalists + width < len(finalists):
        size, step, column = n_taken[level], n_dropped[level], branch[level]
        n_nodes += 1
        spent += 4

        # Drop what the last move rules out: the column that we return from and those that imply
        # it, or the rivals of the column that the level above took.
        winner = branch[level - 1] if level > 0 and column < 0 else -1
        n_kept = 0
        for i in range(n_free[level]):
            j = free[level, i]
            leaves = j == column
            if links.exist:
                leaves |= column >= 0 and links.implies[j, column]
                leaves |= winner >= 0 and links.conflicts[j, winner]
            if not leaves:
                free[level, n_kept] = j
                n_kept += 1
            elif can_drop:
                _eliminate(backward, step, j, 1.0)
                n_priced = min(n_priced, step + 1)
                step += 1
                spent += step + 8
        n_free[level], n_dropped[level], branch[level] = n_kept, step, -1
        n_eliminated = min(n_eliminated, size)

        if step >= n_priced:
            cutoff = -np.inf
            for k in range(size, largest[level] + 1):
                cutoff = max(cutoff, goal.cutoffs[k])
            full_loss[step] = price_drops(backward, step, goal, cutoff, alone, joint)
            n_priced = step + 1
            for i in range(1, n_kept):  # insertion sort: the order changes little
                j, place = free[level, i], i
                while place > 0 and joint[step, free[level, place - 1]] < joint[step, j]:
                    free[level, place] = free[level, place - 1]
                    place -= 1
                free[level, place] = j

        # Find the most columns worth adding. Keeping `extra` of them drops all others, which costs
        # at least the smallest joint costs, and one of any `extra + 1` costs alone.
        n_leading, dropped_cost, column, smallest = 0, 0.0, -1, np.inf
        for i in range(n_kept):
            j = free[level, i]
            smallest = min(smallest, alone[step, j])
            least_alone[i] = smallest
            if column < 0 or alone[step, j] > alone[step, column]:
                column = j
            if stamp[links.cliques[j]] == n_nodes:  # one column of a clique stays, at most
                dropped_cost += joint[step, j]
            else:
                stamp[links.cliques[j]] = n_nodes
                leading[n_leading] = joint[step, j]
                n_leading += 1
        least_alone[n_kept] = 0.0
        extra = n_leading
        while extra >= 0:
            bound = full_loss[step] + max(dropped_cost, least_alone[extra])
            if size + extra <= largest[level] and bound < goal.cutoffs[size + extra]:
                break
            extra -= 1
            dropped_cost += leading[max(extra, 0)]
        largest[level] = size + extra

        if extra < 0:
            level -= 1
        elif extra <= 1 and (n_kept > 2 or not can_drop or n_kept == 0):
            loss = full_loss[step]
            if n_kept > 0 or not can_drop:
                for t in range(n_eliminated, size):
                    _eliminate(forward, t, taken[t], -1.0)
                    spent += t + 8
                n_eliminated = size
                loss = _score_additions(forward, size, backward.rss[step], goal, change)
            for i in range(-1, n_kept * extra):  # -1 stands for adding nothing
                j = free[level, max(i, 0)]
                added = int(i >= 0)
                if loss + (change[j] if added else 0.0) < goal.cutoffs[size + added]:
                    complete = True
                    if added and links.exist:
                        for other in range(n_kept):
                            complete &= not links.implies[j, free[level, other]]
                    if complete:
                        finalists[n_finalists, 0] = size + added
                        for t in range(size):
                            finalists[n_finalists, 1 + t] = taken[t]
                        finalists[n_finalists, 1 + size] = j
                        n_finalists += 1
            level -= 1
        else:
            branch[level] = column
            n_left = 0
            for i in range(n_kept):
                j = free[level, i]
                if j == column or (links.exist and links.implies[column, j]):
                    taken[size] = j
                    size += 1
                else:
                    free[level + 1, n_left] = j
                    n_left += 1
            n_eliminated = min(n_eliminated, n_taken[level])
            if size <= largest[level]:
                level += 1
                n_free[level], n_taken[level], n_dropped[level] = n_left, size, step
                largest[level], branch[level] = largest[level - 1], -1

    for open_level in range(level + 1):
        for i in range(n_free[open_level]):
            if free[open_level, i] != branch[open_level]:
                unfinished[open_level, free[open_level, i]] = FREE
        for t in range(n_taken[open_level]):
            unfinished[open_level, taken[t]] = TAKEN
    return n_finalists, level + 1, n_nodes
