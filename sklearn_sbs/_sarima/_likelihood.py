"""The likelihood, with the coefficients and the variance concentrated out, as a sum of squares."""

import numpy as np

from sklearn_sbs._sarima._filter import OBSERVED, Roles, run_filters
from sklearn_sbs._sarima._model import Order
from sklearn_sbs._sarima._polynomials import expand, params_at
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._compile import compiled, inlined


def profile_residuals(order: Order, sp: int, filter_arguments: tuple, points: Floats) -> Floats:
    """Return, for each point, residuals whose sum of squares is least at the maximum likelihood.

    They are those of the last column filtered, regressed on the others after whitening, times the
    geometric mean of the prediction standard deviations. They are NaN if the filter broke down.
    """
    p, _, q, P, _, _ = order
    ars, mas = expand(params_at(points, p, q, P), p, q, P, sp)
    errors, variances = run_filters(ars, mas, filter_arguments)
    to_residuals(errors, variances, filter_arguments[1])
    return variances


@compiled
def to_residuals(errors: Floats, variances: Floats, roles: Roles) -> None:
    """Replace the `variances` that `run_filters` returns with the residuals; spoils `errors`."""
    for model in range(len(errors)):
        _weigh_and_project(errors[model], variances[model], roles)
        for t in range(len(roles)):
            variances[model, t] = errors[model, -1, t]


@inlined
def _weigh_and_project(errors: Floats, variances: Floats, roles: Roles) -> None:
    """Weigh the rows of `errors` and make them orthogonal, in place. Overwrites `variances`."""
    n_steps = len(roles)
    n_samples, log_det, product = 0, 0.0, 1.0
    for t in range(n_steps):
        if roles[t] == OBSERVED:
            n_samples += 1
            product *= variances[t] if variances[t] > 0.999 else np.nan
            if product > 1e100:  # a logarithm for every step would cost as much as the filter
                log_det, product = log_det + np.log(product), 1.0
    scale = np.exp(0.5 * (log_det + np.log(product)) / n_samples)
    weights = variances
    for t in range(n_steps):
        weights[t] = scale * (roles[t] == OBSERVED) / np.sqrt(variances[t])

    for i in range(len(errors)):  # modified Gram-Schmidt
        for t in range(n_steps):
            errors[i, t] *= weights[t]
        for j in range(i):
            product, norm = 0.0, 0.0
            for t in range(n_steps):
                product += errors[i, t] * errors[j, t]
                norm += errors[j, t] * errors[j, t]
            earlier, row = errors[j], errors[i]
            for t in range(n_steps):
                row[t] -= product / norm * earlier[t]
