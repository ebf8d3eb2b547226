"""The information criteria: summed ``n log(RSS / n)`` plus a penalty that grows with the size."""

import numpy as np
from scipy.special import gammaln

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.solvers._data import Flags, ReducedData

CRITERIA = ("bic", "aic", "aicc", "ebic")


def size_penalty(criterion: str, data: ReducedData, n_candidates: int, max_size: int) -> Floats:
    """Return the criterion's penalty for each size from 0 to `max_size`."""
    size = np.arange(max_size + 1.0)
    if criterion in ("bic", "ebic"):
        penalty = size * np.log(data.n_samples).sum()
    else:
        penalty = size * 2 * data.n_series
    if criterion == "ebic":  # one subset is chosen for all series, so it is paid for once
        n = n_candidates
        penalty += 2 * (gammaln(n + 1) - gammaln(size + 1) - gammaln(n - size + 1))
    if criterion == "aicc":
        n_parameters = size[:, None] + data.has_intercept + 1  # the variance counts
        spare = np.maximum(data.n_samples - n_parameters - 1, 0.0)
        with np.errstate(divide="ignore"):
            penalty += (2 * n_parameters * (n_parameters + 1) / spare).sum(axis=1)
    return penalty


def log_loss(data: ReducedData, rss: Floats) -> Floats:
    """Return the summed ``n log(RSS / n)`` in the data's own units; series are the last axis."""
    log_variance = np.log(np.maximum(rss, data.floor)) - np.log(data.n_samples)
    return (log_variance + 2 * np.log(data.y_scale)) @ data.n_samples


def supported_size(n_samples: Floats, has_intercept: Flags, n_candidates: int) -> Floats:
    """Return the size up to which a criterion can be trusted on each series."""
    n = n_samples + 1e-9  # summed weights may fall just short of an integer
    can_interpolate = n_candidates >= np.floor(n - has_intercept)
    return np.floor(n / np.where(can_interpolate, np.maximum(np.log(n), 2), 2))


def unsaturated_size(data: ReducedData, n_candidates: int, max_k: int | None) -> int:
    """Return the largest size that a criterion may choose.

    A criterion falls without limit as a series runs out of residual degrees of freedom. By default
    the size stays within half the rows of the shortest series, or within n / log(n) where the
    candidates could interpolate it. A given `max_k` holds as long as one degree is left.
    """
    matters = data.target.any(axis=1)
    if not matters.any():
        return n_candidates if max_k is None else max_k
    degrees = int((data.n_samples - data.has_intercept)[matters].min() + 1e-9)
    if max_k is None:
        max_k = int(supported_size(data.n_samples, data.has_intercept, n_candidates)[matters].min())
    return max(min(max_k, degrees - 1), 0)
