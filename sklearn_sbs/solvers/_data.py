"""Reducing each series to a small factor, after which nothing depends on its length."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgeqrt

from sklearn_sbs._utils._arrays import Floats

Flags = NDArray[np.bool_]
Positions = NDArray[np.intp]
Subset = tuple[int, ...]

# Shares of a column's norm. Below ROUNDING of the raw norm, what the intercept leaves is noise.
# Below PERFECT_FIT of the centred norm, a residual counts as zero.
ROUNDING = 1e-14
PERFECT_FIT = 1e-10


@dataclass(frozen=True)
class ReducedData:
    """Every series' least-squares problem, with the intercept projected out.

    For series m, the residual sum of squares of ``y / y_scale`` on any columns equals that of
    ``target[m]`` on the same rows of ``columns[m]``.
    """

    columns: Floats  # (n_series, n_features, n_rows); unit norm, or zero where constant
    target: Floats  # (n_series, n_rows)
    norm: Floats  # (n_series, n_features): the norm of each centred X / x_scale
    floor: Floats  # (n_series,): a smaller RSS is rounding error
    n_samples: Floats  # (n_series,)
    has_intercept: Flags  # (n_series,)
    x_scale: Floats  # (n_series, n_features)
    y_scale: Floats  # (n_series,)
    x_offset: Floats  # (n_series, n_features): each column's coefficient on the intercept
    y_offset: Floats  # (n_series,)

    @property
    def n_series(self) -> int:
        return self.columns.shape[0]

    @property
    def n_features(self) -> int:
        return self.columns.shape[1]

    def of_series(self, kept: Flags) -> "ReducedData":
        """Return the problems of some of the series."""
        if kept.all():
            return self
        return ReducedData(*(getattr(self, field.name)[kept] for field in fields(self)))

    def of_columns(self, kept: Positions) -> "ReducedData":
        """Return the problems with some of the columns, in the order given."""
        by_column = ("columns", "norm", "x_scale", "x_offset")
        return replace(self, **{name: getattr(self, name).take(kept, axis=1) for name in by_column})

    def in_original_units(self, subset: Subset, coef: Floats) -> tuple[Floats, Floats]:
        """Turn coefficients on ``columns[:, subset]`` into full-width ones, and intercepts."""
        full = np.zeros_like(self.norm)
        full[:, list(subset)] = coef
        full *= self.y_scale[:, None] * safe_inverse(self.norm * self.x_scale)
        return full, self.y_offset - (full * self.x_offset).sum(axis=1)


def reduce_data(
    X_blocks: Iterable[Floats],
    y_blocks: Sequence[Floats],
    intercepts: Sequence[Floats | None],
    *,
    scale_X: bool,
    scale_y: bool,
    n_samples: Sequence[float] | None = None,
) -> ReducedData:
    """Reduce one block of rows per series.

    `intercepts` holds each series' constant column (weighted or whitened like its rows), or None.
    Scaling divides by the root mean square left after the intercept. `n_samples` overrides the
    number of observations that each block counts as.
    """
    n_series, longest = len(y_blocks), max(map(len, y_blocks))
    counts = np.array([len(y) for y in y_blocks] if n_samples is None else n_samples, dtype=float)
    for m, (X, y, intercept) in enumerate(zip(X_blocks, y_blocks, intercepts, strict=True)):
        if m == 0:
            width = X.shape[1] + 1
            factor = np.zeros((n_series, width, min(longest, width)))
            norm, raw_norm, offset = np.zeros((3, n_series, width))
        block = np.empty((width, len(y)))
        block[:-1], block[-1] = X.T, y
        norm[m], raw_norm[m], offset[m] = centre_and_normalise(block, intercept)
        if len(y) > width:
            block = np.tril(dgeqrt(min(width, 16), block.T, overwrite_a=True)[0][:width].T)
        factor[m, :, : block.shape[1]] = block

    scale = np.where(norm > 0, norm / np.sqrt(counts)[:, None], 1.0)
    x_scale = scale[:, :-1] if scale_X else np.ones((n_series, width - 1))
    y_scale = scale[:, -1] if scale_y else np.ones(n_series)
    y_norm = norm[:, -1] / y_scale
    noise = np.maximum(PERFECT_FIT * y_norm, ROUNDING / 10 * raw_norm[:, -1] / y_scale)
    return ReducedData(
        columns=factor[:, :-1],
        target=factor[:, -1] * y_norm[:, None],
        norm=norm[:, :-1] / x_scale,
        floor=np.where(y_norm > 0, noise**2, 1e-250),
        n_samples=counts,
        has_intercept=np.array([column is not None and column.any() for column in intercepts]),
        x_scale=x_scale,
        y_scale=y_scale,
        x_offset=offset[:, :-1],
        y_offset=offset[:, -1],
    )


def safe_inverse(values: Floats) -> Floats:
    """Return 1 / values, and 0 where values is 0."""
    return np.divide(1.0, values, out=np.zeros_like(values), where=values != 0)


def squared_norms(vectors: Floats) -> Floats:
    """Return the sums of squares along the last axis."""
    return np.einsum("...i,...i->...", vectors, vectors)


def centre_and_normalise(block: Floats, intercept: Floats | None) -> tuple[Floats, Floats, Floats]:
    """Work on the rows of `block` in place; return their norms after and before, and offsets."""
    # Dividing by a power of two is exact, and keeps the squares from overflowing.
    unit = np.ldexp(1.0, np.frexp(np.abs(block).max(axis=1, initial=0.0))[1] - 1)
    block /= unit[:, None]
    raw_norm = np.sqrt(squared_norms(block))
    offset = np.zeros(len(block))
    if intercept is not None and intercept.any():
        for _ in range(2):  # the second pass removes the first one's rounding error
            step = block @ intercept / (intercept @ intercept)
            block -= step[:, None] * intercept
            offset += step
    norm = np.sqrt(squared_norms(block))
    norm[norm <= ROUNDING * raw_norm] = 0.0
    block *= safe_inverse(norm)[:, None]
    return norm * unit, raw_norm * unit, offset * unit
