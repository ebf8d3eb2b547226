"""Maximum likelihood for a regression with SARIMA errors of a given order."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from math import exp, log, pi
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeqrf, dtrtri

from sklearn_sbs._sarima._filter import run_filter
from sklearn_sbs._sarima._gaps import GapFiller, filling_pays
from sklearn_sbs._sarima._likelihood import FilledResiduals, profile_residuals, to_residuals
from sklearn_sbs._sarima._model import ErrorModel, Order, base_column
from sklearn_sbs._sarima._optimize import minimize
from sklearn_sbs._sarima._polynomials import params_at
from sklearn_sbs._sarima._sampling import Plan, Sampling, polynomials
from sklearn_sbs._sarima._starts import invertible, start_from
from sklearn_sbs._sarima._whiten import whiten
from sklearn_sbs._utils._arrays import Floats, Mask

_DEPENDENT = 1e-10
_PRECISE = 1e-7
_HASTE = 10.0  # loosens a search whose every step has gaps to fill
_CLOSE = 1e-5  # enough to tell which of two maxima is higher


class Trial(NamedTuple):
    """An order, a point of the optimiser's space, and ``-2 loglik`` there, less a constant."""

    order: Order
    point: Floats
    deviance: float
    drift: bool = False


@dataclass(frozen=True)
class Solution:
    """The regression that is best for given error parameters.

    Attributes
    ----------
    errors : ErrorModel
    coef, cov : ndarray
        The constant or the drift first, then the regressors. Zero for those that add nothing.
    loglik : float
    """

    errors: ErrorModel
    coef: Floats
    cov: Floats
    loglik: float


class _Prepared:
    """The regressors that survive a differencing, the base column among them, and then y."""

    def __init__(self, useful: list[int], plan: Plan, columns: Floats) -> None:
        self.useful, self._plan, self._columns = useful, plan, columns
        self.filter_arguments = plan.filter_arguments(columns)

    @cached_property
    def filler(self) -> GapFiller:
        return GapFiller(self._plan, self._columns)


class Regression:
    """A series, regressed on a constant and some columns, whose error model is to be fitted.

    The coefficients and the innovation variance are concentrated out of the likelihood. In a trial
    with drift, the time takes the constant's place.

    Parameters
    ----------
    sampling : Sampling
    columns : ndarray of shape (n_steps, n_regressors + 1)
        The regressors, then the series; finite, and best centred.
    resolution : ndarray of shape (n_regressors + 1,)
        As `center` gives it. That of the series must be positive: a fit to within it is perfect.
    """

    def __init__(self, sampling: Sampling, columns: Floats, resolution: Floats) -> None:
        self.sampling = sampling
        self._columns = columns
        self._resolution = np.concatenate([[_DEPENDENT], resolution])
        self._floor = float(resolution[-1]) ** 2
        self._prepared: dict[tuple[int, int, bool], _Prepared] = {}

    @property
    def target(self) -> Floats:
        """The series itself."""
        return self._columns[:, -1]

    def before(self, stop: int | None) -> "Regression":
        """Return the regression on the steps before `stop`; with None, on all."""
        if stop is None:
            return self
        sampling = Sampling(self.sampling.observed[:stop], self.sampling.sp)
        return Regression(sampling, self._columns[:stop], self._resolution[1:])

    def fit(
        self, order: Order, start: Floats, *, tol: float, goal: float = np.inf, drift: bool = False
    ) -> Trial:
        """Climb the likelihood from a point; `tol` and `goal` are as in `minimize`."""
        n_samples = self.sampling.plan(order).n_samples
        residuals_at = self._residuals(order, drift, rough=tol > _PRECISE)
        if tol > _CLOSE and isinstance(residuals_at, FilledResiduals):
            tol *= _HASTE
        point, deviance = minimize(
            residuals_at, start, n_samples, floor=self._floor, tol=tol, goal=goal
        )
        twin = invertible(order, point)
        if twin is not point and np.isnan(residuals_at(twin[None])).any():
            twin = point  # with AR roots all but on the unit circle, only this one can be filtered
        return Trial(order, twin, deviance, drift)

    def refine(self, trial: Trial) -> Trial:
        """Reach the maximum precisely, from a rough fit or from a fit to similar data."""
        order = trial.order
        best = self.fit(order, trial.point, tol=_PRECISE, drift=trial.drift)
        inside = start_from(order, order, trial.point)
        if (inside != trial.point).any():  # the likelihood is level at the edge, maximum or not
            other = self.fit(order, inside, tol=_CLOSE, drift=trial.drift)
            if other.deviance < best.deviance - 1e-4:
                best = self.fit(order, other.point, tol=_PRECISE, drift=trial.drift)
        return best

    def fits_perfectly(self, trial: Trial) -> bool:
        """Say whether only rounding noise is left."""
        n_samples = self.sampling.plan(trial.order).n_samples
        return bool(trial.deviance <= n_samples * np.log(self._floor))

    def solve(self, trial: Trial) -> Solution:
        """Return the generalised least-squares fit under the trial's error model."""
        useful = self._prepare(trial.order, trial.drift).useful
        white, log_det = self._whiten(trial)
        n_samples, size = self.sampling.plan(trial.order).n_samples, self._columns.shape[1]
        coef, cov = np.zeros(size), np.zeros((size, size))
        residuals = white[:, -1]
        if useful:
            factor = np.triu(dgeqrf(white)[0][: len(useful)])
            inverse = dtrtri(factor[:, :-1])[0]
            coef[useful] = inverse @ factor[:, -1]
            cov[np.ix_(useful, useful)] = inverse @ inverse.T
            residuals = residuals - white[:, :-1] @ coef[useful]
        sigma2 = max(float(residuals @ residuals) / n_samples, self._floor)
        loglik = -0.5 * (n_samples * (np.log(2 * np.pi * sigma2) + 1) + log_det)
        return Solution(self._model(trial, sigma2), coef, sigma2 * cov, float(loglik))

    def deviance_on(self, trial: Trial, rows: Mask) -> float:
        """Return ``-2 loglik`` of the observations in `rows`, each given all that came before.

        On the same rows, this compares models that difference differently.
        """
        plan = self.sampling.plan(trial.order)
        errors, variances = self._filter(trial)
        used, logs = plan.used[plan.start :], np.log(variances)
        kept = used & rows[plan.start :]
        log_det, scale = float(logs @ kept), exp(logs @ used / plan.n_samples)
        to_residuals(errors[None], variances[None], plan.roles)
        residuals = variances[kept]
        sigma2 = max(float(residuals @ residuals) / (scale * len(residuals)), self._floor)
        return len(residuals) * (log(2 * pi * sigma2) + 1) + log_det * (sigma2 > self._floor)

    def standard_errors(self, trial: Trial) -> Floats:
        """Return those of the error parameters, from the likelihood's curvature; NaN if flat."""
        order, size = trial.order, len(trial.point)
        steps = 1e-4 * np.eye(size)
        residuals_at = self._residuals(order, trial.drift)
        n_samples = self.sampling.plan(order).n_samples

        def bends(moves: Floats) -> Floats:
            """Return the second difference of the log mean square along each row."""
            residuals = residuals_at(trial.point + np.vstack([np.zeros(size), moves, -moves]))
            logs = np.log(np.maximum(np.mean(residuals**2, axis=1), 0.01 * self._floor))
            return (logs[1:] - logs[0]).reshape(2, -1).sum(axis=0)

        pairs = np.zeros((size, size))
        for i in range(size):
            pairs[i, : i + 1] = pairs[: i + 1, i] = bends(steps[i] + steps[: i + 1])
        alone = np.diag(pairs) / 4
        information = 0.5 * n_samples * (pairs - alone - alone[:, None]) / 2e-8
        if not (np.isfinite(information).all() and (np.linalg.eigvalsh(information) > 0).all()):
            return np.full(size, np.nan)
        slopes = (
            np.array(
                [_params(order, trial.point + h) - _params(order, trial.point - h) for h in steps]
            ).reshape(size, size)
            / 2e-4
        )
        return np.sqrt(np.diag(slopes.T @ np.linalg.solve(information, slopes)))

    def _model(self, trial: Trial, sigma2: float = 1.0) -> ErrorModel:
        params = _params(trial.order, trial.point)
        return ErrorModel(trial.order, self.sampling.sp, params, sigma2, trial.drift)

    def _filter(self, trial: Trial) -> tuple[Floats, Floats]:
        arguments = self._prepare(trial.order, trial.drift).filter_arguments
        errors, variances = run_filter(*polynomials(self._model(trial)), *arguments)
        return errors, np.maximum(variances, 1.0)  # as they are, but for rounding

    def _whiten(self, trial: Trial) -> tuple[Floats, float]:
        """Return columns with the whitened ones' cross-products, and the log-determinant."""
        plan = self.sampling.plan(trial.order)
        if filling_pays(plan, trial.order, self.sampling.sp):
            filler = self._prepare(trial.order, trial.drift).filler
            ar, ma = polynomials(self._model(trial))
            data, of_gaps, _ = filler.fill(ar, ma)
            if np.isfinite(of_gaps):
                errors, variances = filler.filter(ar, ma, data)
                variances = np.maximum(variances, 1.0)
                return (errors / np.sqrt(variances)).T, np.log(variances).sum() + of_gaps
        errors, variances = self._filter(trial)
        used = plan.used[plan.start :]
        return (errors[:, used] / np.sqrt(variances[used])).T, np.log(variances[used]).sum()

    def _residuals(
        self, order: Order, drift: bool, *, rough: bool = False
    ) -> Callable[[Floats], Floats]:
        prepared, sp = self._prepare(order, drift), self.sampling.sp
        if filling_pays(self.sampling.plan(order), order, sp):
            return FilledResiduals(order, sp, prepared.filler, rough)
        return partial(profile_residuals, order, sp, prepared.filter_arguments)

    def _prepare(self, order: Order, drift: bool) -> _Prepared:
        key = (order.d, order.D, drift)
        if key not in self._prepared:
            noise = ErrorModel(order.differencing, self.sampling.sp, np.zeros(0), drift=drift)
            columns = np.empty((len(self._columns), 1 + self._columns.shape[1]))
            columns[:, 0], columns[:, 1:] = base_column(len(columns), drift), self._columns
            if columns.shape[1] == 2:
                useful = [0] if noise.has_base else []
            else:
                white = whiten(noise, self.sampling, columns[:, :-1], self._resolution[:-1])
                useful = _independent(white)
            plan, columns = self.sampling.plan(order), columns[:, [*useful, -1]]
            self._prepared[key] = _Prepared(useful, plan, columns)
        return self._prepared[key]


def _params(order: Order, point: Floats) -> Floats:
    return params_at(point, order.p, order.q, order.P)


def _independent(columns: Floats) -> list[int]:
    """Return the positions of the columns that are no combination of those before them."""
    n_rows, n_columns = columns.shape
    left = np.abs(dgeqrf(columns)[0].diagonal()) if n_rows >= n_columns else 0.0
    if (left > _DEPENDENT * np.sqrt((columns * columns).sum(axis=0))).all():
        return list(range(n_columns))
    kept: list[int] = []
    basis = np.zeros(columns.shape[::-1])
    for position, column in enumerate(columns.T):
        rest, known = column, basis[: len(kept)]
        for _ in range(2):  # the second pass removes the rounding error of the first
            rest = rest - (known @ rest) @ known
        if np.linalg.norm(rest) > _DEPENDENT * np.linalg.norm(column):
            basis[len(kept)] = rest / np.linalg.norm(rest)
            kept.append(position)
    return kept
