"""The exact fit of one subset, under signs and simultaneous shrinkage."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_sbs.solvers._data import Flags, Floats, ReducedData, safe_inverse, squared_norms
from sklearn_sbs.solvers._gram_schmidt import least_squares


class Fit(NamedTuple):
    """Coefficients on the unit columns of `ReducedData`, and what they leave."""

    coef: Floats  # (n_series, size)
    residual: Floats  # (n_series, n_rows)
    penalty: float  # the shrinkage term

    @property
    def rss(self) -> Floats:
        return squared_norms(self.residual)


def fit_subset(
    data: ReducedData, subset: Sequence[int], sign: NDArray[np.int8], shrinkage: float
) -> Fit:
    """Minimise RSS + shrinkage * (spread of each coefficient over series) under the signs."""
    members = list(subset)
    fitter = _Fitter(data, members, shrinkage if members else 0.0)
    if sign[members].any():
        return fitter.fit_with_signs(sign[members])
    return fitter.fit(None)


class _Fitter:
    def __init__(self, data: ReducedData, members: list[int], shrinkage: float) -> None:
        self.columns, self.target = data.columns[:, members], data.target
        self.norm = data.norm[:, members]
        self.shrinkage = shrinkage

    def fit(self, held: Flags | None) -> Fit:
        """Fit with the `held` coefficients at zero and the others free."""
        columns = self.columns if held is None else self.columns * ~held[:, :, None]
        if not self.shrinkage:
            return Fit(*least_squares(columns, self.target), 0.0)
        coef = self._shrunk_coef(columns, np.zeros(self.norm.shape, bool) if held is None else held)
        residual = self.target - np.einsum("mj,mjr->mr", coef, columns)
        return Fit(coef, residual, self.shrinkage * float((self._deviation(coef) ** 2).sum()))

    def fit_with_signs(self, sign: NDArray[np.int8]) -> Fit:
        """Lawson and Hanson's active-set method, releasing many coefficients at a time."""
        held = np.zeros(self.norm.shape, bool)
        fit = self.fit(None)
        while (wrong := fit.coef * sign < 0).any():  # reach a feasible start quickly
            held |= wrong
            fit = self.fit(held)

        noise = 1e-14 * np.sqrt(squared_norms(self.target))[:, None]
        visited = set()
        while held.tobytes() not in visited:  # only rounding error can lead back to a set
            visited.add(held.tobytes())
            release = held & (self._descent(fit) * sign > noise)
            if not release.any():
                break
            held &= ~release
            coef, fit = fit.coef, self.fit(held)
            while (wrong := fit.coef * sign < 0).any():
                # Move towards the new fit until a coefficient reaches zero, and hold it there.
                room = np.full(held.shape, np.inf)
                room[wrong] = np.abs(coef[wrong]) / (np.abs(coef) + np.abs(fit.coef))[wrong]
                step = room.min(axis=None if self.shrinkage else 1, keepdims=True, initial=1.0)
                held |= room <= step
                coef = (coef + step * (fit.coef - coef)) * ~held
                fit = self.fit(held)
        return fit

    def _deviation(self, coef: Floats) -> Floats:
        """Return how far each coefficient is from its mean over the series where it matters."""
        varies = self.norm > 0
        effect = coef * safe_inverse(self.norm)
        return (effect - effect.sum(axis=0) / np.maximum(varies.sum(axis=0), 1)) * varies

    def _descent(self, fit: Fit) -> Floats:
        """Return minus half the objective's gradient."""
        pull = self.shrinkage * self._deviation(fit.coef) * safe_inverse(self.norm)
        return np.einsum("mjr,mr->mj", self.columns, fit.residual) - pull

    def _shrunk_coef(self, columns: Floats, held: Flags) -> Floats:
        """Eliminate each series' coefficients by QR, solve for their means, substitute back."""
        n_series, size, n_rows = columns.shape
        stiffness = np.sqrt(self.shrinkage) * (self.norm > 0)
        own, mean = np.arange(size), size + np.arange(size)
        is_zero = held | (self.norm == 0)
        # Unknowns: the series' coefficients, then the means. The last column is the right side.
        system = np.zeros((n_series, 2 * size + n_rows, 2 * size + 1))
        system[:, own, own] = stiffness * safe_inverse(self.norm) * ~held
        system[:, own, mean] = -stiffness
        system[:, size : size + n_rows, :size] = columns.transpose(0, 2, 1)
        system[:, size : size + n_rows, -1] = self.target
        system[:, n_rows + mean, own] = is_zero
        triangle = np.linalg.qr(system, mode="r")

        left = triangle[:, size:, size:].reshape(-1, size + 1).T
        natural_size = np.where(held, stiffness, np.minimum(stiffness, self.norm))
        unit = safe_inverse(np.sqrt(squared_norms(natural_size.T)))
        means = least_squares(left[:-1] * unit[:, None], left[-1])[0] * unit
        right = triangle[:, :size, -1] - triangle[:, :size, size:-1] @ means
        return np.linalg.solve(triangle[:, :size, :size], right[..., None])[..., 0] * ~is_zero
