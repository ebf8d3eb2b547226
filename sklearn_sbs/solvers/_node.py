"""Bounding and exploring one open node of the exact search."""

from functools import cache
from typing import NamedTuple

import numpy as np

from sklearn_sbs.solvers import _kernel
from sklearn_sbs.solvers._data import Floats, Positions, Subset, reduce_data
from sklearn_sbs.solvers._problem import Problem
from sklearn_sbs.solvers._relaxation import relax
from sklearn_sbs.solvers._rules import Rules

_MAX_FINALISTS = 256


class Node(NamedTuple):
    """The subsets that hold `taken` and any of `free`."""

    taken: Subset
    free: Positions  # ascending
    bounds: Floats  # by size: no such subset has a smaller loss


class Outcome(NamedTuple):
    finalists: list[Subset]
    children: list[Node]
    n_visited: int


def make_node(problem: Problem, taken: Subset, free: Positions, bounds: Floats) -> Node:
    """Make a node, without the columns and sizes that the rules put out of its reach."""
    rules = problem.rules
    if rules.links_columns:
        dropped = np.ones(problem.data.n_features, bool)
        dropped[[*taken, *free]] = False
        barred = rules.conflicts[list(taken)].any(axis=0) | rules.implies[:, dropped].any(axis=1)
        free = free[~barred[free]]
    bounds = bounds.copy()
    bounds[: len(taken)] = np.inf
    bounds[len(taken) + len(set(rules.cliques[free].tolist())) + 1 :] = np.inf
    return Node(tuple(sorted(taken)), free, bounds)


def expand(problem: Problem, node: Node, cutoffs: Floats, budget: int) -> Outcome:
    """Search below `node` for subsets with a loss under `cutoffs`, for about `budget` steps."""
    taken, free = node.taken, node.free
    wanted = np.flatnonzero(cutoffs > -np.inf)
    if wanted[-1] == len(taken):
        return Outcome([taken], [], 1)
    relaxation = relax(problem, taken, free)
    offset = _loss_offset(problem)
    n_extra = wanted[-1] - len(taken)
    can_drop = bool(relaxation.coef.any())
    width = -(-len(free) // 8) * 8  # whole vectors

    forward = _start(relaxation.gram, relaxation.correlation, relaxation.rss_taken, n_extra, width)
    backward = _start(
        relaxation.inverse, relaxation.coef, relaxation.rss_full, len(free) * can_drop, width
    )
    goal = _kernel.Goal(
        cutoffs[len(taken) : wanted[-1] + 1] - offset,
        problem.criterion is not None,
        problem.data.n_samples,
        relaxation.floor,
        _padded(relaxation.curvature, width),
    )
    finalists = np.empty((_MAX_FINALISTS + width, n_extra + 2), np.intp)
    unfinished = np.full((n_extra + 2, len(free)), _kernel.DROPPED, np.intp)
    links = _links(problem, free)
    n_finalists, n_open, n_visited = _kernel.explore(
        forward, backward, goal, links, len(free), can_drop, budget, finalists, unfinished
    )

    bounds = node.bounds
    if n_open:
        bounds = np.maximum(bounds, _bounds(node, backward, goal, len(cutoffs)) + offset)
    columns = free.tolist()
    return Outcome(
        [
            tuple(sorted([*taken, *(columns[j] for j in row[1 : 1 + row[0]])]))
            for row in finalists[:n_finalists].tolist()
        ],
        [
            make_node(
                problem,
                (*taken, *free[state == _kernel.TAKEN].tolist()),
                free[state == _kernel.FREE],
                bounds,
            )
            for state in unfinished[:n_open]
        ],
        n_visited,
    )


@cache
def compile_kernel() -> None:
    """Load or compile the kernel, by searching a problem of one column."""
    data = reduce_data([np.eye(2, 1)], [np.ones(2)], [None], scale_X=False, scale_y=False)
    no = np.zeros((1, 1), bool)
    problem = Problem(data, Rules(no[0], no[0], np.zeros(1, np.int8), no, no), max_size=1)
    expand(problem, Node((), np.arange(1), np.zeros(2)), np.full(2, np.inf), budget=1)


def _bounds(node: Node, backward: _kernel.Elimination, goal: _kernel.Goal, n_sizes: int) -> Floats:
    """Return the kernel's bound at the top of the node, for each size."""
    n_free, cutoff = len(node.free), goal.cutoffs.max()
    alone, joint = np.empty((2, 1, goal.curvature.shape[1]))
    loss = _kernel.price_drops(backward, 0, goal, cutoff, alone, joint)
    by_drops = np.maximum(np.sort(alone[0, :n_free]), np.sort(joint[0, :n_free]).cumsum())
    by_size = np.concatenate([np.zeros(len(node.taken)), by_drops[::-1], np.zeros(n_sizes)])
    return np.minimum(loss + by_size[:n_sizes], max(cutoff, loss))  # secants end at the cutoff


def _loss_offset(problem: Problem) -> float:
    """Return the constant by which the problem's loss exceeds the kernel's."""
    if problem.criterion is None:
        return 0.0
    data = problem.data
    return float(data.n_samples @ (2 * np.log(data.y_scale) - np.log(data.n_samples)))


def _start(
    matrix: Floats, vector: Floats, rss: Floats, n_steps: int, width: int
) -> _kernel.Elimination:
    n_series, n_free = vector.shape
    state = _kernel.Elimination(
        np.zeros((n_series, width, width)),
        np.empty((n_series, n_steps, width)),
        np.empty((n_steps + 1, n_series, width)),
        np.empty((n_steps + 1, n_series, width)),
        np.empty((n_steps + 1, n_series)),
    )
    state.matrix[:, :n_free, :n_free] = matrix
    state.diagonal[0] = 1.0
    state.diagonal[0, :, :n_free] = matrix.diagonal(axis1=1, axis2=2)
    state.vector[0], state.rss[0] = _padded(vector, width), rss
    return state


def _padded(values: Floats, width: int) -> Floats:
    padded = np.zeros((len(values), width))
    padded[:, : values.shape[1]] = values
    return padded


def _links(problem: Problem, free: Positions) -> _kernel.Links:
    rules = problem.rules
    among = np.ix_(free, free) if rules.links_columns else np.ix_(free[:0], free[:0])
    cliques = np.unique(rules.cliques[free], return_inverse=True)[1]
    return _kernel.Links(
        rules.links_columns,
        np.ascontiguousarray(rules.conflicts[among]),
        np.ascontiguousarray(rules.implies[among]),
        cliques,
    )
