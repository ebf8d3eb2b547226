"""Exponential smoothing of a total and of each region's share of it."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from sklearn_sbs._utils._arrays import Floats, Integers
from sklearn_sbs._utils._compile import compiled
from sklearn_sbs.forecasting._demand._checks import well_observed
from sklearn_sbs.forecasting._demand._ets import start_line, start_season
from sklearn_sbs.forecasting._demand._smoothing import JointSmoothing


class ProportionalSmoothing(JointSmoothing):
    """Exponential smoothing of regions that share one level and trend.

    Each region has a share ``p`` of the total's level ``l``, and a season ``s`` of its own. With
    ``L = l + phi b``, the regions' errors ``e = y - (p L + s)`` and their sum ``E``::

        l = L + alpha E           p = p + lambda (e - p E) / L
        b = phi b + beta E        s = s + gamma e

    The shares always sum to one. The four gains minimise the one-step squared error. A missing
    value has no error. Intervals are normal, from the model linearised at its last state.

    ``y`` holds amounts of zero or more: a frame with a column for each region, or a panel. No
    forecast or bound is negative. A region that starts late joins the total on its first date.
    A series with fewer than two cycles of values, among longer ones, is left out of the model and
    its attributes. It gets a simple forecast, and a warning names it.

    Parameters
    ----------
    sp : int, optional
        Length of the season in steps. By default it is read from the time index.
    trend : bool, default=True
        Whether the total has a slope.
    damped_trend : bool, default=False
        Whether that slope fades by a factor ``phi`` at each step, so that forecasts level
        off. It is estimated, between 0.8 and 0.98. Otherwise ``phi`` is 1.

    Attributes
    ----------
    alpha_, beta_, gamma_, lambda_ : float
        Gains of the level, slope, seasons and shares.
    phi_ : float
        The damping of the slope.
    level_, trend_ : Series
        The total's level and slope after each date.
    shares_, season_ : DataFrame
        Each region's share and seasonal term after each date.
    error_cov_ : DataFrame
        Covariance of the regions' one-step errors.
    sp_ : int
        The period used.

    References
    ----------
    Mostafa Rezaei, *Essays on Business Analytics*, 2019, chapter 4. The equations there use one
    error for all regions; these use one for each, which keeps the shares summing to one.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from sklearn_sbs.forecasting import ProportionalSmoothing
    >>> north = np.linspace(0.2, 0.6, 300)
    >>> rates = 1000 * np.column_stack([north, 1 - north])
    >>> y = pd.DataFrame(np.random.default_rng(0).poisson(rates), columns=["north", "south"])
    >>> ProportionalSmoothing().fit(y).shares_.iloc[[0, -1]].round(1)
         north  south
    0      0.2    0.8
    299    0.6    0.4
    """

    _negative_remedy = "Shares need such amounts; VectorSmoothing takes any values."

    def __init__(
        self, sp: int | None = None, *, trend: bool = True, damped_trend: bool = False
    ) -> None:
        self.sp = sp
        self.trend = trend
        self.damped_trend = damped_trend
        super().__init__()

    def _fit_gains(self, y: pd.DataFrame) -> int:
        values = np.array(y, order="C")
        self._start = _start_states(values, self.sp_, trend=self.trend)
        damped = bool(self.damped_trend)
        free = np.array([True, self.trend, self.sp_ > 1, y.shape[1] > 1, damped], dtype=bool)
        spread = np.nanvar(values, axis=0).sum() * len(values) or 1.0
        no_paths = np.empty((0, 0))

        def decode(point: Floats) -> Floats:
            """Keep 0 <= beta <= alpha, gamma <= 1 - alpha and lambda <= 1 without bounds."""
            gains = np.zeros(5)
            gains[free] = np.sin(point) ** 2
            gains[4] = 0.8 + 0.18 * gains[4] if damped else 1.0
            return gains * [1, gains[0], 1 - gains[0], 1, 1]

        def cost(point: Floats) -> float:
            squares = _recursion(values, decode(point), *self._start, no_paths)
            return np.log(squares / spread + 1e-18) if np.isfinite(squares) else np.inf

        guess = np.array([0.4, 0.05, 0.15, 0.2, 1.0])[free]
        simplex = np.vstack([guess, guess + 0.2 * np.eye(len(guess))])
        options = {"initial_simplex": simplex, "xatol": np.inf, "fatol": 1e-3 / values.size}
        gains = decode(minimize(cost, guess, method="Nelder-Mead", options=options).x)
        self.alpha_, self.beta_, self.gamma_, self.lambda_, self.phi_ = gains.tolist()
        return self.sp_ + 1

    def _smooth(self, y: pd.DataFrame) -> Floats:
        gains = np.array([self.alpha_, self.beta_, self.gamma_, self.lambda_, self.phi_])
        paths = np.empty((len(y), 2 + 3 * y.shape[1]))
        *states, first_rows, sizes = self._start
        values = np.array(y, order="C")
        first_rows = np.minimum(first_rows, np.isfinite(values).argmax(axis=0))  # after a revision
        _recursion(values, gains, *states, first_rows, sizes, paths)
        shares, season, predictions = np.split(paths[:, 2:], 3, axis=1)
        self.level_ = pd.Series(paths[:, 0], y.index, name="level")
        self.trend_ = pd.Series(paths[:, 1], y.index, name="trend")
        self.shares_ = pd.DataFrame(shares, y.index, y.columns)
        self.season_ = pd.DataFrame(season, y.index, y.columns)
        return predictions.copy()

    def _line(self) -> tuple[Floats, Floats]:
        shares = self.shares_.to_numpy()[-1]
        return shares * self.level_.iloc[-1], shares * self.trend_.iloc[-1]

    def _responses(self, errors: Floats) -> tuple[Floats, Floats, Floats]:
        via_total = np.outer(errors.sum(axis=1), self.shares_.to_numpy()[-1])
        level = self.alpha_ * via_total + self.lambda_ * (errors - via_total)
        return level, self.beta_ * via_total, self.gamma_ * errors

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's estimator checks."""
        return [{"sp": 1, "trend": False}, {"sp": 2, "damped_trend": True}]


def _start_states(y: Floats, sp: int, *, trend: bool) -> tuple[Any, ...]:
    """Return the level, slope, shares and seasons before the first date.

    Then follow the row at which each late starter joins, or -1, and its level at that time.
    """
    season = np.column_stack([start_season(column, sp) for column in y.T])
    adjusted = (y - season[np.arange(len(y)) % sp]).T
    first_rows = np.isfinite(y).argmax(axis=0)
    late = first_rows >= first_rows.min() + max(sp, 10)
    lines = [
        start_line(column, sp, trend=bool(sloped))
        for column, sloped in zip(adjusted[~late], well_observed(y)[~late] & trend, strict=True)
    ]
    level, slope = np.sum(lines, axis=0)
    sizes = np.maximum([start_line(column, sp, trend=False)[0] for column in adjusted], 0)
    weights = sizes * ~late
    if not weights.any():
        means = np.nanmean(y, axis=0) * ~late
        weights = means if means.any() else 1.0 * ~late
    shares = weights / weights.sum()
    return float(level), float(slope), shares, season, np.where(late, first_rows, -1), sizes


@compiled
def _recursion(
    y: Floats,
    gains: Floats,
    level: float,
    slope: float,
    shares: Floats,
    season: Floats,
    first_rows: Integers,
    sizes: Floats,
    paths: Floats,
) -> float:
    """Return the sum of squared errors.

    Unless `paths` is empty, each of its rows gets the level, slope, shares, seasons and
    predictions of a date.
    """
    alpha, beta, gamma, lambda_, phi = gains
    n_series, shares, season = y.shape[1], shares.copy(), season.copy()
    errors, squares = np.empty(n_series), 0.0
    last_start = first_rows.max()
    for t in range(len(y)):
        for r in range(n_series if t <= last_start else 0):
            if first_rows[r] == t and sizes[r] > 0:
                # The total grows by the newcomer, and the others keep their levels and slopes.
                kept = max(level, 0.0) / (max(level, 0.0) + sizes[r])
                if level > 10 * abs(slope):  # near zero, the rate of growth means nothing
                    slope /= kept
                level = max(level, 0.0) + sizes[r]
                shares *= kept
                shares[r] += 1 - kept
        slope *= phi
        slot, expected = t % len(season), level + slope
        total_error = total_size = 0.0
        for r in range(n_series):
            prediction = shares[r] * expected + season[slot, r]
            errors[r] = 0.0 if np.isnan(y[t, r]) else y[t, r] - prediction
            total_error += errors[r]
            total_size += abs(errors[r])
            squares += errors[r] ** 2
            if len(paths):
                paths[t, 2 + 2 * n_series + r] = prediction
        level, slope = expected + alpha * total_error, slope + beta * total_error
        # A level near zero would throw the shares about, so a step is held to about one.
        divisor = max(expected, lambda_ * total_size)
        share_gain = lambda_ / divisor if divisor > 0 else 0.0
        for r in range(n_series):
            shares[r] += share_gain * (errors[r] - shares[r] * total_error)
            season[slot, r] += gamma * errors[r]
        if len(paths):
            paths[t, 0], paths[t, 1] = level, slope
            for r in range(n_series):
                paths[t, 2 + r], paths[t, 2 + n_series + r] = shares[r], season[slot, r]
    return squares
