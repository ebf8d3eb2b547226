"""Bounding and exploring one open node of the exact search."""

from functools import cache
from math import comb
from typing import NamedTuple

import numpy as np

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.solvers import _kernel
from sklearn_sbs.solvers._base import Run
from sklearn_sbs.solvers._data import Positions, Subset, reduce_data
from sklearn_sbs.solvers._perspective import MIN_CURVATURE, perspective_bounds
from sklearn_sbs.solvers._problem import Problem
from sklearn_sbs.solvers._relaxation import Relaxation, relax
from sklearn_sbs.solvers._rules import Rules


class Node(NamedTuple):
    """The subsets that hold `taken` and any of `free`."""

    taken: Subset
    free: Positions  # ascending
    bounds: Floats  # by size: no such subset has a smaller loss


class Outcome(NamedTuple):
    finalists: list[Subset]
    children: list[Node]
    n_visited: int
    assumed: Floats | None = None  # by size: the cutoffs that the search lowered on its own


def make_node(problem: Problem, taken: Subset, free: Positions, bounds: Floats) -> Node:
    """Make a node, without the columns and sizes that the rules put out of its reach."""
    rules = problem.rules
    if rules.links_columns:
        dropped = np.ones(problem.data.n_features, bool)
        dropped[[*taken, *free]] = False
        barred = rules.conflicts[list(taken)].any(axis=0) | rules.implies[:, dropped].any(axis=1)
        free = free[~np.take(barred, free)]
    bounds, n_lacking = bounds.copy(), 0
    if (quotas := rules.quotas) is not None:
        free, held = free[rules.addable(taken)[free]], quotas.counts(taken)
        is_hopeless = (held > quotas.most) | (held + quotas.counts(free) < quotas.fewest)
        n_lacking = len(bounds) if is_hopeless.any() else (quotas.fewest - held).max(initial=0)
    bounds[: len(taken) + n_lacking] = np.inf
    bounds[len(taken) + rules.room(taken, free) + 1 :] = np.inf
    return Node(tuple(sorted(taken)), free, bounds)


def expand(
    problem: Problem, node: Node, cutoffs: Floats, run: Run, *, tighten: bool = False
) -> Outcome:
    """Search below `node` for subsets with a loss under `cutoffs`, for a limited effort.

    With `tighten`, the search assumes that each finalist is as good as its bound.
    """
    taken, free = node.taken, node.free
    sizes = slice(len(taken), np.flatnonzero(cutoffs > -np.inf)[-1] + 1)
    n_extra = sizes.stop - sizes.start - 1
    if n_extra == 0:
        return Outcome([taken], [], 1)
    relaxed = relax(problem, taken, free, run)
    scale = _KernelScale(problem)
    width = relaxed.gram.shape[1]
    n_drops = len(free) if relaxed.coef.any() else 0
    forward = _start(relaxed.gram, relaxed.correlation, relaxed.rss_taken, n_extra)
    backward = _start(relaxed.inverse, relaxed.coef, relaxed.rss_full, n_drops)
    goal = _kernel.Goal(
        scale.from_loss(cutoffs[sizes]),
        scale.logarithmic,
        problem.data.n_samples,
        relaxed.floor,
        relaxed.rss_taken,
        _padded(relaxed.curvature, width),
        _padded(relaxed.fees, width),
        tighten,
    )
    bounds = node.bounds.copy()
    brief = False
    if relaxed.curvature.min() >= MIN_CURVATURE and _is_vast(len(free), goal, min_extra=4):
        tighter = scale.to_loss(_perspective(relaxed, goal, run))
        bounds[sizes] = np.fmax(bounds[sizes], tighter)
        goal.cutoffs[tighter >= cutoffs[sizes]] = -np.inf
        # The kernel would take long, so let it only split the node, and bound the parts afresh.
        brief = _is_vast(len(free), goal, min_extra=5)
    budget = _budget(problem.data.n_series, len(free), brief=brief)
    capacity = _kernel.MAX_FINALISTS + 2 * width + 2
    found = _kernel.Finalists(
        np.zeros(1, np.intp), np.empty((capacity, n_extra), np.intp), np.empty(capacity)
    )
    unfinished = np.full((n_extra + 2, len(free)), _kernel.DROPPED, np.intp)
    links = _links(problem.rules, taken, free)
    n_open, n_visited = _kernel.explore(forward, backward, goal, links, found, budget, unfinished)

    children = []
    if n_open:
        bounds[sizes] = np.fmax(bounds[sizes], scale.to_loss(_bounds(node, backward, goal)))
        for state in unfinished[:n_open]:
            held = (*taken, *free[state == _kernel.TAKEN].tolist())
            children.append(make_node(problem, held, free[state == _kernel.FREE], bounds))
    rows, loss = found.columns[: found.n_rows[0]], found.loss[: found.n_rows[0]]
    rows = rows[loss < goal.cutoffs[(rows >= 0).sum(axis=1)]]
    columns = free.tolist()
    finalists = [
        tuple(sorted([*taken, *(columns[j] for j in row if j >= 0)])) for row in rows.tolist()
    ]
    if not tighten:
        return Outcome(finalists, children, n_visited)
    assumed = np.full(len(cutoffs), np.inf)
    lowered = (goal.cutoffs < cutoffs[sizes]) & (goal.cutoffs > -np.inf)
    assumed[sizes] = np.where(lowered, goal.cutoffs, np.inf)
    return Outcome(finalists, children, n_visited, assumed)


@cache
def compile_kernel() -> None:
    """Load or compile the kernel, by searching a problem of one column."""
    data = reduce_data([np.eye(2, 1)], [np.ones(2)], [None], scale_X=False, scale_y=False)
    no = np.zeros((1, 1), bool)
    problem = Problem(data, Rules(no[0], no[0], np.zeros(1, np.int8), no, no), max_size=1)
    expand(problem, Node((), np.arange(1), np.zeros(2)), np.full(2, np.inf), Run())


def _is_vast(n_free: int, goal: _kernel.Goal, *, min_extra: int) -> bool:
    """Tell whether the largest open size picks a few of many columns, in very many ways."""
    n_extra = int(np.flatnonzero(goal.cutoffs > -np.inf).max(initial=0))
    return min_extra <= n_extra < n_free / 2 and n_free >= 40 and comb(n_free, n_extra) > 1e6


def _budget(n_series: int, n_free: int, *, brief: bool) -> int:
    """Return the kernel steps to spend: tens of milliseconds, or the cost of a fresh bound."""
    if brief:
        return 5 * n_free**2 + 100_000 // n_series**2
    # Enough to drop every column once, or many series would have each step factorised afresh.
    return int(max(2e7 / (n_series + 1) / (1 + n_free / 100), 0.6 * min(n_free, 400) ** 2)) + 1


def _perspective(relaxed: Relaxation, goal: _kernel.Goal, run: Run) -> Floats:
    """Return the perspective bounds on the kernel's loss, by the number of columns added."""
    if not goal.logarithmic:
        return perspective_bounds(relaxed, np.ones(len(goal.floor)), goal.cutoffs, run)
    lowest, cutoff = np.maximum(relaxed.rss_full, goal.floor), goal.cutoffs.max()
    loss = goal.n_samples @ np.log(lowest)
    ends = zip(goal.n_samples, lowest, goal.ceiling, strict=True)
    slopes = np.array([_kernel.secant_slope(*end, max(cutoff - loss, 0.0)) for end in ends])
    intercept = loss - slopes @ lowest
    bounds = intercept + perspective_bounds(relaxed, slopes, goal.cutoffs - intercept, run)
    return np.minimum(bounds, cutoff)  # the secants end at the cutoff


def _bounds(node: Node, backward: _kernel.Elimination, goal: _kernel.Goal) -> Floats:
    """Return the kernel's bound at the top of the node, by the number of columns added."""
    n_free, cutoff = len(node.free), goal.cutoffs.max()
    alone, joint = np.empty((2, 1, goal.curvature.shape[1]))
    loss = _kernel.price_drops(backward, 0, goal, cutoff, alone, joint)
    by_drops = np.maximum(np.sort(alone[0, :n_free]), np.sort(joint[0, :n_free]).cumsum())
    bounds = loss + np.append(by_drops[::-1], 0.0)[: len(goal.cutoffs)]
    return np.minimum(bounds, max(cutoff, loss))  # the secants end at the cutoff


class _KernelScale:
    """The kernel's loss: the problem's without its constant, or the plain RSS of one series."""

    def __init__(self, problem: Problem) -> None:
        data = problem.data
        self.logarithmic = problem.criterion is not None and data.n_series > 1
        self.n = data.n_samples[0] if problem.criterion and data.n_series == 1 else None
        self.offset = 0.0
        if problem.criterion:
            self.offset = data.n_samples @ (2 * np.log(data.y_scale) - np.log(data.n_samples))

    def from_loss(self, loss: Floats) -> Floats:
        if self.n is None:
            return loss - self.offset
        return np.where(loss > -np.inf, np.exp((loss - self.offset) / self.n), -np.inf)

    def to_loss(self, values: Floats) -> Floats:
        return self.offset + (
            values if self.n is None else self.n * np.log(np.maximum(values, 1e-300))
        )


def _start(matrix: Floats, vector: Floats, rss: Floats, n_steps: int) -> _kernel.Elimination:
    (n_series, n_free), width = vector.shape, matrix.shape[1]
    state = _kernel.Elimination(
        matrix,
        np.empty((n_series, n_steps, width)),
        np.arange(n_steps + 1),
        np.empty((n_steps + 1, n_series, width)),
        np.empty((n_steps + 1, n_series, width)),
        np.empty((n_steps + 1, n_series)),
        np.empty(width),
    )
    state.diagonal[0] = 1.0
    state.diagonal[0, :, :n_free] = matrix.diagonal(axis1=1, axis2=2)[:, :n_free]
    state.vector[0], state.rss[0] = _padded(vector, width), rss
    return state


def _padded(values: Floats, width: int) -> Floats:
    padded = np.zeros((*values.shape[:-1], width))
    padded[..., : values.shape[-1]] = values
    return padded


def _links(rules: Rules, taken: Subset, free: Positions) -> _kernel.Links:
    among = np.ix_(free, free) if rules.links_columns else np.ix_(free[:0], free[:0])
    cliques, caps = rules.cliques[free], np.full(len(free), -1)
    groups, limits = np.zeros((0, len(free)), bool), np.zeros((2, 0), np.intp)
    if (quotas := rules.quotas) is not None:
        groups, caps = quotas.members[:, free], quotas.caps[free]
        limits = np.array([quotas.fewest, quotas.most]) - quotas.counts(taken)
        cliques = cliques * (len(groups) + 1) + caps  # so that none straddles two caps
    return _kernel.Links(
        rules.links_columns,
        np.ascontiguousarray(rules.conflicts[among]),
        np.ascontiguousarray(rules.implies[among]),
        np.unique(cliques, return_inverse=True)[1],
        np.ascontiguousarray(groups),
        limits[0],
        limits[1],
        caps,
    )
