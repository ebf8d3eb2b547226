"""One fitted series with its data: predictions at any mix of past and future steps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from sklearn_sbs._joint._predict import (
    forecast,
    innovations,
    past_shocks,
    paths_from,
    predict_in_sample,
    predict_means,
    sample_paths,
    shock_variance,
    used_up,
)
from sklearn_sbs._joint._results import SeriesModel
from sklearn_sbs._joint._shocks import PanelShocks
from sklearn_sbs._utils._arrays import Floats, Integers

N_BOOTSTRAP_PATHS = 5000


@dataclass(frozen=True, eq=False)
class SeriesHorizon:
    """A series' model and history, and the steps at which it is to be predicted."""

    model: SeriesModel
    y: Floats
    X: Floats  # the selected columns only
    steps: NDArray[np.int64]  # 1 follows the history, 0 is its last row; a step may repeat
    X_ahead: Floats  # a row for each step above 0

    def means(self) -> Floats:
        """Return the mean at each step; NaN before the series began."""
        ahead = self._ahead
        X_future = self._X_future if ahead.any() else self.X[:0]
        rows = self.steps + (len(self.y) - 1)
        means = predict_means(self.model, self.y, self.X, X_future)[rows.clip(0)]
        if ahead.any():
            means[ahead] += self._own_effects
        return np.where(rows < 0, np.nan, means)

    def moments(self) -> tuple[Floats, Floats]:
        """Return the mean and variance at each step; NaN before the series began."""
        moments = np.full((2, len(self.steps)), np.nan)
        if self._past.any():
            in_sample = predict_in_sample(self.model, self.y, self.X)
            moments[:, self._past] = np.array(in_sample)[:, self._past_rows]
        if self._ahead.any():
            ahead = forecast(self.model, self.y, self.X, self._X_future)
            moments[:, self._ahead] = np.array(ahead)[:, self._ahead_rows]
            moments[0, self._ahead] += self._own_effects
        return moments[0], moments[1]

    def residual_means(self) -> Floats:
        """Return the means that residuals count from: NaN where differencing uses a point up."""
        mean = self.means()
        lost = used_up(self.model, self.y, self.X)[self._past_rows]
        mean[np.flatnonzero(self._past)[lost]] = np.nan
        return mean

    def normal_quantiles(self, alpha: list[float]) -> Floats:
        """Return quantiles of shape (n_steps, n_alphas)."""
        mean, variance = self.moments()
        return mean[:, None] + np.sqrt(variance)[:, None] * ndtri(alpha)

    def bootstrap_quantiles(self, alpha: list[float], rng: np.random.Generator) -> Floats:
        """Return quantiles of shape (n_steps, n_alphas) that follow the innovations' own shape."""
        quantiles = np.full((len(self.steps), len(alpha)), np.nan)
        if self._past.any():
            errors = innovations(self.model, self.y, self.X)
            shape = np.nanquantile(errors - np.nanmean(errors), alpha)
            mean, variance = self.moments()
            sigma2 = self.model.errors.sigma2
            inflation = np.sqrt(variance / sigma2) if sigma2 > 0 else np.ones_like(variance)
            quantiles[:] = mean[:, None] + inflation[:, None] * shape
        if self._ahead.any():
            paths = sample_paths(
                self.model,
                self.y,
                self.X,
                self._X_future,
                n_paths=N_BOOTSTRAP_PATHS,
                bootstrap=True,
                rng=rng,
            )
            quantiles[self._ahead] = np.quantile(paths[:, self._ahead_rows], alpha, axis=0).T
            quantiles[self._ahead] += self._own_effects[:, None]
        return quantiles

    def paths(self, shocks: Floats, base_shocks: Floats, rng: np.random.Generator) -> Floats:
        """Return the values at the steps above 0, a column for each path; see `paths_from`."""
        paths = paths_from(self.model, self.y, self.X, self._X_future, shocks, rng, base_shocks)
        return paths.T[self._ahead_rows] + self._own_effects[:, None]

    def contributions(self) -> tuple[Floats, Floats]:
        """Return each selected column's term at each step, and the error model's forecast."""
        X = np.full((len(self.steps), self.X.shape[1]), np.nan)
        X[self._past] = self.X[self._past_rows]
        X[self._ahead] = self.X_ahead
        terms = X * self.model.coef
        return terms, self.means() - self.model.intercept - terms.sum(axis=1)

    @property
    def _past(self) -> NDArray[np.bool_]:
        return (-len(self.y) < self.steps) & (self.steps <= 0)

    @property
    def _past_rows(self) -> NDArray[np.int64]:
        return self.steps[self._past] + len(self.y) - 1

    @property
    def _ahead(self) -> NDArray[np.bool_]:
        return self.steps > 0

    @property
    def _ahead_rows(self) -> NDArray[np.int64]:
        return self.steps[self._ahead] - 1

    @property
    def _X_future(self) -> Floats:
        """A row for every step up to the last; NaN at those that were not asked for."""
        X = np.full((self.steps.max(), self.X.shape[1]), np.nan)
        X[self._ahead_rows] = self.X_ahead
        return X

    @property
    def _own_effects(self) -> Floats:
        """What a step adds by its own row of X, where a repeated hour shares one with another."""
        if self.model.is_simple:
            return np.zeros(len(self.X_ahead))
        return (self.X_ahead - self._X_future[self._ahead_rows]) @ self.model.coef


def panel_paths(
    horizons: list[SeriesHorizon],
    first: Integers,
    n_paths: int,
    *,
    bootstrap: bool,
    rng: np.random.Generator,
) -> list[Floats]:
    """Return each series' paths, drawn together. `first` is the date of each history's row 0."""
    past = [past_shocks(one.model, one.y, one.X) for one in horizons]
    panel = PanelShocks.of(past, first)
    start = first + np.array([len(one.y) for one in horizons])
    reach = [one.steps.max() for one in horizons]
    shocks = panel.draw(start, reach, n_paths, bootstrap=bootstrap, rng=rng)
    bases = panel.draw(0 * first, [1] * len(first), n_paths, bootstrap=False, rng=rng)
    paths = []
    for one, own, errors, base in zip(horizons, shocks, past, bases, strict=True):
        resampled = bootstrap and np.count_nonzero(np.isfinite(errors)) > 1
        spread = np.nanstd(errors) if resampled else np.sqrt(shock_variance(one.model, len(one.y)))
        paths.append(one.paths(spread * own, base[:, 0], rng))
    return paths
