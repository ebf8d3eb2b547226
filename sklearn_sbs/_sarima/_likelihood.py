"""The likelihood, with the coefficients and the variance concentrated out, as a sum of squares."""

import math
from collections.abc import Hashable
from functools import partial

import numpy as np

from sklearn_sbs._sarima._filter import OBSERVED, Roles, run_filters
from sklearn_sbs._sarima._gaps import Filling, GapFiller
from sklearn_sbs._sarima._model import Order
from sklearn_sbs._sarima._polynomials import polynomials_at
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._compile import in_place


def profile_residuals(order: Order, sp: int, filter_arguments: tuple, points: Floats) -> Floats:
    """Return, for each point, residuals whose sum of squares is least at the maximum likelihood.

    They are those of the last column filtered, regressed on the others after whitening, times the
    geometric mean of the prediction standard deviations. They are NaN if the filter broke down.
    """
    ars, mas = polynomials_at(points, order, sp)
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
        self._last: tuple[Floats, Hashable, Filling] | None = None

    def __call__(self, points: Floats) -> Floats:
        ars, mas = polynomials_at(points, self._order, self._sp)
        return np.array([self._at(*model) for model in zip(points, ars, mas, strict=True)])

    def _at(self, point: Floats, ar: Floats, ma: Floats) -> Floats:
        ar, ma = (polynomial[: polynomial.nonzero()[0][-1] + 1] for polynomial in (ar, ma))
        filler, model = self._filler, (ar.tobytes(), ma.tobytes())
        if self._last is None or not np.abs(point - self._last[0]).max() <= self._reach:
            self._last = point.copy(), model, filler.remember(model, partial(filler.fill, ar, ma))
        _, source, filling = self._last
        compute = partial(self._residuals, ar, ma, filling)
        return filler.remember((model, source, self._reach), compute)

    def _residuals(self, ar: Floats, ma: Floats, filling: Filling) -> Floats:
        filler, (data, of_gaps, probe) = self._filler, filling
        errors, variances = filler.filter(ar, ma, np.vstack([data, probe]) if self._reach else data)
        clipped = np.maximum(variances, 0.999)  # below that, `to_residuals` gives NaN
        if self._reach:
            of_gaps += errors[-1] @ (errors[-1] / clipped) - len(filler.plan.gaps)
        log_det = np.log(clipped).sum()
        to_residuals(errors[None, : len(data)], variances[None], filler.roles)
        rest = (log_det + of_gaps) / filler.plan.n_samples - log_det / len(variances)
        return variances * np.exp(0.5 * min(rest, 700.0))


@in_place
def to_residuals(errors: Floats, variances: Floats, roles: Roles) -> None:
    """Replace the `variances` that `run_filters` returns with the residuals; spoils `errors`."""
    n_models, n_columns, n_steps = errors.shape
    for model in range(n_models):
        own = variances[model]
        n_samples, log_det, product = 0.0, 0.0, 1.0
        for t in range(n_steps):
            if roles[t] == OBSERVED:
                n_samples += 1.0
                product *= own[t] if own[t] > 0.999 else np.nan
                if product > 1e100:  # a logarithm for every step would cost as much as the filter
                    log_det, product = log_det + math.log(product), 1.0
        scale = math.exp(0.5 * (log_det + math.log(product)) / n_samples)
        for t in range(n_steps):
            own[t] = scale * (roles[t] == OBSERVED) / math.sqrt(own[t])

        for i in range(n_columns):  # modified Gram-Schmidt, on the weighted errors
            row = errors[model, i]
            for t in range(n_steps):
                row[t] *= own[t]
            for j in range(i):
                earlier, product, norm = errors[model, j], 0.0, 0.0
                for t in range(n_steps):
                    product += row[t] * earlier[t]
                    norm += earlier[t] * earlier[t]
                for t in range(n_steps):
                    row[t] -= product / norm * earlier[t]
        for t in range(n_steps):
            own[t] = errors[model, n_columns - 1, t]
