"""Predictions from one series' fitted model.

Every function takes the series' whole history, `y` of shape (n_samples,) and `X` of shape
(n_samples, len(subset)) with the selected columns only, on a regular grid with NaN where a point is
unobserved. The model holds parameters and no state, so updating without refitting is passing a
longer history to the `advanced` model. `X_future` has a row for each step 1, 2, ... after the
history; a row that holds NaN gives NaN for that step and does not affect the others.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.signal import convolve

from sklearn_sbs._joint._results import SeriesModel
from sklearn_sbs._sarima._model import Order, base_column
from sklearn_sbs._sarima._sampling import Plan, Sampling, one_step_errors
from sklearn_sbs._sarima._simulate import forecast_errors
from sklearn_sbs._utils._arrays import Floats, Mask

_ORDINARY_SHOCK = 4.0  # the largest, in standard deviations


def forecast(model: SeriesModel, y: Floats, X: Floats, X_future: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the variance, with coefficient uncertainty, of each future step."""
    ahead = _filter(model, y, X, X_future)
    return ahead.mean[len(y) :], ahead.variance(model, len(y))[len(y) :]


def predict_means(model: SeriesModel, y: Floats, X: Floats, X_future: Floats) -> Floats:
    """Return the means of `predict_in_sample` and then of `forecast`, without the variances."""
    return _filter(model, y, X, X_future, slopes=False).mean


def predict_in_sample(model: SeriesModel, y: Floats, X: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the variance of each point given the points before it.

    Both are finite wherever the row of `X` is, also where `y` is missing. The first points under
    differencing have no such prediction: they get their observed value, and the innovation
    variance.
    """
    past = _filter(model, y, X, X[:0])
    return past.mean, past.variance(model, len(y))


def innovations(model: SeriesModel, y: Floats, X: Floats) -> Floats:
    """Return the one-step errors, each rescaled to variance `sigma2`, for residual tests.

    NaN where a point is unobserved, an outlier, or used up by differencing.
    """
    past = _filter(model, y, X, X[:0], slopes=False)
    return np.where(past.plan.used, past.errors / np.sqrt(past.inflation), np.nan)


def used_up(model: SeriesModel, y: Floats, X: Floats) -> Mask:
    """Say which points differencing uses up, so that they have no prediction."""
    observed = _observed(model, y, X)
    return observed & ~Sampling(observed, model.errors.sp).plan(model.errors.order).used


def past_shocks(model: SeriesModel, y: Floats, X: Floats) -> Floats:
    """Return what future innovations are resampled from: the past ones, without their season.

    The events are among them. The largest counts only as much as the next, as it may never recur.
    """
    shocks, events = innovations(model, y, X), model.events
    if model.scale.frequencies:
        shocks /= np.sqrt(model.scale.variances(np.arange(len(y))))
    limit = _ORDINARY_SHOCK * np.sqrt(model.errors.sigma2)
    shocks[events.rows] = events.sizes.clip(-limit, limit)
    outliers = events.outliers
    if len(outliers) > 1 and model.errors.order.differencing == Order():  # else it would last
        limit = max(limit, np.sort(np.abs(outliers.sizes))[-2])
        shocks[outliers.rows] = outliers.sizes.clip(-limit, limit)
    return shocks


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
    """Return possible futures of one series on its own, of shape (n_paths, n_steps).

    Future innovations are normal, or with `bootstrap` resampled from the centred past ones.
    """
    shape = (n_paths, len(X_future))
    if bootstrap and np.count_nonzero(_observed(model, y, X)) > 1:
        pool = past_shocks(model, y, X)
        pool = pool[~np.isnan(pool)]
        shocks = rng.choice(pool - pool.mean(), size=shape)
    else:
        shocks = np.sqrt(shock_variance(model, len(y))) * rng.standard_normal(shape)
    return paths_from(model, y, X, X_future, shocks, rng)


def paths_from(
    model: SeriesModel,
    y: Floats,
    X: Floats,
    X_future: Floats,
    shocks: Floats,
    rng: np.random.Generator,
    base_shocks: Floats | None = None,
) -> Floats:
    """Return the futures that follow from `shocks`, of shape (n_paths, n_steps).

    They include the uncertainty of the coefficients. `base_shocks`, standard normal and one for
    each path, stand for the error in the level or the drift, which related series share too.
    """
    (n_paths, n_steps), ahead = shocks.shape, _filter(model, y, X, X_future)
    # Through the correlations, since the coefficients' units may differ by many digits.
    se = np.sqrt(np.diag(ahead.cov))
    divisor = np.where(se > 0, se, 1.0)
    values, vectors = np.linalg.eigh(ahead.cov / divisor / divisor[:, None])
    root = se[:, None] * vectors * np.sqrt(values.clip(0.0))
    normals = rng.standard_normal((n_paths, len(se)))
    if base_shocks is not None:
        normals[:, 0], root = base_shocks, root @ vectors.T

    if model.scale.frequencies:
        shocks = shocks * np.sqrt(model.scale.variances(len(y) + np.arange(n_steps)))
    errors = forecast_errors(model.errors, _observed(model, y, X), shocks)
    errors += normals @ root.T @ ahead.slopes[len(y) :].T
    if wander := _step_variance(model, len(y)):
        errors += np.sqrt(wander) * rng.standard_normal(shocks.shape).cumsum(axis=1)
    return ahead.mean[len(y) :] + np.sqrt(model.widening) * errors


@dataclass(frozen=True)
class _Filtered:
    """What the observed points before each step, past or future, say about it."""

    plan: Plan
    mean: Floats
    errors: Floats  # of the mean, where the step is observed
    inflation: Floats  # the error model's variance, in units of sigma2
    slopes: Floats  # of the mean, in the level or drift, in each coefficient and in each step
    cov: Floats  # of those

    def variance(self, model: SeriesModel, n_past: int) -> Floats:
        n_ahead = len(self.mean) - n_past
        variance = shock_variance(model, n_past) * self.inflation
        if model.scale.frequencies:
            variance *= self._season(model, n_past)
        variance += np.sum(self.slopes @ self.cov * self.slopes, axis=1).clip(0.0)
        if len(model.events):
            variance[n_past:] += _step_variance(model, n_past) * np.arange(1, n_ahead + 1)
        return np.where(np.isnan(self.mean), np.nan, model.widening * variance)

    def _season(self, model: SeriesModel, n_past: int) -> Floats:
        """Average the relative variances of the innovations that each prediction's error holds."""
        season = model.scale.variances(np.arange(len(self.mean)))
        if n_ahead := len(season) - n_past:
            weights = np.diff(self.inflation[n_past:], prepend=0.0).clip(0.0)
            season[n_past:] = convolve(weights, season[n_past:])[:n_ahead] / weights.cumsum()
        return season


def shock_variance(model: SeriesModel, n_steps: int) -> float:
    """Return the innovations' variance, in which each event counts as a large ordinary shock."""
    sigma2, sizes = model.errors.sigma2, model.events.sizes
    return sigma2 + float(np.minimum(sizes**2, _ORDINARY_SHOCK**2 * sigma2).sum()) / n_steps


def _step_variance(model: SeriesModel, n_steps: int) -> float:
    """Return what further steps add to the variance at each step ahead, if steps have recurred."""
    return float(np.sort(model.events.steps.sizes**2)[:-1].sum()) / n_steps


def _observed(model: SeriesModel, y: Floats, X: Floats) -> Mask:
    observed = ~np.isnan(y) if model.is_simple else ~np.isnan(y) & ~np.isnan(X).any(axis=1)
    observed[model.events.rows[~model.events.is_step]] = False
    return observed


def _filter(
    model: SeriesModel, y: Floats, X: Floats, X_future: Floats, *, slopes: bool = True
) -> _Filtered:
    """Run the filter over the history and on into the future, whose steps count as missing.

    Only variances and paths need the `slopes`, each of which is one more column to filter.
    """
    observed = np.r_[_observed(model, y, X), np.zeros(len(X_future), dtype=bool)]
    plan = Sampling(observed, model.errors.sp).plan(model.errors.order)
    design = np.vstack([X, X_future]) - model.x_mean
    if model.is_simple:
        design[:] = 0.0
    base, coef, cov = base_column(len(observed), model.errors.drift), model.coef, model.cov
    if len(model.events):
        shifts = model.events.steps
        design = np.column_stack([design, shifts.columns(len(observed))])
        coef, cov = np.r_[coef, shifts.sizes], block_diag(cov, np.diag(shifts.variances))
    regression = design @ coef + model.drift * base

    # What fills a gap cancels from every prediction, except before the starting values are known.
    steps = np.flatnonzero(observed)
    known = y[steps] - model.level - regression[steps]
    residuals = np.interp(np.arange(len(observed)), steps, known)

    columns = np.column_stack([residuals, *([base, np.nan_to_num(design)] if slopes else [])])
    errors, inflation = one_step_errors(model.errors, plan, columns)
    if plan.lags:
        errors[observed & ~plan.used], inflation[observed & ~plan.used] = 0.0, 1.0
    else:  # before its first observation a stationary series is predicted by its mean
        errors[: plan.start], inflation[: plan.start] = columns[: plan.start], inflation[plan.start]
    mean = model.level + (regression + residuals - errors[:, 0])
    return _Filtered(plan, mean, errors[:, 0], inflation, errors[:, 1:], cov)
