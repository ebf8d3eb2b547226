"""The likelihood, with the coefficients and the variance concentrated out, as a sum of squares."""

import numpy as np

from sklearn_sbs._sarima._filter import OBSERVED, Roles, run_filter
from sklearn_sbs._sarima._model import Order
from sklearn_sbs._sarima._polynomials import expand, params_at
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._compile import compiled


def profile_residuals(points: Floats, order: Order, sp: int, filter_arguments: tuple) -> Floats:
    """Return, for each point, residuals whose sum of squares is least at the maximum likelihood.

    They are those of the last column filtered, regressed on the others after whitening, times the
    geometric mean of the prediction standard deviations. They are NaN if the filter broke down.
    """
    p, _, q, P, _, _ = order
    roles = filter_arguments[1]
    residuals = np.empty((len(points), len(roles)))
    for row in range(len(points)):
        ar, ma = expand(params_at(points[row], p, q, P), p, q, P, sp)
        errors, variances = run_filter(ar, ma, *filter_arguments)
        _weigh_and_project(errors, variances, roles)
        residuals[row] = errors[-1]
    return residuals


@compiled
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
