"""One stationary SARIMA model for the errors of many series, which differ only in their scale."""

from collections.abc import Sequence

import numpy as np

from sklearn_sbs._sarima._filter import run_filter
from sklearn_sbs._sarima._model import ErrorModel, Order
from sklearn_sbs._sarima._optimize import minimize
from sklearn_sbs._sarima._polynomials import expand, params_at
from sklearn_sbs._sarima._sampling import Sampling
from sklearn_sbs._sarima._starts import invertible
from sklearn_sbs._utils._arrays import Floats

_MAX_POINTS = 12_000  # five parameters need no more


def order_for(n_samples: int, longest: int, sp: int) -> Order:
    """Return the order that a panel of this many points supports.

    With both AR roots free to approach one, it spans a short memory, a wandering level, or both.
    """
    seasonal = int(sp > 1 and longest >= 4 * sp and n_samples >= 60)
    return Order(1 + (n_samples >= 60), 0, int(n_samples >= 24), seasonal, 0, seasonal)


def starting_point(order: Order) -> Floats:
    """Return a point with a slowly wandering level, so that no slow term is mistaken for one."""
    plain = {(1, 0): [0.7], (1, 1): [1.5, -0.5], (2, 1): [2.6, -0.3, -0.85]}[order.p, order.q]
    return np.array(plain + [1.2, -0.75] * order.P)


def model_at(order: Order, sp: int, point: Floats) -> ErrorModel:
    return ErrorModel(order, sp, params_at(point, order.p, order.q, order.P))


def fit_shared_errors(residuals: Sequence[Floats], order: Order, sp: int, start: Floats) -> Floats:
    """Return the point of the optimiser's space at which the joint likelihood is highest.

    Each series has an array with a row for each step and NaN in its gaps. The first column holds
    its residuals. Any others hold what the errors of its coefficients could add to them, whose
    squares count too, as in the EM algorithm. Without those, a regression that has soaked up slow
    swings would make the errors look less persistent than they are.
    """
    n_recent = max(_MAX_POINTS // len(residuals), 20 * sp, 400)
    residuals = [
        own[: np.flatnonzero(~np.isnan(own[:, 0]))[-1] + 1][-n_recent:] for own in residuals
    ]
    plans = [Sampling(~np.isnan(own[:, 0]), sp).plan(order) for own in residuals]
    inputs = [
        plan.filter_arguments(np.nan_to_num(own))
        for plan, own in zip(plans, residuals, strict=True)
    ]
    used = [plan.used[plan.start :] for plan in plans]
    n_samples = sum(plan.n_samples for plan in plans)

    def residuals_at(point: Floats) -> Floats:
        ar, ma = expand(params_at(point, order.p, order.q, order.P), order.p, order.q, order.P, sp)
        parts, log_det = [], 0.0
        for arguments, rows in zip(inputs, used, strict=True):
            errors, variances = run_filter(ar, ma, *arguments)
            variances = np.where(variances[rows] > 0.999, variances[rows], np.nan)
            parts.append((errors[:, rows] / np.sqrt(variances)).ravel())
            log_det += np.log(variances).sum()
        return np.concatenate(parts) * np.exp(0.5 * log_det / n_samples)

    point, _ = minimize(
        lambda points: np.array([residuals_at(point) for point in points]),
        start,
        n_samples,
        floor=1e-12,
        tol=0.05,
    )
    point = invertible(order, point)
    return point if np.isfinite(residuals_at(point)).all() else start
