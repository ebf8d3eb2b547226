"""The likelihood, with the coefficients and the variance concentrated out, as a sum of squares."""

import numpy as np

from sklearn_sbs._sarima._filter import OBSERVED, Roles, run_filters
from sklearn_sbs._sarima._gaps import Filling, GapFiller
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


class FilledResiduals:
    """Maps points to residuals with the sums of squares of `profile_residuals`, by filling gaps.

    If `rough`, the points at which an optimiser takes slopes share the filling of the point beside
    them. The likelihood stays exact, and only the slope of the gaps' determinant is estimated.
    """

    def __init__(self, order: Order, sp: int, filler: GapFiller, rough: bool) -> None:
        self._order, self._sp, self._filler = order, sp, filler
        self._reach = 1e-5 if rough else 0.0
        self._last: tuple[Floats, Filling] | None = None

    def __call__(self, points: Floats) -> Floats:
        p, _, q, P, _, _ = self._order
        ars, mas = expand(params_at(points, p, q, P), p, q, P, self._sp)
        return np.array([self._at(*model) for model in zip(points, ars, mas, strict=True)])

    def _at(self, point: Floats, ar: Floats, ma: Floats) -> Floats:
        filler = self._filler
        if self._last is None or not np.abs(point - self._last[0]).max() <= self._reach:
            self._last = point.copy(), filler.fill(ar, ma)
        data, of_gaps, probe = self._last[1]
        errors, variances = filler.filter(ar, ma, np.vstack([data, probe]) if self._reach else data)
        clipped = np.maximum(variances, 0.999)  # below that, `to_residuals` gives NaN
        if self._reach:
            of_gaps += errors[-1] @ (errors[-1] / clipped) - len(filler.plan.gaps)
        log_det = np.log(clipped).sum()
        to_residuals(errors[None, : len(data)], variances[None], filler.roles)
        rest = (log_det + of_gaps) / filler.plan.n_samples - log_det / len(variances)
        return variances * np.exp(0.5 * min(rest, 700.0))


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
