"""Forecasts and intervals of the smoothers whose series move one another's states."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sktime.forecasting.base import ForecastingHorizon

from sklearn_sbs._sktime._wide import WideForecaster, to_wide
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.forecasting._demand._checks import estimable_sp, require_points


class JointSmoothing(WideForecaster):
    """Additive Holt-Winters models of several series, with correlated normal errors."""

    _tags = {"capability:pred_int": True}

    sp: int | None
    season_: pd.DataFrame

    def _fit_gains(self, y: pd.DataFrame) -> int:
        """Set the gains and starting states; return how many each series has to estimate."""
        raise NotImplementedError

    def _smooth(self, y: pd.DataFrame) -> Floats:
        """Set the state paths, and return the one-step predictions."""
        raise NotImplementedError

    def _line(self) -> tuple[Floats, Floats]:
        """Return each series' last level and slope."""
        raise NotImplementedError

    def _gain_matrices(self) -> tuple[Floats, Floats, Floats]:
        """Return how the errors (columns) move each series' level, slope and season."""
        raise NotImplementedError

    def _estimate(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> None:
        wide = to_wide(y, self._grid)
        self.sp_ = estimable_sp(self.sp, self._grid, wide)
        self._start_time = wide.index[0]
        n_params = self._fit_gains(wide)
        self._advance(y, X)
        errors = wide.to_numpy() - self._predictions
        n_seen = np.isfinite(errors).sum(axis=0)
        errors = np.nan_to_num(errors) / np.sqrt(np.maximum(n_seen - n_params, 1))
        self.error_cov_ = pd.DataFrame(errors.T @ errors, wide.columns, wide.columns)

    def _advance(self, y: pd.DataFrame, X: pd.DataFrame | None) -> None:
        wide = to_wide(y, self._grid).loc[self._start_time :]
        require_points(wide, self.sp_, f"a forecast with sp={self.sp_}")
        self._predictions = self._smooth(wide)
        self._unseen_steps = np.isfinite(wide.to_numpy())[::-1].argmax(axis=0)

    def _mean(self, steps: NDArray[np.int64]) -> Floats:
        level, slope = self._line()
        last_cycle = self.season_.to_numpy()[-self.sp_ :]
        mean = level + steps[:, None] * slope + last_cycle[(steps - 1) % self.sp_]
        past, rows = steps <= 0, len(self._predictions) - 1 + steps
        mean[past] = self._predictions[np.maximum(rows[past], 0)]
        mean[rows < 0] = np.nan
        return mean

    def _variance(self, steps: NDArray[np.int64]) -> Floats:
        """Sum what each unseen error adds: the future ones, and those of a series' final gap."""
        cov, earlier = self.error_cov_.to_numpy(), np.maximum(steps, 1) - 1
        variance = np.diag(cov) + self._carried_variance(cov, earlier.max())[earlier]
        ahead, shorter = steps > 0, 0
        for gap in np.unique(self._unseen_steps[self._unseen_steps > 0]):
            unseen = self._unseen_steps >= gap
            carried = self._carried_variance(cov * np.outer(unseen, unseen), earlier.max() + gap)
            variance[ahead] += carried[earlier[ahead] + gap] - carried[earlier[ahead] + shorter]
            shorter = gap
        return np.maximum(variance, 0)

    def _carried_variance(self, cov: Floats, max_lag: int) -> Floats:
        """Return, in row j, the variance that the errors of the last j steps add to a value."""
        gains, lags = self._gain_matrices(), np.arange(max_lag + 1)
        # An error j steps back acts through level gain + j * slope gain, and once a cycle
        # through the season gain.
        weights = np.array([lags > 0, lags, (lags > 0) & (lags % self.sp_ == 0)])
        products = np.einsum("aij,bij->abi", np.array(gains) @ cov, gains)
        return np.einsum("al,bl,abi->li", weights, weights, products).cumsum(axis=0)

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> pd.DataFrame:
        return self._label(self._mean(self._steps(fh)), fh)

    def _predict_var(self, fh: ForecastingHorizon, X: Any = None, cov: bool = False) -> Any:
        return self._label(self._variance(self._steps(fh)), fh)

    def _predict_quantiles(self, fh: ForecastingHorizon, X: Any, alpha: list[float]) -> Any:
        steps = self._steps(fh)
        return self._label_normal(self._mean(steps), self._variance(steps), fh, alpha)
