"""Whitening columns exactly, and telling what is left of them from rounding noise."""

import numpy as np

from sklearn_sbs._sarima._model import ErrorModel
from sklearn_sbs._sarima._sampling import Sampling, one_step_errors
from sklearn_sbs._utils._arrays import Floats, Mask

# What is this small beside a column's spread, or beside its level, is rounding noise.
_SPREAD_RESOLUTION = 1e-9
_LEVEL_RESOLUTION = 16 * np.finfo(np.float64).eps


def center(columns: Floats, observed: Mask) -> tuple[Floats, Floats, Floats]:
    """Return the columns less their means and 0 where unobserved, the means, and the resolutions.

    A column's resolution is the size below which a transform of it holds only rounding noise.
    """
    means = columns[observed].mean(axis=0)
    centered = np.where(observed[:, None], columns - means, 0.0)
    drift = centered.sum(axis=0) / np.count_nonzero(observed)  # the rounding error of the means
    centered[observed] -= drift
    spread = root_mean_square(centered[observed])
    resolution = _SPREAD_RESOLUTION * spread + _LEVEL_RESOLUTION * np.abs(means)
    return centered, means + drift, resolution


def root_mean_square(columns: Floats) -> Floats:
    """Return the root mean square of each column."""
    return np.sqrt(np.einsum("ij,ij->j", columns, columns) / len(columns))


def whiten(
    model: ErrorModel, sampling: Sampling, columns: Floats, resolution: Floats | float = 0.0
) -> Floats:
    """Transform columns as turns the model's process into white noise of variance `sigma2`.

    The result has a row for each observation that the likelihood covers. A column that falls to
    its `resolution`, as a weekday dummy does under a weekly difference, becomes exactly zero.
    """
    plan = sampling.plan(model.order)
    errors, variances = one_step_errors(model, plan, columns)
    white = errors[plan.used] / np.sqrt(variances[plan.used, None])
    white[:, root_mean_square(white) <= resolution] = 0.0
    return white
