"""Least squares by modified Gram-Schmidt: stable, and explicit about dependent columns."""

import numpy as np

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._compile import compiled

# A unit column closer than this to the span of the earlier ones adds nothing, and gets zero.
DEPENDENT = 1e-9


@compiled
def orthogonalise(vectors: Floats, n_pivots: int, tolerance: float) -> Floats:
    """Project the first `n_pivots` vectors of each stack out of all later ones, in place.

    `vectors` is (n_stacks, n_vectors, n_rows). Returns the least-squares coefficients of each
    remaining vector on the pivots, (n_stacks, n_vectors - n_pivots, n_pivots); those vectors are
    left as their residuals.
    """
    n_stacks, n_vectors, n_rows = vectors.shape
    coef = np.empty((n_stacks, n_vectors - n_pivots, n_pivots))
    loading = np.empty((n_pivots, n_vectors))
    for stack in range(n_stacks):
        for pivot in range(n_pivots):
            basis = vectors[stack, pivot]
            square = 0.0
            for row in range(n_rows):
                square += basis[row] * basis[row]
            inverse = 1.0 / square if square > tolerance * tolerance else 0.0
            for later in range(pivot + 1, n_vectors):
                vector = vectors[stack, later]
                share = 0.0
                for row in range(n_rows):
                    share += basis[row] * vector[row]
                share *= inverse
                loading[pivot, later] = share
                for row in range(n_rows):
                    vector[row] -= share * basis[row]
        for other in range(n_vectors - n_pivots):
            for pivot in range(n_pivots - 1, -1, -1):
                value = loading[pivot, n_pivots + other]
                for later in range(pivot + 1, n_pivots):
                    value -= loading[pivot, later] * coef[stack, other, later]
                coef[stack, other, pivot] = value
    return coef


def least_squares(
    columns: Floats, target: Floats, tolerance: float = DEPENDENT
) -> tuple[Floats, Floats]:
    """Regress each `target` (..., n_rows) on its `columns` (..., size, n_rows).

    Returns the coefficients and the residuals.
    """
    *stacks, size, n_rows = columns.shape
    vectors = np.empty((*stacks, size + 1, n_rows))
    vectors[..., :size, :], vectors[..., size, :] = columns, target
    coef = orthogonalise(vectors.reshape(-1, size + 1, n_rows), size, tolerance)
    return coef.reshape(*stacks, size), vectors[..., size, :]
