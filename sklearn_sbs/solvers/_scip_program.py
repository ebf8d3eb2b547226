"""The mixed-integer program, in coordinates in which SCIP's tolerances cannot lose a subset.

With ``X = QR`` and ``u = R (b - b_full)``, the RSS is ``RSS_full + |u|^2`` and each coefficient is
``b_full[j] + inv(R)[j] @ u``. Dividing by that row's length, ``sqrt(H[j, j])``, leaves numbers of
ordinary size however alike the columns are. Every equation is then widened by more than SCIP's
tolerances, so the program is a relaxation: it may propose a poor subset, but not skip a good one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.linalg.lapack import dtrtri

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.solvers._data import Positions, safe_inverse, squared_norms
from sklearn_sbs.solvers._gram_schmidt import DEPENDENT
from sklearn_sbs.solvers._problem import Problem

# Ten times SCIP's feasibility tolerance, in a program scaled to |u| <= 1.
MARGIN = 1e-5
# Keeps the factor of dependent columns invertible, and is of the size of rounding error.
_RIDGE = 1e-15
_ROUNDING = 1e-14
# Caps that only weaken the program: on the shrinkage term's slope, and on |y| in its units.
_MAX_STIFFNESS = 1e5
_MAX_TARGET = 1e3


@dataclass(frozen=True)
class Block:
    """One series' least squares, or all of them where shrinkage couples them."""

    columns: Positions  # the candidate to which each coefficient belongs
    centre: Floats  # each coefficient at u = 0
    directions: Floats  # (n_coefficients, n_coefficients), with unit rows
    unit: Floats  # what a coefficient of 1 on the standardised data amounts to here
    least: float  # no fit's RSS is below least + |u|^2
    total: float  # the RSS with no column
    error: float  # how far rounding can have moved a coefficient


@dataclass(frozen=True)
class Program:
    """A subset that makes the cutoff has a loss of at least ``offset + slack * |v|^2``.

    Here v stacks every block's ``u / radius``, so such a subset also has ``|v| <= 1``.
    """

    blocks: list[Block]
    radii: Floats
    offset: float
    slack: float


def make_blocks(problem: Problem) -> list[Block]:
    """Factorise the problem, leaving out the columns that are excluded or constant."""
    data = problem.data
    varies = (data.norm > 0) & ~problem.rules.exclude
    designs = [data.columns[m, used].T for m, used in enumerate(varies)]
    if not problem.shrinkage:
        return [
            _factorise(designs[m], data.target[m], np.flatnonzero(used), data.norm[m, used])
            for m, used in enumerate(varies)
        ]
    columns, norm = np.nonzero(varies)[1], data.norm[varies]
    same = columns[:, None] == columns
    deviation = np.eye(len(columns)) - same / same.sum(axis=1)
    smallest = np.where(varies, data.norm, np.inf).min(axis=0)[columns]
    stiffness = np.minimum(np.sqrt(problem.shrinkage), _MAX_STIFFNESS * smallest)
    design = np.vstack([block_diag(*designs), deviation * stiffness / norm])
    return [_factorise(design, np.append(data.target, np.zeros(len(columns))), columns, norm)]


def make_program(problem: Problem, blocks: list[Block], cutoff: float) -> Program:
    """Scale the `blocks` to the subsets whose loss is at most `cutoff`."""
    data = problem.data
    least, total = np.array([(block.least, block.total) for block in blocks]).T
    floor = data.floor.sum(keepdims=True) if problem.shrinkage else data.floor
    low, high = np.maximum(least, floor), np.maximum(total, floor)
    lowest, highest = (
        float(problem.loss(rss) if problem.criterion else rss.sum()) for rss in (low, high)
    )
    slack = max(min(cutoff, highest) - lowest, problem.tolerance(lowest))
    slope = np.ones(len(blocks))
    if problem.criterion:  # the logarithm lies above its secant, over the RSS that can still win
        growth = np.maximum(np.minimum(np.log(high / low), slack / data.n_samples), 1e-12)
        slope = data.n_samples * growth / (low * np.expm1(growth))
    slope = np.minimum(slope, slack * _MAX_TARGET**2 / high)
    shortfall = float(slope @ (low - least))
    slack += shortfall
    return Program(blocks, np.sqrt(slack) / np.sqrt(slope), lowest - shortfall, slack)


def _factorise(design: Floats, target: Floats, columns: Positions, norm: Floats) -> Block:
    n_rows, size = design.shape
    system = np.zeros((n_rows + size, size + 1))
    system[:n_rows, :size], system[:n_rows, size] = design, target
    system[n_rows:, :size] = _RIDGE * np.eye(size)
    triangle = np.asarray(np.linalg.qr(system, mode="r"))
    inverse = dtrtri(triangle[:size, :size])[0] if size else np.empty((0, 0))
    length = np.sqrt(squared_norms(inverse))
    directions = inverse * safe_inverse(length)[:, None]
    total = float(target @ target)
    # Rounding error grows with the coefficients, which a fit keeps below |y| / DEPENDENT.
    largest_coef = np.sqrt(total) * min(float(np.linalg.norm(length)), 1 / DEPENDENT)
    error = _ROUNDING * largest_coef * np.abs(design).max(initial=1.0)
    return Block(
        columns=columns,
        centre=directions @ triangle[:size, size],
        directions=directions,
        unit=norm / length,
        least=triangle[size, size] ** 2 - error * (2 * np.sqrt(total) + error),
        total=total,
        error=error,
    )
