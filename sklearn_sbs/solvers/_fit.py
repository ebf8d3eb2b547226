"""The exact fit of one subset, under signs and simultaneous shrinkage."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.solvers._data import Flags, Positions, ReducedData, safe_inverse, squared_norms
from sklearn_sbs.solvers._gram_schmidt import DEPENDENT, least_squares, orthogonalise


class Fit(NamedTuple):
    """Coefficients on the unit columns of `ReducedData`, and what they leave."""

    coef: Floats  # (n_series, size)
    residual: Floats  # (n_series, n_rows)
    penalties: Floats  # (size,): each column's part of the shrinkage term

    @property
    def penalty(self) -> float:
        return float(self.penalties.sum())

    @property
    def rss(self) -> Floats:
        return squared_norms(self.residual)


def fit_subset(
    data: ReducedData, subset: Sequence[int], sign: NDArray[np.int8], shrinkage: float
) -> Fit:
    """Minimise RSS + shrinkage * (spread of each coefficient over series) under the signs."""
    members = np.array(subset, dtype=np.intp)
    fitter = _Fitter(data, members, shrinkage)
    if sign[members].any():
        return fitter.fit_with_signs(sign[members])
    return fitter.fit(None)


def fit_without_signs(data: ReducedData, subsets: Positions, shrinkage: float) -> Fit:
    """Fit a batch of equally large subsets; each part of the result gains a first axis."""
    return _Fitter(data, subsets, shrinkage).fit(None)


class _Fitter:
    """Arrays are (..., n_series, size), with leading axes for a batch of subsets."""

    def __init__(self, data: ReducedData, members: Positions, shrinkage: float) -> None:
        self.columns, self.target = data.columns[:, members], data.target
        self.norm = data.norm[:, members]
        if members.ndim == 2:
            self.columns, self.norm = self.columns.swapaxes(0, 1), self.norm.swapaxes(0, 1)
        self.shrinkage = shrinkage if members.size else 0.0

    def fit(self, held: Flags | None) -> Fit:
        """Fit with the `held` coefficients at zero and the others free."""
        columns = self.columns if held is None else self.columns * ~held[..., None]
        if not self.shrinkage:
            return Fit(*least_squares(columns, self.target), np.zeros_like(self.norm[..., 0, :]))
        coef = self._shrunk_coef(columns, np.zeros(self.norm.shape, bool) if held is None else held)
        residual = self.target - (coef[..., None, :] @ columns)[..., 0, :]
        return Fit(coef, residual, self.shrinkage * (self._deviation(coef) ** 2).sum(axis=-2))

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
        count = np.maximum(varies.sum(axis=-2, keepdims=True), 1)
        return (effect - effect.sum(axis=-2, keepdims=True) / count) * varies

    def _descent(self, fit: Fit) -> Floats:
        """Return minus half the objective's gradient."""
        pull = self.shrinkage * self._deviation(fit.coef) * safe_inverse(self.norm)
        return np.einsum("mjr,mr->mj", self.columns, fit.residual) - pull

    def _shrunk_coef(self, columns: Floats, held: Flags) -> Floats:
        """Eliminate each series' own coefficients, solve for their means, and substitute back."""
        *batch, n_series, size, n_rows = columns.shape
        stiffness = np.sqrt(self.shrinkage) * (self.norm > 0)
        own = np.arange(size)
        # A vector per own coefficient, per mean and for the target; a row per penalty term first.
        system = np.zeros((*batch, n_series, 2 * size + 1, size + n_rows))
        system[..., own, own] = stiffness * safe_inverse(self.norm) * ~held
        system[..., size + own, own] = -stiffness
        system[..., :size, size:], system[..., -1, size:] = columns, self.target
        loading = orthogonalise(system.reshape(-1, *system.shape[-2:]), size, DEPENDENT)

        left = system[..., size:, :].swapaxes(-2, -3).reshape(*batch, size + 1, -1)
        natural_size = np.where(held, stiffness, np.minimum(stiffness, self.norm))
        unit = safe_inverse(np.sqrt((natural_size**2).sum(axis=-2)))
        means = least_squares(left[..., :-1, :] * unit[..., None], left[..., -1, :])[0] * unit
        loading = loading.reshape(*batch, n_series, size + 1, size)
        return loading[..., -1, :] - (means[..., None, None, :] @ loading[..., :-1, :])[..., 0, :]
