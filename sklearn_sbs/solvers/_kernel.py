"""The compiled depth-first search below one node.

A node has taken some columns, dropped some, and leaves the rest free. Both moves are one Cholesky
step, on two different matrices:

* taking column j lowers the RSS of the taken columns by ``correlation[j]**2 / gram[j, j]``;
* dropping it raises the RSS of the taken and free columns by ``coef[j]**2 / inverse[j, j]``.

The second RSS bounds every subset below the node. The first scores the last one or two additions in
vector sweeps. `_relaxation` tilts both matrices so that rounding can only lower these values. So no
winner is discarded, and what survives is returned as a finalist, to be fitted exactly.

The kernels share one file because numba notices a change only in the file of the function called.
"""

from typing import NamedTuple

import numpy as np

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._compile import compiled, in_place, inlined
from sklearn_sbs.solvers._data import Flags, Positions

DROPPED, FREE, TAKEN = 0, 1, 2
ROUNDING = 1e-13  # taken off a sum before gains nearly as large are subtracted from it
MAX_FINALISTS = 256  # a last sweep may add one more per column, twice


class Elimination(NamedTuple):
    """A Cholesky factorisation whose pivots are chosen one at a time, and can be taken back."""

    matrix: Floats  # (n_series, width, width)
    factor: Floats  # (n_series, n_steps, width)
    slots: Positions  # (n_steps + 1,): where the next two keep each step; by default, its number
    diagonal: Floats  # (n_steps + 1, n_series, width): of the Schur complement
    vector: Floats  # (n_steps + 1, n_series, width): correlations, or coefficients
    rss: Floats  # (n_steps + 1, n_series)
    row: Floats  # (width,): scratch


class Goal(NamedTuple):
    """What a subset must achieve. The loss is sum(rss), or sum(n_samples * log(rss))."""

    cutoffs: Floats  # by the number of columns taken
    logarithmic: bool
    n_samples: Floats
    floor: Floats  # (n_series,): no subset has a smaller RSS
    ceiling: Floats  # (n_series,): or a larger one
    curvature: Floats  # (n_series, width): dropping a set costs at least sum(curvature * coef**2)
    fees: Floats  # (width,): what leaving a column out adds to the loss, on top of the RSS
    tighten: bool  # lower a size's cutoff to just above each finalist's loss


class Links(NamedTuple):
    """The rules among the free columns."""

    exist: bool
    conflicts: Flags
    implies: Flags
    cliques: Positions
    groups: Flags  # (n_groups, n_free): the counted groups, of which there may be none
    fewest: Positions  # (n_groups,): how many of a group's free columns must be taken
    most: Positions  # (n_groups,): and may be
    caps: Positions  # (n_free,): one group of each column, the same throughout a clique; or -1


class Finalists(NamedTuple):
    """The subsets that the bounds could not rule out."""

    n_rows: Positions  # (1,)
    columns: Positions  # (capacity, max_taken); a subset ends at the first -1
    loss: Floats  # (capacity,): a lower bound


@inlined
def _pivot(state: Elimination, m: int, step: int, pivot: int, width: int) -> float:
    """Write the first `width` entries of series m's pivot row; return 1 / sqrt(pivot).

    Returns 0 for a pivot that is lost in rounding. It might explain anything.
    """
    matrix, factor, row = state.matrix, state.factor, state.row
    for j in range(width):
        row[j] = matrix[m, pivot, j]
    for t in range(0, step, 4):  # four earlier steps a pass, because the loops are short
        u, v, w = min(t + 1, step - 1), min(t + 2, step - 1), min(t + 3, step - 1)
        a, b = factor[m, t, pivot], factor[m, u, pivot] * (u > t)
        c, d = factor[m, v, pivot] * (v > u), factor[m, w, pivot] * (w > v)
        for j in range(width):
            row[j] -= (
                a * factor[m, t, j]
                + b * factor[m, u, j]
                + c * factor[m, v, j]
                + d * factor[m, w, j]
            )
    square = state.diagonal[state.slots[step], m, pivot]
    return 1.0 / np.sqrt(square) if square > 0.0 else 0.0


@in_place
def _eliminate(state: Elimination, step: int, pivot: int, direction: float) -> None:
    """Take one step. The RSS falls (`direction` -1) or rises (+1) by what the pivot explains."""
    matrix, factor, slots, diagonal, vector, rss, row = state
    width, old, new = len(row), slots[step], slots[step + 1]
    for m in range(len(matrix)):
        scale = _pivot(state, m, step, pivot, width)
        explained = vector[old, m, pivot] * scale
        rss[step + 1, m] = rss[step, m] + direction * explained**2 if scale else -np.inf
        for j in range(width):
            entry = factor[m, step, j] = row[j] * scale
            diagonal[new, m, j] = diagonal[old, m, j] - entry * entry
        for j in range(width):
            vector[new, m, j] = vector[old, m, j] - row[j] * (scale * explained)


@in_place
def secant_slope(n_samples: float, lowest: float, ceiling: float, slack: float) -> float:
    """Return the slope of a line under n log(RSS), from `lowest` to as far as a winner can go."""
    reach = min(slack / n_samples, np.log(max(ceiling / lowest, 1.0))) + 1e-9
    return n_samples * reach / np.expm1(reach) / lowest


@in_place
def price_drops(
    backward: Elimination, step: int, goal: Goal, cutoff: float, alone: Floats, joint: Floats
) -> float:
    """Return the loss with all remaining columns, and write what dropping each one adds to it.

    Dropping a set adds at least the largest of its `alone`, and at least the sum of its `joint`.
    """
    diagonal, coef, rss = backward.diagonal, backward.vector, backward.rss
    slot = backward.slots[step]
    n_series, width = goal.curvature.shape
    loss = 0.0
    for m in range(n_series):
        lowest = max(rss[step, m], goal.floor[m])
        loss += goal.n_samples[m] * np.log(lowest) if goal.logarithmic else lowest
    for j in range(width):
        alone[step, j] = joint[step, j] = goal.fees[j]
    for m in range(n_series):
        slope, surplus = 1.0, 0.0
        if goal.logarithmic:
            lowest = max(rss[step, m], goal.floor[m])
            slope = secant_slope(
                goal.n_samples[m], lowest, goal.ceiling[m], max(cutoff - loss, 0.0)
            )
        if rss[step, m] < goal.floor[m]:
            surplus = 2.0 * (goal.floor[m] - rss[step, m])  # already counted in the loss
        for j in range(width):
            square = coef[slot, m, j] * coef[slot, m, j]
            alone[step, j] += slope * max(square / diagonal[slot, m, j] - surplus, 0.0)
            joint[step, j] += slope * max(square * goal.curvature[m, j] - surplus, 0.0)
    return loss


@inlined
def _count(links: Links, group: int, columns: Positions, n_columns: int) -> int:
    """Count the members of a group among the first `n_columns` of `columns`."""
    count = 0
    for i in range(n_columns):
        count += links.groups[group, columns[i]]
    return count


@inlined
def _is_in_any(links: Links, column: int, flagged: Flags) -> bool:
    """Tell whether a column belongs to one of the `flagged` groups."""
    found = False
    for group in range(len(flagged)):
        found |= flagged[group] and links.groups[group, column]
    return found


@in_place
def _report(
    found: Finalists, goal: Goal, links: Links, taken: Positions, size: int, loss: float
) -> None:
    """Record ``taken[:size]``, unless it breaks a rule."""
    for group in range(len(links.groups)):
        if not links.fewest[group] <= _count(links, group, taken, size) <= links.most[group]:
            return
    if links.exist:
        for t in range(size):
            n_missing = 0
            for j in range(len(links.implies)):
                n_missing += links.implies[taken[t], j]
            for other in range(size):
                n_missing -= links.implies[taken[t], taken[other]]
                if links.conflicts[taken[t], taken[other]]:
                    return
            if n_missing:
                return
    row = found.n_rows[0]
    found.n_rows[0] += 1
    found.loss[row] = loss
    for t in range(found.columns.shape[1]):
        found.columns[row, t] = taken[t] if t < size else -1
    if goal.tighten:
        goal.cutoffs[size] = min(goal.cutoffs[size], loss * (1.0 + 1e-6))


@inlined
def _score_additions(
    forward: Elimination,
    step: int,
    first: int,
    least: Floats,
    goal: Goal,
    width: int,
    change: Floats,
) -> float:
    """Return the loss of the taken columns and `first` (-1 for none).

    Adds to `change` a lower bound on what each further column does to it. No series' RSS goes
    below `least`.
    """
    diagonal, correlation, row = forward.diagonal, forward.vector, forward.row
    loss = 0.0
    for m in range(len(least)):
        before, to_square, to_correlation = forward.rss[step, m], 0.0, 0.0
        if first < 0:
            for j in range(width):
                row[j] = 0.0
        else:
            to_square = _pivot(forward, m, step, first, width) ** 2
            to_correlation = correlation[step, m, first] * to_square
            before = before - correlation[step, m, first] * to_correlation if to_square else 0.0
        before = max(before, least[m])
        if goal.logarithmic:
            loss += goal.n_samples[m] * np.log(before)
            half_n, inverse, lowest_share = goal.n_samples[m] / 2, 1.0 / before, least[m] / before
            for j in range(width):
                # The RSS shrinks by u = rest / whole, and log(u) >= (u - 1 / u) / 2 for u <= 1.
                whole = diagonal[step, m, j] - row[j] * row[j] * to_square
                rest = whole - (correlation[step, m, j] - row[j] * to_correlation) ** 2 * inverse
                whole = max(whole, 1e-100)
                rest = max(rest, whole * lowest_share)
                change[j] += half_n * (rest - whole) * (rest + whole) / (rest * whole)
        else:
            loss += before * (1.0 - ROUNDING)
            most = before - least[m]
            for j in range(width):
                whole = diagonal[step, m, j] - row[j] * row[j] * to_square
                gain = (correlation[step, m, j] - row[j] * to_correlation) ** 2 / whole
                change[j] -= min(gain, most) if whole > 0.0 else most
    return loss


@in_place
def _finish(
    forward: Elimination,
    goal: Goal,
    links: Links,
    found: Finalists,
    taken: Positions,
    size: int,
    extra: int,
    least: Floats,
    entry_fee: Floats,
    change: Floats,
) -> bool:
    """Report the taken columns with up to `extra` (at most two) more.

    `entry_fee` is infinite for the columns that are not free. Returns False if a sweep over pairs
    ran out of room for finalists.
    """
    width = len(entry_fee)
    fees = 0.0
    for j in range(width):
        fees += goal.fees[j] * (1.0 - ROUNDING)
    for t in range(size):
        fees -= goal.fees[taken[t]]
    # The first round adds no column, and so scores the single additions. Each later one scores
    # the pairs of `first` and an earlier column.
    for first in range(-1, width if extra == 2 else 0):
        held, n_partners, loss = size, width if extra > 0 else 0, fees
        if first >= 0:
            if entry_fee[first] == np.inf:
                continue
            if found.n_rows[0] > MAX_FINALISTS:
                return False
            held, n_partners, loss, taken[size] = size + 1, first, fees + entry_fee[first], first
        stop = (n_partners + 7) // 8 * 8
        for j in range(stop):
            change[j] = entry_fee[j]
        loss += _score_additions(forward, size, first, least, goal, stop, change)
        if first < 0 and loss < goal.cutoffs[size]:
            _report(found, goal, links, taken, size, loss)
        needed, n_passing = goal.cutoffs[held + 1] - loss if extra > 0 else -np.inf, 0
        for j in range(stop):  # counting vectorises, and usually finds none
            n_passing += change[j] < needed
        for j in range(n_partners if n_passing else 0):
            if loss + change[j] < goal.cutoffs[held + 1]:
                taken[held] = j
                _report(found, goal, links, taken, held + 1, loss + change[j])
    return True


@inlined
def _sort_by_cost(free: Positions, level: int, n_free: int, cost: Floats, step: int) -> None:
    """Sort a level's free columns, dearest first; by insertion, as their order changes little."""
    for i in range(1, n_free):
        column, place = free[level, i], i
        while place > 0 and cost[step, free[level, place - 1]] < cost[step, column]:
            free[level, place] = free[level, place - 1]
            place -= 1
        free[level, place] = column


@inlined
def _open_to(entry_fee: Floats, columns: Positions, fees: Floats) -> None:
    """Let only `columns` be added in a sweep. Each that enters saves its fee."""
    for j in range(len(entry_fee)):
        entry_fee[j] = np.inf
    for j in columns:
        entry_fee[j] = -fees[j]


@compiled
def explore(
    forward: Elimination,
    backward: Elimination,
    goal: Goal,
    links: Links,
    found: Finalists,
    budget: int,
    unfinished: Positions,
) -> tuple[int, int]:
    """Search until done, `budget` steps are spent or there are MAX_FINALISTS.

    Each row of `unfinished` gets the state of every column in one node left open. Returns the
    numbers of open nodes and of nodes visited.
    """
    n_series, width = goal.curvature.shape
    n_levels, n_columns = unfinished.shape
    n_steps = len(backward.rss)  # 1 if dropping columns raises no bound
    # The stack. A level descends by taking its branch column, and on return drops it.
    free = np.empty((n_levels, width), np.intp)  # by falling joint cost
    n_free, n_taken = np.empty(n_levels, np.intp), np.empty(n_levels, np.intp)
    n_dropped = np.empty(n_levels, np.intp)
    fewest, most = np.empty(n_levels, np.intp), np.empty(n_levels, np.intp)  # sizes that may win
    branch, fees_paid = np.empty(n_levels, np.intp), np.empty(n_levels)
    taken, stamp = np.empty(width + 1, np.intp), np.empty(width, np.intp)
    # By the number of drops.
    alone, joint = np.empty((n_steps, width)), np.empty((n_steps, width))
    full_loss = np.empty(n_steps)
    # Scratch.
    leading, least_alone, least = np.empty(width), np.empty(width + 1), np.empty(n_series)
    entry_fee, change = np.empty(width), np.empty(width)
    n_groups = len(links.groups)
    places_left = np.empty(n_groups, np.intp)
    is_full, is_short = np.empty(n_groups, np.bool_), np.empty(n_groups, np.bool_)

    for j in range(width):
        free[0, j], stamp[j] = j, -1
    n_free[0], n_taken[0], n_dropped[0], branch[0], fees_paid[0] = n_columns, 0, 0, -1, 0.0
    fewest[0], most[0] = 0, len(goal.cutoffs) - 1
    level = n_nodes = n_eliminated = n_priced = spent = 0
    winner = -1

    while level >= 0 and spent < budget and found.n_rows[0] <= MAX_FINALISTS:
        size, step, column = n_taken[level], n_dropped[level], branch[level]
        n_nodes += 1
        spent += 2

        n_lacking, is_hopeless = 0, False
        for group in range(n_groups):
            held = _count(links, group, taken, size)
            places_left[group] = links.most[group] - held
            is_full[group], is_short[group] = held >= links.most[group], held < links.fewest[group]
            n_lacking = max(n_lacking, links.fewest[group] - held)
            is_hopeless |= held > links.most[group]

        # Drop what the last move rules out: the column that we return from and those that imply
        # it, or the rivals of the column just taken and the rest of a group that it filled.
        n_kept = 0
        for i in range(n_free[level]):
            j = free[level, i]
            leaves = j == column
            if links.exist:
                leaves |= column >= 0 and links.implies[j, column]
                leaves |= winner >= 0 and links.conflicts[j, winner]
            if n_groups:
                leaves |= _is_in_any(links, j, is_full)
            if not leaves:
                free[level, n_kept] = j
                n_kept += 1
                continue
            fees_paid[level] += goal.fees[j]
            if n_steps > 1:
                # Only the steps of the levels above are returned to. This level's own take turns
                # in the next two slots, so that the memory of the other slots is never touched.
                spare = 1 + (backward.slots[n_dropped[level - 1]] if level else 0)
                backward.slots[step + 1] = spare + (backward.slots[step] == spare)
                _eliminate(backward, step, j, 1.0)
                step += 1
                n_priced = min(n_priced, step)
                spent += step + 16
        n_free[level], n_dropped[level], branch[level], winner = n_kept, step, -1, -1

        for group in range(n_groups):
            reach = _count(links, group, taken, size) + _count(links, group, free[level], n_kept)
            is_hopeless |= reach < links.fewest[group]
        if is_hopeless:
            level -= 1
            continue

        if step >= n_priced:
            cutoff = -np.inf
            for k in range(max(size, fewest[level]), most[level] + 1):
                cutoff = max(cutoff, goal.cutoffs[k])
            full_loss[step] = price_drops(backward, step, goal, cutoff, alone, joint)
            n_priced = step + 1
            _sort_by_cost(free, level, n_kept, joint, step)
        lowest = full_loss[step] + fees_paid[level]

        # Find the sizes that may still win. Keeping n free columns drops all the others. That
        # costs at least the sum of the smallest `joint`, and the least `alone` of any n + 1.
        n_leading, joint_cost, smallest, column, dearest = 0, 0.0, np.inf, -1, -1.0
        for i in range(n_kept):
            j = free[level, i]
            least_alone[i] = smallest = min(smallest, alone[step, j])
            # Lower limits are met first, because the bounds know nothing of what they cost.
            may_branch = n_lacking == 0 or _is_in_any(links, j, is_short)
            if may_branch and (column < 0 or alone[step, j] > dearest):
                column, dearest = j, alone[step, j]
            # One column of a clique stays, at most, and no more of a group than it has places.
            cap = links.caps[j]
            if stamp[links.cliques[j]] == n_nodes or (cap >= 0 and places_left[cap] <= 0):
                joint_cost += joint[step, j]
            else:
                if cap >= 0:
                    places_left[cap] -= 1
                stamp[links.cliques[j]] = n_nodes
                leading[n_leading] = joint[step, j]
                n_leading += 1
        least_alone[n_kept] = slack = headroom = 0.0
        extra, first_size = np.intp(-1), max(size + n_lacking, fewest[level])
        for k in range(size + n_leading, first_size - 1, -1):
            if k <= most[level]:
                room = goal.cutoffs[k] - lowest
                cost = max(joint_cost, least_alone[k - size])
                if not cost >= room:  # only a bound that is a number may prune
                    if extra < 0:
                        extra, slack = k - size, room - cost
                    fewest[level], headroom = k, max(headroom, room)
            joint_cost += leading[max(k - size - 1, 0)]
        most[level] = size + extra

        if extra < 0:
            level -= 1
            continue
        if n_kept == 0 and n_steps > 1:
            _report(found, goal, links, taken, size, lowest)
            level -= 1
            continue

        # Sweep if that looks cheaper than dropping columns until the slack is used up.
        sweep_cost = (size + 8) * (n_kept / 2 if extra == 2 else 2.0)
        drop_cost = (step + 16) * min(slack / dearest + 1.0, n_kept - extra)
        if extra == 0 or (extra <= 2 and (n_steps == 1 or sweep_cost < drop_cost)):
            for t in range(n_eliminated, size):
                _eliminate(forward, t, taken[t], -1.0)
            spent += int(sweep_cost) + max(size - n_eliminated, 0) * (size + 16)
            n_eliminated = size
            for m in range(n_series):
                least[m] = max(backward.rss[step, m], goal.floor[m])
            _open_to(entry_fee, free[level, :n_kept], goal.fees)
            if _finish(forward, goal, links, found, taken, size, extra, least, entry_fee, change):
                level -= 1
                continue

        # Take the column that is dearest to drop. If dropping it is hopeless, do not come back.
        child = level if dearest >= headroom else level + 1
        n_eliminated, n_left = min(n_eliminated, size), 0
        for i in range(n_kept):
            j = free[level, i]
            if j == column or (links.exist and links.implies[column, j]):
                taken[size] = j
                size += 1
            else:
                free[child, n_left] = j
                n_left += 1
        branch[level], winner = column, column
        n_free[child], n_taken[child], n_dropped[child], branch[child] = n_left, size, step, -1
        fewest[child], most[child], fees_paid[child] = fewest[level], most[level], fees_paid[level]
        level = child

    for open_level in range(level + 1):
        for i in range(n_free[open_level]):
            if free[open_level, i] != branch[open_level]:
                unfinished[open_level, free[open_level, i]] = FREE
        for t in range(n_taken[open_level]):
            unfinished[open_level, taken[t]] = TAKEN
    return level + 1, n_nodes
