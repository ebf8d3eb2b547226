"""The base of the forecasters that map the latest values straight to each step's quantiles."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline
from scipy.special import ndtri
from sktime.forecasting.base import ForecastingHorizon

from sklearn_sbs._data._calendar import slots, step_length
from sklearn_sbs._data._clock import Clock
from sklearn_sbs._data._seasons import whole_steps
from sklearn_sbs._utils._arrays import Floats, Integers, Mask
from sklearn_sbs._utils._checks import check_count, is_number
from sklearn_sbs._utils._rounding import constant_but_for_rounding
from sklearn_sbs.forecasting._demand._base import IntervalForecaster
from sklearn_sbs.forecasting._demand._checks import require_points, resolve_sp
from sklearn_sbs.forecasting._demand._simple import closed_slots
from sklearn_sbs.forecasting._demand._summaries import Summaries

MIN_WINDOWS = 2  # to learn the farthest step from
MIN_HELD_OUT = 20


class DirectForecaster(IntervalForecaster):
    """A forecaster of fixed steps and fixed quantiles, from a window of the latest values.

    A subclass calls ``_prepare`` when it fits, and implements ``_fitted_steps`` and
    ``_fitted_quantiles``. The forecast is the median, and other quantiles are interpolated.
    """

    _tags = {
        "requires-fh-in-fit": True,
        "capability:exogenous": True,
        "capability:insample": False,
        "capability:pred_int:insample": False,
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }

    window_length: int
    quantiles: Any
    holdout: float
    _periods: tuple[int, ...] = ()  # of the summaries' cycles, shortest first
    _floor: Floats | None = None  # for each series: 0 if it was never negative, or else -inf
    _closed: Mask  # (longest period, n_series), from the next step on

    def _fitted_steps(self) -> Integers:
        """Return the steps that have a model, sorted. There are none before the first fit."""
        raise NotImplementedError

    def _fitted_quantiles(self, steps: Integers, X: pd.DataFrame | None) -> Floats:
        """Return ordered forecasts, of shape (n_steps, n_modelled, n_quantiles)."""
        raise NotImplementedError

    def _steps_to_fit(self, fh: ForecastingHorizon) -> Integers:
        return self._fitted_steps() if len(self._fitted_steps()) else self._steps(fh)

    def _points_needed(self, steps: Integers) -> int:
        return check_count(self.window_length, "window_length") + steps.max() - 1 + MIN_WINDOWS

    def _prepare(self, wide: pd.DataFrame, fh: ForecastingHorizon) -> Integers:
        """Check the settings and the length of the series; return the steps to fit."""
        self.quantiles_ = _check_quantiles(self.quantiles)
        if not (is_number(self.holdout) and 0 <= self.holdout <= 0.5):
            raise ValueError(f"holdout must lie between 0 and 0.5, not {self.holdout!r}.")
        self.sp_ = resolve_sp(self.sp, self._grid)
        steps = self._steps_to_fit(fh)
        purpose = f"window_length={self.window_length} and a horizon of {steps.max()}"
        require_points(wide, self._points_needed(steps), purpose)
        return steps

    def _seen_periods(self, n_times: int) -> tuple[int, ...]:
        """Return `sp_`, with the day and the week of finer data: those that were seen twice."""
        periods = {self.sp_}
        if (length := step_length(self._grid)) is not None:
            day = whole_steps(pd.Timedelta(days=1), length)
            if day > 1 and self.sp_ > 1 and (self.sp_ % day == 0 or day % self.sp_ == 0):
                periods |= {day, 7 * day}
        return tuple(sorted(period for period in periods if 1 < period <= n_times / 2))

    def _slots(self, wide: pd.DataFrame, n_ahead: int) -> list[Integers]:
        """Return the slots, in each cycle, of the rows of `wide` and of `n_ahead` further steps."""
        first = self._grid.positions(wide.index[:1])[0]
        times = self._grid.times(first + np.arange(len(wide) + n_ahead))
        return [slots(times, self._grid, period) for period in self._periods]

    def _summarise(self, wide: pd.DataFrame, standardised: Floats, n_ahead: int) -> Summaries:
        return Summaries(standardised, self._slots(wide, n_ahead))

    def _waves(self, times: pd.Index) -> Floats:
        """Return the sine and cosine of the place of `times` in each cycle."""
        turns = [slots(times, self._grid, period) / period for period in self._periods]
        angles = 2 * np.pi * np.reshape(turns, (-1, len(times))).T
        return np.hstack([np.sin(angles), np.cos(angles)])

    def _note_zeros(self, wide: pd.DataFrame) -> None:
        """Remember which series are never negative, and which times of their cycle are closed."""
        self._floor = np.where((wide.to_numpy() < 0).any(axis=0), -np.inf, 0.0)
        period = max(self._periods, default=1)
        self._closed = closed_slots(
            Clock(self._grid, period).lay_out_frame(wide).to_numpy(), period
        )

    def _forecasts(self, fh: ForecastingHorizon, X: Any, alpha: list[float] | None) -> Floats:
        """Return the quantiles at `alpha`, or the median alone, along the last axis."""
        steps = self._steps(fh)
        if len(unfitted := np.setdiff1d(steps, self._fitted_steps())) > 0:
            raise ValueError(
                f"No model was fitted for step {unfitted[0]} from the cutoff {self.cutoff[0]}. "
                "Give fit a horizon of steps, not dates, so that it moves on with each update."
            )
        fitted = self._fitted_quantiles(steps, X)
        if alpha is None:
            values = fitted[..., [self.quantiles_.index(0.5)]]
        else:
            values = make_interp_spline(ndtri(self.quantiles_), fitted, k=1, axis=2)(ndtri(alpha))
        if self._floor is None:
            return values
        period = len(self._closed)
        values[self._closed[(self._ticks(fh, period) - 1) % period]] = 0
        return np.maximum(values, self._floor[:, None])

    def _mean(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> Floats:
        return self._forecasts(fh, X, None)[..., 0]

    def _quantiles(self, fh: ForecastingHorizon, X: Any, alpha: list[float]) -> Floats:
        return self._forecasts(fh, X, alpha)


def moments(columns: Floats) -> tuple[Floats, Floats]:
    """Return each column's mean, and its standard deviation or 0 if it is constant."""
    frame = pd.DataFrame(columns)
    spread = np.where(constant_but_for_rounding(columns), 0.0, frame.std())
    return frame.mean().fillna(0).to_numpy(), spread


def tamed(columns: Floats) -> Floats:
    """Pull in the values that lie far outside the range of nearly all others in their column."""
    frame = pd.DataFrame(columns)
    low = frame.quantile(0.005, interpolation="higher").to_numpy()
    high = frame.quantile(0.995, interpolation="lower").to_numpy()
    margin = np.where(high > low, high - low, np.inf)
    return np.clip(columns, low - margin, high + margin)


def _check_quantiles(quantiles: Any) -> list[float]:
    levels = sorted({0.5, *np.atleast_1d(quantiles).astype(float).tolist()})
    if len(levels) < 2 or not all(0 < level < 1 for level in levels):
        raise ValueError(
            f"quantiles must hold levels between 0 and 1 other than 0.5, not {quantiles!r}."
        )
    return levels
