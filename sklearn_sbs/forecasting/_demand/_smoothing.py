"""Forecasts and intervals of the smoothers whose series move one another's states."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sklearn_sbs._utils._arrays import Floats, Integers, Mask
from sklearn_sbs._utils._limits import MAX_CELLS, refuse_above
from sklearn_sbs.forecasting._demand._base import IntervalForecaster
from sklearn_sbs.forecasting._demand._checks import (
    MIN_POINTS,
    estimable_sp,
    require_points,
    resolve_sp,
    shorter_than,
)
from sklearn_sbs.forecasting._demand._simple import SimpleForecast, closed_slots, normal_quantiles


class JointSmoothing(IntervalForecaster):
    """Additive Holt-Winters models of several series, with correlated normal errors.

    Nothing is kept or computed for each pair of series unless the model has a gain for it, so the
    cost is linear in the number of series.
    """

    trend: bool
    damped_trend: bool
    phi_: Any  # one for all series, or one for each
    season_: pd.DataFrame
    _error_rows: Floats  # (n_rows, n_series): the covariance of the errors is rows.T @ rows
    _closed: Mask  # (sp, n_series), from the next step on

    def _fit_gains(self, y: pd.DataFrame) -> int | Integers:
        """Set the gains and starting states; return how many each series has to estimate."""
        raise NotImplementedError

    def _smooth(self, y: pd.DataFrame) -> Floats:
        """Set the state paths, and return the one-step predictions."""
        raise NotImplementedError

    def _line(self) -> tuple[Floats, Floats]:
        """Return each series' last level and slope."""
        raise NotImplementedError

    def _responses(self, errors: Floats) -> tuple[Floats, Floats, Floats]:
        """Return how each row of `errors` moves each series' level, slope and season."""
        raise NotImplementedError

    @property
    def error_cov_(self) -> pd.DataFrame:
        """Covariance of the one-step errors."""
        return self._by_pair("error_cov_", lambda: self._error_rows.T @ self._error_rows)

    def _by_pair(self, name: str, build: Callable[[], Floats]) -> pd.DataFrame:
        """Build an attribute that has a row and a column for each series."""
        series = self.season_.columns
        refuse_above(
            len(series) ** 2,
            MAX_CELLS,
            f"{name} of {len(series):,} series exceeds the limit of LIMIT values.",
            "Forecasts and intervals do not need it. To see it, fit fewer series.",
        )
        return pd.DataFrame(build(), series, series, copy=False)

    def _find_newcomers(self, y: pd.DataFrame, wide: pd.DataFrame) -> Mask:
        return shorter_than(wide, MIN_POINTS, 2 * resolve_sp(self.sp, self._grid))

    def _fit_model(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> None:
        if self.damped_trend and not self.trend:
            raise ValueError("damped_trend=True needs a trend to damp. Set trend=True.")
        wide = self._modelled(y)
        self.sp_ = estimable_sp(self.sp, self._grid, wide, self._notes)
        self._start_time = wide.index[0]
        wide = self._on_clock(wide, self.sp_)
        n_params = self._fit_gains(wide)
        self._advance_model(y, X)
        errors = wide.to_numpy() - self._predictions
        n_seen = np.isfinite(errors).sum(axis=0)
        errors = np.nan_to_num(errors) / np.sqrt(np.maximum(n_seen - n_params, 1))
        if len(errors) > len(n_seen):  # fewer rows with the same covariance
            errors = np.asarray(np.linalg.qr(errors, mode="r"))
        self._error_rows = errors

    def _advance_model(self, y: pd.DataFrame, X: pd.DataFrame | None) -> None:
        wide = self._on_clock(self._modelled(y).loc[self._start_time :], self.sp_)
        require_points(wide, self.sp_, f"a forecast with sp={self.sp_}")
        self._predictions = self._smooth(wide)
        self._unseen_steps = np.isfinite(wide.to_numpy())[::-1].argmax(axis=0)
        self._closed = closed_slots(wide.to_numpy(), self.sp_)

    def _mean(self, fh: ForecastingHorizon, X: Any = None) -> Floats:
        (level, slope), steps = self._line(), self._ticks(fh, self.sp_)
        last_cycle = self.season_.to_numpy()[-self.sp_ :]
        rise = _damped_steps(np.maximum(steps, 0)[:, None], np.asarray(self.phi_)) * slope
        mean = level + rise + last_cycle[(steps - 1) % self.sp_]
        past, rows = steps <= 0, len(self._predictions) - 1 + steps
        mean[past] = self._predictions[np.maximum(rows[past], 0)]
        mean[self._closed[(steps - 1) % self.sp_]] = 0
        mean[rows < 0] = np.nan
        return mean

    def _variance(self, fh: ForecastingHorizon) -> Floats:
        """Sum what each unseen error adds: the future ones, and those of a series' final gap."""
        errors, steps = self._error_rows, self._ticks(fh, self.sp_)
        earlier = np.maximum(steps, 1) - 1
        variance = (errors**2).sum(axis=0) + self._carried_variance(errors, 0 * earlier, earlier)
        ahead, shorter = steps > 0, 0
        for gap in np.unique(self._unseen_steps[self._unseen_steps > 0]):
            unseen = errors * (self._unseen_steps >= gap)
            carried = self._carried_variance(unseen, earlier + shorter, earlier + gap)
            variance[ahead] += carried[ahead]
            shorter = gap
        variance[self._closed[(steps - 1) % self.sp_]] = 0
        return np.maximum(variance, 0)

    def _carried_variance(self, errors: Floats, after: Integers, up_to: Integers) -> Floats:
        """Return what the errors from `after` + 1 to `up_to` steps back add to a variance."""
        responses, lags = self._responses(errors), np.arange(up_to.max() + 1)
        products = np.array([np.einsum("ri,ri->i", a, b) for a in responses for b in responses])
        phis = np.broadcast_to(self.phi_, errors.shape[1])
        variance = np.empty((len(up_to), len(phis)))
        for phi in np.unique(phis):
            # An error j steps back acts through the level response, j damped steps of the slope
            # response, and once a cycle through the season response.
            in_season = (lags > 0) & (lags % self.sp_ == 0)
            weights = np.array([lags > 0, _damped_steps(lags, phi), in_season])
            summed = (weights[:, None] * weights).reshape(9, -1).cumsum(axis=1)
            own = phis == phi
            variance[:, own] = (summed[:, up_to] - summed[:, after]).T @ products[:, own]
        return variance

    def _predict_var(self, fh: ForecastingHorizon, X: Any = None, cov: bool = False) -> Any:
        return self._of_all_series(fh, lambda: self._variance(fh), SimpleForecast.variance)

    def _quantiles(self, fh: ForecastingHorizon, X: Any, alpha: list[float]) -> Floats:
        return normal_quantiles(self._mean(fh), self._variance(fh), alpha)


def _damped_steps(steps: Integers, phi: Floats) -> Floats:
    """Return phi + phi**2 + ... + phi**steps: how many times a slope adds to the level."""
    return np.where(phi < 1, phi * (1 - phi**steps) / np.where(phi < 1, 1 - phi, 1), steps)
