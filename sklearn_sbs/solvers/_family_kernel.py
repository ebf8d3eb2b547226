"""The compiled step of the search by families: add each subset of one family to many nodes.

Every innermost loop runs over a block of nodes, so that it vectorises however small the family is.
"""

import numpy as np

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._compile import compiled, inlined
from sklearn_sbs.solvers._data import Positions

_BLOCK = 64


@inlined
def _project_out(
    gram: Floats, taken: Positions, rows: Positions, factor: Floats, left: Floats
) -> None:
    """Write into `left` the Gram matrix of members and target, given each node's `taken` ones.

    A pivot that is lost in rounding might explain anything, and makes the result NaN.
    """
    n_nodes, n_taken = taken.shape
    for i in range(n_taken + len(left)):
        for node in range(n_nodes):
            member = i - n_taken if i + 1 < n_taken + len(left) else len(gram) - 1
            rows[i, node] = taken[node, i] if i < n_taken else member
        for j in range(i + 1):
            entry = factor[i, j] if j < n_taken else left[i - n_taken, j - n_taken]
            if j < n_taken:
                for node in range(n_nodes):
                    entry[node] = gram[rows[i, node], rows[j, node]]
            else:
                shared = gram[rows[i, 0], rows[j, 0]]
                for node in range(n_nodes):
                    entry[node] = shared
            for t in range(min(j, n_taken)):
                for node in range(n_nodes):
                    entry[node] -= factor[i, t, node] * factor[j, t, node]
            if j == i < n_taken:  # the diagonal is kept inverted
                for node in range(n_nodes):
                    entry[node] = 1.0 / np.sqrt(entry[node]) if entry[node] > 0.0 else np.nan
            elif j < n_taken:
                for node in range(n_nodes):
                    entry[node] *= factor[j, j, node]


@inlined
def _add_member(before: Floats, after: Floats, pivot: int, n_nodes: int, is_last: bool) -> None:
    """Project a member out of the later ones. A last addition needs no products between them."""
    target = len(before) - 1
    share = after[pivot, pivot]  # no longer needed, so it serves as scratch
    for i in range(pivot + 1, target + 1):
        for node in range(n_nodes):
            square = before[pivot, pivot, node]
            share[node] = before[i, pivot, node] / square if square > 0.0 else np.nan
        for j in range(i if is_last and i < target else pivot + 1, i + 1):
            for node in range(n_nodes):
                after[i, j, node] = before[i, j, node] - share[node] * before[j, pivot, node]


@compiled
def add_losses(
    gram: Floats,
    taken: Positions,
    subsets: Positions,
    reference: Floats,
    weights: Floats,
    floor: Floats,
    logarithmic: bool,
    loss: Floats,
) -> None:
    """Add to ``loss[subset, node]`` a lower bound on ``weights @ log(u)``, or on ``weights @ u``.

    Here u is the RSS over `reference`, and at least `floor`; the logarithm is tight near u = 1.
    `gram` starts with the family's members and ends with the target. Each row of `taken` lists
    columns in between. `subsets` are in dictionary order.
    """
    n_subsets, count = subsets.shape
    target = subsets[-1, -1] + 1
    factor = np.empty((taken.shape[1] + target + 1, taken.shape[1], _BLOCK))
    rows = np.empty((len(factor), _BLOCK), np.uintp)
    left = np.empty((count, target + 1, target + 1, _BLOCK))  # by the number of members added
    for start in range(0, len(taken), _BLOCK):
        n_nodes = min(_BLOCK, len(taken) - start)
        for m in range(len(gram)):
            _project_out(gram[m], taken[start : start + n_nodes], rows, factor, left[0])
            unit, weight, lowest, final = reference[m], weights[m], floor[m], left[count - 1]
            for s in range(n_subsets):
                n_shared = 0
                while s > 0 and subsets[s, n_shared] == subsets[s - 1, n_shared]:
                    n_shared += 1
                for t in range(n_shared, count - 1):
                    _add_member(left[t], left[t + 1], subsets[s, t], n_nodes, t == count - 2)
                last = subsets[s, count - 1]
                for node in range(n_nodes):
                    # With u = a / b: log(u) >= (u - 1)(5u + 1) / (2u(u + 2)) for u > 0.
                    b = final[last, last, node]
                    a = final[target, target, node] * b - final[target, last, node] ** 2
                    b *= unit
                    is_sound = (b > 1e-100) & (a > lowest * b)
                    a, b = a if is_sound else lowest, b if is_sound else 1.0
                    above = (a - b) * (5.0 * a + b) if logarithmic else a
                    below = 2.0 * a * (a + 2.0 * b) if logarithmic else b
                    loss[s, np.uintp(start + node)] += weight * above / below
