"""The perspective bound: far tighter than the kernel's when few of many columns are to be added.

Write a series' Gram matrix as Q + diag(d), with Q positive semidefinite. For any vector v, a set S
of free columns lowers the RSS by at most

    v'Qv + sum over j in S of (correlation - Qv)[j]**2 / d[j].

The kernel's joint bound is this with v at the full fit. The best v is a ridge fit in which column j
counts as chosen to a degree z[j]; alternating between the fit and z approaches it.
"""

import numpy as np
from scipy.linalg.lapack import dposv

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.solvers._base import Run
from sklearn_sbs.solvers._relaxation import Relaxation

_MAX_ROUNDS = 25
# With less curvature than this, rounding in the Gram matrix would show in the bound.
MIN_CURVATURE = 1e-6


def perspective_bounds(relaxed: Relaxation, slopes: Floats, cutoffs: Floats, run: Run) -> Floats:
    """Bound ``slopes @ RSS`` from below, by the number of columns added.

    The effort goes into the largest number whose bound is still under its entry of `cutoffs`.
    """
    bounds = np.full(len(cutoffs), -np.inf)
    curvature, correlation = relaxed.curvature * (1 - 1e-4), relaxed.correlation
    n_series, n_free = curvature.shape
    gram = relaxed.gram[:, :n_free, :n_free]
    start = slopes @ relaxed.rss_taken
    degree = np.full(n_free, (len(cutoffs) - 1) / n_free)
    coef = np.empty_like(curvature)
    for _ in range(_MAX_ROUNDS):
        for m in range(n_series):
            ridged = gram[m].copy()
            ridged.flat[:: n_free + 1] += curvature[m] * (1 / degree - 1)
            coef[m] = dposv(ridged.T, correlation[m], overwrite_a=True)[1]
        pushed = (gram @ coef[:, :, None])[:, :, 0] - curvature * coef  # Qv
        gains = slopes @ ((correlation - pushed) ** 2 / curvature)
        best_gains = np.append(0.0, np.sort(gains)[::-1].cumsum())[: len(cutoffs)]
        base = start - slopes @ (pushed * coef).sum(axis=1)
        bounds = np.maximum(bounds, base - best_gains - 1e-9 * start)

        still_open = np.flatnonzero(bounds < cutoffs)
        if run.must_stop() or not len(still_open) or (size := still_open[-1]) == 0:
            break
        reached = start - slopes @ (correlation * coef).sum(axis=1)  # no bound for sum(z) is higher
        if reached < cutoffs[size] and degree.sum() <= size + 1e-6:
            break
        # The power 1/2 is plain alternation; a larger one takes longer steps the same way.
        degree = _share_out(degree * gains**0.75, size)
    return bounds


def _share_out(claims: Floats, total: int) -> Floats:
    """Scale `claims` so that, capped at one, they sum to `total`."""
    claims = np.maximum(claims, 1e-7 * claims.max() + 1e-300)
    descending = np.sort(claims)[::-1]
    n_capped = np.arange(total)
    scales = (total - n_capped) / descending[::-1].cumsum()[::-1][:total]
    return np.minimum(claims * scales.max(), 1.0)
