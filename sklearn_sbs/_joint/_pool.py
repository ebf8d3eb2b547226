"""Partial pooling of many regressions, with the amounts of shrinkage chosen by the evidence.

Series m has the coefficients ``common + own[m]``. Both parts are normal with mean zero, and the
columns of a family share their two variances. Those maximise the marginal likelihood, by MacKay's
fixed point. A step needs only each series' Gram matrix, so its cost is linear in their number.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.linalg.lapack import dpotrf, dpotri
from scipy.optimize import nnls

from sklearn_sbs._utils._arrays import Floats, Indices

# Bounds on the variances, for targets and columns of about unit size. They keep every matrix that
# is inverted well conditioned, even when columns are dependent and the fit is perfect.
MIN_VARIANCE = 1e-9
_MAX_VARIANCE = 1e2
_MIN_NOISE = 1e-7
# A series' noise is estimated as if it had this many more rows with the panel's usual noise.
_BORROWED_ROWS = 2.0
_BATCH_CELLS = 2**16  # of the matrices that are worked on at once


@dataclass(frozen=True)
class Moments:
    """One series' sums of squares and products, with the intercept projected out."""

    gram: Floats  # (n_features, n_features)
    cross: Floats  # (n_features,): with the target
    squares: float  # of the target
    n_samples: float  # less the intercept

    def of(self, columns: Indices) -> "Moments":
        return replace(self, gram=self.gram[np.ix_(columns, columns)], cross=self.cross[columns])

    def rss(self, coef: Floats) -> float:
        return max(float(self.squares - coef @ (2 * self.cross - self.gram @ coef)), 0.0)


@dataclass(frozen=True)
class Prior:
    """The variances of each column's common coefficient and of a series' own part of it."""

    common: Floats
    own: Floats

    @classmethod
    def vague(cls, n_features: int) -> "Prior":
        return cls(np.full(n_features, 0.01), np.full(n_features, 0.01))

    def revived(self) -> "Prior":
        """Return a start for other data. A variance that has all but vanished is slow to return."""
        return Prior(np.maximum(self.common, 1e-4), np.maximum(self.own, 1e-5))

    def of(self, columns: Indices) -> "Prior":
        return Prior(self.common[columns], self.own[columns])


class Posterior:
    """The coefficients given a prior and each series' noise variance.

    Attributes
    ----------
    common : ndarray of shape (n_features,)
    common_cov : ndarray of shape (n_features, n_features)
    coef : ndarray of shape (n_series, n_features)
    """

    def __init__(self, moments: Sequence[Moments], prior: Prior, noise: Floats) -> None:
        self.moments, self.prior, self.noise = moments, prior, noise
        # Each own part is in units of its prior deviation, which keeps tiny variances harmless.
        self._root = root = np.sqrt(prior.own)
        outer = np.outer(root, root)
        self._inverses = np.empty((len(moments), *outer.shape))
        for batch, grams in self._grams():
            self._inverses[batch] = _inverses_above_identity(
                grams * outer / noise[batch, None, None]
            )
        self._cross = np.array([own.cross for own in moments])
        self._alone = _times(self._inverses, root * self._cross) / noise[:, None]
        # What the series say about the common part, once their own parts are integrated out.
        self._precision = (len(moments) * np.eye(len(root)) - self._inverses.sum(axis=0)) / outer
        self._pull = self._alone.sum(axis=0) / root
        outer = np.sqrt(np.outer(prior.common, prior.common))
        self._common_inverse = _inverse_above_identity(self._precision * outer)
        self.common_cov = self._common_inverse * outer
        self.common = self.common_cov @ self._pull
        self.coef = self._given(self.common)

    def after(
        self,
        n_steps: int,
        families: Indices,
        doubt: Floats | float = 0.0,
        own_doubt: Floats | float = 0.0,
    ) -> "Posterior":
        """Return the posterior after some steps of `improved`."""
        posterior = self
        for _ in range(n_steps):
            posterior = Posterior(self.moments, *posterior.improved(families, doubt, own_doubt))
        return posterior

    def _given(self, common: Floats) -> Floats:
        return self._root * (self._alone + self._inverses @ (common / self._root))

    def _batches(self) -> Iterator[slice]:
        size = _BATCH_CELLS // (len(self._root) ** 2 + 1) + 1
        return (slice(first, first + size) for first in range(0, len(self.moments), size))

    def _grams(self) -> Iterator[tuple[slice, Floats]]:
        for batch in self._batches():
            yield batch, np.array([own.gram for own in self.moments[batch]])

    @cached_property
    def rss(self) -> Floats:
        """Each series' residual sum of squares."""
        rss = np.array([own.squares for own in self.moments], dtype=float)
        for batch, grams in self._grams():
            coef = self.coef[batch]
            rss[batch] -= (coef * (2 * self._cross[batch] - _times(grams, coef))).sum(axis=1)
        return np.maximum(rss, 0.0)

    def deviance(self) -> float:
        """Return -2 log(marginal likelihood), without the terms in 2 pi."""
        n_samples = np.array([own.n_samples for own in self.moments])
        misfit = self.rss / self.noise + ((self.coef - self.common) ** 2 / self.prior.own).sum(1)
        volume = np.linalg.slogdet(self._inverses)[1].sum()
        volume += np.linalg.slogdet(self._common_inverse)[1]
        strain = (self.common**2 / self.prior.common).sum()
        return float(n_samples @ np.log(self.noise) + misfit.sum() + strain - volume)

    def precisions_of(self, products: Floats, squares: Floats) -> tuple[Floats, Floats]:
        """Return how well the data would determine the coefficient of each further column.

        `products` (n_series, n_further, n_features) are with the present columns, and `squares`
        with themselves. Gives the precision in each series given the common part, and that of
        one coefficient for all series.
        """
        scaled = products * self._root / self.noise[:, None, None]
        shared = scaled @ self._inverses
        each = np.maximum(squares / self.noise[:, None] - (shared * scaled).sum(axis=2), 0.0)
        overlap = shared.sum(axis=0) / self._root
        together = each.sum(axis=0) - (overlap @ self.common_cov * overlap).sum(axis=1)
        return each, np.maximum(together, 0.0)

    def improved(
        self, families: Indices, doubt: Floats | float = 0.0, own_doubt: Floats | float = 0.0
    ) -> tuple[Prior, Floats]:
        """Return the prior and the noise variances after one step of the fixed point.

        `families` numbers each column's family. A lone column keeps a variance if its squared t
        statistic is above ``1 + doubt``; a doubt of zero maximises the evidence itself.
        `own_doubt` is added to it for the own parts.
        """
        identity = np.eye(len(self._root))
        # How many parameters the data have determined, of the common part and of each own part.
        common_count = 1.0 - np.diag(self._common_inverse)
        scaled_cov = self.common_cov / np.outer(self._root, self._root)
        own_counts = np.empty(self.coef.shape)
        for batch in self._batches():
            learnt = identity - self._inverses[batch]
            own_counts[batch] = np.einsum("mii->mi", learnt)
            own_counts[batch] -= np.einsum("mij,mij->mi", learnt @ scaled_cov, learnt)

        def variances(
            squares: Floats, counts: Floats, old: Floats, doubt: Floats | float
        ) -> Floats:
            squares = np.bincount(families, squares)[families].astype(float)
            counts = np.bincount(families, counts)[families].astype(float)
            new = squares / np.maximum(counts + doubt * counts / (1 + counts), 1e-12)
            return np.where(counts > 1e-9, new, old).clip(MIN_VARIANCE, _MAX_VARIANCE)

        own_squares = ((self.coef - self.common) ** 2).sum(axis=0)
        prior = Prior(
            variances(self.common**2, common_count, self.prior.common, doubt),
            variances(own_squares, own_counts.sum(axis=0), self.prior.own, doubt + own_doubt),
        )
        n_samples = np.array([own.n_samples for own in self.moments])
        spare = (
            n_samples - own_counts.sum(axis=1) - common_count.sum() * n_samples / n_samples.sum()
        )
        return prior, _pooled_noise(self.rss, np.maximum(spare, 0.25 * n_samples))

    def with_signs(self, signs: Floats) -> Floats:
        """Return the most probable coefficients that have these `signs`; 0 allows either."""
        if not (self.coef * signs < 0).any():
            return self.coef
        precision = self._precision + np.diag(1 / self.prior.common)
        common = _signed_minimum(precision, self._pull, signs)
        coef = self._given(common)
        for m in np.flatnonzero((coef * signs < 0).any(axis=1)).tolist():
            own, noise = self.moments[m], self.noise[m]
            precision = own.gram / noise + np.diag(1 / self.prior.own)
            coef[m] = _signed_minimum(precision, own.cross / noise + common / self.prior.own, signs)
        return coef

    def covariances(self, which: int | slice = slice(None)) -> Floats:
        """Return the covariance matrix of one series' coefficients; by default of each series'."""
        inverse, root = self._inverses[which], self._root
        carried = inverse * np.outer(root, 1 / root)
        return inverse * np.outer(root, root) + carried @ self.common_cov @ carried.swapaxes(-1, -2)

    def deviations(self, m: int, normal: Floats) -> Floats:
        """Turn columns of standard normal numbers into draws of series m's coefficient errors."""
        cov = self.covariances(m)
        size = np.sqrt(np.diag(cov))
        factor = cholesky(cov / np.outer(size, size) + 1e-9 * np.eye(len(size)), lower=True)
        return size[:, None] * (factor @ normal)


def _pooled_noise(rss: Floats, spare: Floats) -> Floats:
    """Return each series' noise variance from its RSS and its residual degrees of freedom."""
    usual = np.median(rss / spare)
    return np.maximum((rss + _BORROWED_ROWS * usual) / (spare + _BORROWED_ROWS), _MIN_NOISE)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def _inverses_above_identity(matrices: Floats) -> Floats:
    """Do `_inverse_above_identity` for a stack; in one call if they are small and well behaved."""
    width = matrices.shape[-1]
    if width > 24 or matrices.max(initial=0.0) > 1e6:
        return np.array(list(map(_inverse_above_identity, matrices)))
    return np.asarray(np.linalg.inv(matrices + np.eye(width)), dtype=float)


def _inverse_above_identity(matrix: Floats) -> Floats:
    """Return the inverse of ``identity + matrix``, for a positive semi-definite matrix."""
    if matrix.size == 0:
        return matrix
    for jitter in (0.0, 1e-12, 1e-9, 1e-6):  # rounding can make a huge matrix slightly indefinite
        shifted = matrix + np.diag(1.0 + jitter * np.diag(matrix).max() + np.zeros(len(matrix)))
        factor, failed = dpotrf(shifted.T, lower=True, overwrite_a=True)
        if not failed:
            break
    lower = dpotri(factor, lower=True, overwrite_c=True)[0]
    inverse = lower + lower.T
    inverse.flat[:: len(inverse) + 1] /= 2
    return inverse


def _signed_minimum(precision: Floats, pull: Floats, signs: Floats) -> Floats:
    """Minimise ``b @ precision @ b / 2 - pull @ b`` subject to ``signs * b >= 0``."""
    order, n_free = np.argsort(signs != 0, kind="stable"), int((signs == 0).sum())
    unit = (np.where(signs == 0, 1.0, signs) / np.sqrt(np.diag(precision)))[order]
    scaled = precision[np.ix_(order, order)] * np.outer(unit, unit) + 1e-11 * np.eye(len(unit))
    factor = cholesky(scaled)
    target = solve_triangular(factor, pull[order] * unit, trans="T")
    signed = nnls(factor[n_free:, n_free:], target[n_free:], maxiter=30 * len(unit))[0]
    rest = target[:n_free] - factor[:n_free, n_free:] @ signed
    coef = np.empty(len(unit))
    coef[order] = unit * np.r_[solve_triangular(factor[:n_free, :n_free], rest), signed]
    return coef
