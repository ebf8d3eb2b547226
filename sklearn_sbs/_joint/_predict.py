"""Predictions from one series' fitted model.

Every function takes the series' whole history, `y` of shape (n_samples,) and `X` of shape
(n_samples, len(subset)) with the selected columns only, on a regular grid with NaN where a point is
unobserved. The model holds parameters and no state, so updating without refitting is passing a
longer history. `X_future` has a row for each step 1, 2, ... after the history; a row that holds
NaN gives NaN for that step and does not affect the others.
"""

from dataclasses import dataclass

import numpy as np

from sklearn_sbs._joint._results import SeriesModel
from sklearn_sbs._sarima._sampling import Plan, Sampling, one_step_errors
from sklearn_sbs._sarima._simulate import forecast_errors
from sklearn_sbs._utils._arrays import Floats, Mask


def forecast(model: SeriesModel, y: Floats, X: Floats, X_future: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the variance, with coefficient uncertainty, of each future step."""
    ahead = _filter(model, y, X, X_future)
    return ahead.mean[len(y) :], ahead.variance(model)[len(y) :]


def predict_in_sample(model: SeriesModel, y: Floats, X: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the variance of each point given the points before it.

    Both are finite wherever the row of `X` is, also where `y` is missing. The first points under
    differencing have no such prediction: they get their observed value, and the innovation
    variance.
    """
    past = _filter(model, y, X, X[:0])
    return past.mean, past.variance(model)


def innovations(model: SeriesModel, y: Floats, X: Floats) -> Floats:
    """Return the one-step errors, each rescaled to variance `sigma2`, for residual tests.

    NaN where a point is unobserved or used up by differencing.
    """
    past = _filter(model, y, X, X[:0])
    return np.where(past.plan.used, past.errors / np.sqrt(past.inflation), np.nan)


def sample_paths(
    model: SeriesModel,
    y: Floats,
    X: Floats,
    X_future: Floats,
    *,
    n_paths: int,
    bootstrap: bool,
    rng: np.random.Generator,
) -> Floats:
    """Return possible futures, of shape (n_paths, n_steps), with coefficient uncertainty.

    Future innovations are normal, or with `bootstrap` resampled from the centred past ones.
    """
    shape, sigma = (n_paths, len(X_future)), np.sqrt(model.errors.sigma2)
    if bootstrap:
        pool = innovations(model, y, X)
        pool = pool[~np.isnan(pool)]
        shocks = rng.choice(pool - pool.mean(), size=shape)
    else:
        shocks = sigma * rng.standard_normal(shape)

    # Through the correlations, since the coefficients' units may differ by many digits.
    se = np.sqrt(np.diag(model.cov))
    divisor = np.where(se > 0, se, 1.0)
    values, vectors = np.linalg.eigh(model.cov / divisor / divisor[:, None])
    root = se[:, None] * vectors * np.sqrt(values.clip(0.0))
    coef_errors = rng.standard_normal((n_paths, len(se))) @ root.T

    ahead = _filter(model, y, X, X_future)
    paths = forecast_errors(model.errors, _observed(y, X), shocks)
    return paths + ahead.mean[len(y) :] + coef_errors @ ahead.slopes[len(y) :].T


@dataclass(frozen=True)
class _Filtered:
    """What the observed points before each step, past or future, say about it."""

    plan: Plan
    mean: Floats
    errors: Floats  # of the mean, where the step is observed
    inflation: Floats  # the error model's variance, in units of sigma2
    slopes: Floats  # of the mean, in the level and in each coefficient

    def variance(self, model: SeriesModel) -> Floats:
        from_coef = np.sum(self.slopes @ model.cov * self.slopes, axis=1)
        variance = model.errors.sigma2 * self.inflation + from_coef.clip(0.0)
        return np.where(np.isnan(self.mean), np.nan, variance)


def _observed(y: Floats, X: Floats) -> Mask:
    return ~np.isnan(y) & ~np.isnan(X).any(axis=1)


def _filter(model: SeriesModel, y: Floats, X: Floats, X_future: Floats) -> _Filtered:
    """Run the filter over the history and on into the future, whose steps count as missing."""
    observed = np.r_[_observed(y, X), np.zeros(len(X_future), dtype=bool)]
    plan = Sampling(observed, model.errors.sp).plan(model.errors.order)
    design = np.vstack([X, X_future]) - model.x_mean
    regression = design @ model.coef

    # What fills a gap cancels from every prediction, except before the starting values are known.
    steps = np.flatnonzero(observed)
    known = y[steps] - model.level - regression[steps]
    residuals = np.interp(np.arange(len(observed)), steps, known)

    columns = np.column_stack([residuals, np.ones(len(observed)), np.nan_to_num(design)])
    errors, inflation = one_step_errors(model.errors, plan, columns)
    if plan.lags:
        errors[observed & ~plan.used], inflation[observed & ~plan.used] = 0.0, 1.0
    else:  # before its first observation a stationary series is predicted by its mean
        errors[: plan.start], inflation[: plan.start] = columns[: plan.start], inflation[plan.start]
    mean = model.level + (regression + residuals - errors[:, 0])
    return _Filtered(plan, mean, errors[:, 0], inflation, errors[:, 1:])
