"""A node's least-squares relaxation, computed afresh from the data by orthogonal steps."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtpqrt, dtrtri

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.solvers._base import Run
from sklearn_sbs.solvers._data import Positions, Subset, safe_inverse, squared_norms
from sklearn_sbs.solvers._gram_schmidt import least_squares, orthogonalise
from sklearn_sbs.solvers._problem import Problem

# Stricter than the test that fits use, so that a bound sees every direction that a fit can use.
NULL = 1e-12
# Cholesky steps are exact for a slightly different matrix. Moving the diagonal by more than that
# difference, down for the Gram matrix and up for its inverse, makes each computed RSS a lower
# bound.
GRAM_MARGIN = 1e-12
_INVERSE_MARGIN = 1e-9
# Keeps the factor of dependent columns invertible, and is too small to change a fit.
_RIDGE = 1e-13
# Inverting more columns takes seconds that no time limit can interrupt, and bounds next to nothing.
_MAX_INVERTED = 1500


@dataclass(frozen=True)
class Relaxation:
    """Per series, a quadratic in the free columns' coefficients that no subset's RSS is below.

    The taken columns are projected out, and what is left of each free one has unit norm.
    """

    gram: Floats  # (n_series, n_free, n_free)
    correlation: Floats  # (n_series, n_free)
    rss_taken: Floats  # (n_series,): with no free column
    inverse: Floats  # of the Gram matrix
    coef: Floats  # with every free column
    rss_full: Floats  # with every free column
    curvature: Floats  # gram - diag(curvature) is positive semidefinite
    floor: Floats  # a second lower bound on the RSS, exact where columns are dependent
    fees: Floats  # (n_free,): leaving a column out adds this too


def relax(problem: Problem, taken: Subset, free: Positions, run: Run) -> Relaxation:
    """Build the relaxation of the node that holds `taken` and may add any of `free`."""
    data = problem.data
    members = [*taken, *free.tolist()]
    target, constant = data.target, np.zeros(data.n_series)
    fees = np.zeros(len(free))
    if not problem.is_plain:
        # Around its minimum under signs and shrinkage, the objective rises at least as fast as the
        # squared distance between fitted values. That is least squares again, with a new target.
        fit = problem.fit(members)
        target, constant = target - fit.residual, fit.rss + fit.penalty / data.n_series
        # That ignores the shrinkage term's curvature, of which a dropped column's part is known.
        fees = fit.penalties[len(taken) :]

    vectors = np.empty((data.n_series, len(members) + 1, target.shape[1]))
    vectors[:, :-1], vectors[:, -1] = data.columns[:, members], target
    orthogonalise(vectors, len(taken), NULL)
    columns, target = vectors[:, len(taken) : -1], vectors[:, -1]
    norm = np.sqrt(squared_norms(columns))
    is_null = norm <= NULL
    columns *= safe_inverse(norm * ~is_null)[:, :, None]

    diagonal = np.arange(len(free))
    gram = columns @ columns.transpose(0, 2, 1)
    gram[:, diagonal, diagonal] = 1.0 - GRAM_MARGIN
    inverse = np.zeros_like(gram)
    inverse[:, diagonal, diagonal] = 1.0
    coef, curvature = np.zeros((2, *norm.shape))
    rss_full, floor = np.zeros((2, data.n_series))
    # A series that this loop passes over is bounded by its floor alone.
    for m in range(data.n_series if len(free) <= _MAX_INVERTED else 0):
        if run.must_stop():
            break
        n_rows = np.count_nonzero(vectors[m].any(axis=0))
        if len(members) <= n_rows + 5:  # beyond that the columns fit anything, even after drops
            inverse[m], coef[m], rss_full[m] = _invert(columns[m], target[m], is_null[m])
            curvature[m] = _curvature(inverse[m])
            if inverse[m].diagonal().max() < 1e16:
                continue
        elif len(members) > 200:
            continue
        residual = least_squares(columns[m] * norm[m, :, None], target[m], NULL)[1]
        floor[m] = residual @ residual
    return Relaxation(
        gram=gram,
        correlation=np.einsum("mjr,mr->mj", columns, target),
        rss_taken=squared_norms(target) * (1.0 - GRAM_MARGIN) + constant,
        inverse=inverse,
        coef=coef,
        rss_full=rss_full + constant,
        curvature=curvature,
        floor=np.maximum(floor + constant, data.floor),
        fees=fees,
    )


def _invert(columns: Floats, target: Floats, is_null: Floats) -> tuple[Floats, Floats, float]:
    """Return one series' inverse Gram matrix, coefficients and RSS."""
    diagonal = np.arange(len(columns))
    ridge = np.diag(np.append(np.where(is_null, 1.0, _RIDGE), 0.0))
    # The QR factorisation of the ridge rows stacked on the data.
    triangle = dtpqrt(0, min(len(ridge), 16), ridge, np.vstack([columns, target]).T)[0]
    root = dtrtri(triangle[:-1, :-1])[0]
    inverse = root @ root.T
    inverse[diagonal, diagonal] *= 1.0 + _INVERSE_MARGIN
    return inverse, root @ triangle[:-1, -1], triangle[-1, -1] ** 2


def _curvature(inverse: Floats) -> Floats:
    """Return a large d for which diag(1 / d) dominates `inverse`, now and after any drops."""
    spread = np.sqrt(inverse.diagonal())
    # Entangled columns give way first, so that they do not weaken the bound for the others.
    spread = spread * np.sqrt(squared_norms(inverse / np.outer(spread, spread)))
    top = np.linalg.eigvalsh(inverse / np.outer(spread, spread))[-1]
    return (1.0 - _INVERSE_MARGIN) / (top * spread**2)
