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
# A larger fit under signs or shrinkage would not fit in memory. The plain fit bounds it too.
_MAX_CONSTRAINED = 25_000_000
_BATCH = 1_000_000  # floats of the data that are copied at a time


@dataclass(frozen=True)
class Relaxation:
    """Per series, a quadratic in the free columns' coefficients that no subset's RSS is below.

    The taken columns are projected out, and what is left of each free one has unit norm.
    """

    gram: Floats  # (n_series, width, width): n_free, padded with zeros to whole vectors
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
    if not problem.is_plain and data.n_series * len(members) ** 2 <= _MAX_CONSTRAINED:
        # Around its minimum under signs and shrinkage, the objective rises at least as fast as the
        # squared distance between fitted values. That is least squares again, with a new target.
        fit = problem.fit(members)
        target, constant = target - fit.residual, fit.rss + fit.penalty / data.n_series
        # That ignores the shrinkage term's curvature, of which a dropped column's part is known.
        fees = fit.penalties[len(taken) :]

    n_free, diagonal = len(free), np.arange(len(free))
    width = -(-n_free // 8) * 8
    gram, inverse = np.zeros((2, data.n_series, width, width))
    inverse[:, diagonal, diagonal] = 1.0
    correlation, coef, curvature = np.zeros((3, data.n_series, n_free))
    rss_taken, rss_full, floor = np.zeros((3, data.n_series))
    batch = _BATCH // data.columns[0].size + 1
    for start in range(0, data.n_series, batch):
        some = slice(start, start + batch)
        vectors = np.empty((len(target[some]), len(members) + 1, target.shape[1]))
        vectors[:, :-1], vectors[:, -1] = data.columns[some, members], target[some]
        orthogonalise(vectors, len(taken), NULL)
        columns, left = vectors[:, len(taken) : -1], vectors[:, -1]
        norm = np.sqrt(squared_norms(columns))
        is_null = norm <= NULL
        columns *= safe_inverse(norm * ~is_null)[:, :, None]
        gram[some, :n_free, :n_free] = columns @ columns.mT
        correlation[some] = np.einsum("mjr,mr->mj", columns, left)
        rss_taken[some] = squared_norms(left)

        # A series that this loop passes over is bounded by its floor alone.
        for i, m in enumerate(range(start, start + len(vectors))):
            if n_free > _MAX_INVERTED or run.must_stop():
                break
            n_rows = np.count_nonzero(vectors[i].any(axis=0))
            if len(members) <= n_rows + 5:  # beyond that the columns fit anything, even after drops
                own, coef[m], rss_full[m] = _invert(columns[i], left[i], is_null[i])
                inverse[m, :n_free, :n_free], curvature[m] = own, _curvature(own)
                if own.diagonal().max() < 1e16:
                    continue
            elif len(members) > 200:
                continue
            residual = least_squares(columns[i] * norm[i, :, None], left[i], NULL)[1]
            floor[m] = residual @ residual
    gram[:, diagonal, diagonal] = 1.0 - GRAM_MARGIN
    return Relaxation(
        gram=gram,
        correlation=correlation,
        rss_taken=rss_taken * (1.0 - GRAM_MARGIN) + constant,
        inverse=inverse,
        coef=coef,
        rss_full=rss_full + constant,
        curvature=curvature,
        floor=np.maximum(floor + constant, data.floor),
        fees=fees,
    )


def beyond_forced(problem: Problem, free: Positions) -> Floats:
    """Return what the forced columns leave of the `free` ones and, last, of the target."""
    data, forced = problem.data, problem.rules.forced
    vectors = np.empty((data.n_series, len(forced) + len(free) + 1, data.target.shape[1]))
    vectors[:, :-1], vectors[:, -1] = data.columns[:, [*forced, *free]], data.target
    orthogonalise(vectors, len(forced), NULL)
    return vectors[:, len(forced) :]


def tilted_gram(vectors: Floats, margin: float = GRAM_MARGIN) -> Floats:
    """Return the products of columns and target, tilted so that rounding only lowers an RSS."""
    gram = vectors @ vectors.mT
    squares = np.einsum("mjj->mj", gram)  # a view
    squares *= 1.0 - margin
    squares[:, :-1][squares[:, :-1] <= NULL**2] = 1.0  # a null column then explains nothing
    return gram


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
