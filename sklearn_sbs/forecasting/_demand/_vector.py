"""Holt-Winters smoothing in which one series' error may move the others' levels."""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._utils._arrays import Floats, Integers
from sklearn_sbs._utils._limits import refuse_above
from sklearn_sbs.forecasting._demand._checks import require_points, shorter_than, well_observed
from sklearn_sbs.forecasting._demand._smoothing import JointSmoothing
from sklearn_sbs.forecasting._demand._vector_fit import (
    Gains,
    fit_diagonal,
    fit_full,
    level_moves,
    square,
    state_paths,
)

_MAX_FULL_SERIES = 200


class VectorSmoothing(JointSmoothing):
    """Additive Holt-Winters for several series, whose errors may move one another's levels.

    With the vector of errors ``e = y - (l + phi * b + s)``::

        l = l + phi * b + alpha @ e        b = phi * b + beta * e        s = s + gamma * e

    The gains minimise the one-step squared errors, each series in units of its own error, and
    are kept stable: the effect of an outlier does not grow. A missing value has no error.
    Intervals are normal, and allow for correlated errors.

    ``y`` is a frame with a column for each series, a panel, or one series.
    A series with fewer than two cycles of values, among longer ones, is left out of the model and
    its attributes. It gets a simple forecast, and a warning names it.

    Parameters
    ----------
    sp : int, optional
        Length of the season in steps. By default it is read from the time index.
    gains : {"full", "diagonal"}, default="full"
        The form of ``alpha``. ``"diagonal"`` is Holt-Winters for each series alone. ``"full"``
        estimates a gain for each pair, so it needs a long history, and takes up to 200 series.
        A series with under 100 values, and under half as many as the longest, is smoothed alone.
    trend : bool, default=True
        Whether each series has a slope.
    damped_trend : bool, default=False
        Whether each slope fades by a factor ``phi`` at each step, so that forecasts level
        off. It is estimated, between 0.8 and 0.98. Otherwise ``phi`` is 1.

    Attributes
    ----------
    alpha_ : DataFrame
        How far the error of each column's series moves the level of each row's.
    beta_, gamma_ : Series
        Gains of the slopes and seasons.
    phi_ : Series
        The damping of each slope. It is estimated for each series alone.
    level_, trend_, season_ : DataFrame
        Each series' states after each date.
    error_cov_ : DataFrame
        Covariance of the one-step errors.
    sp_ : int
        The period used.

    References
    ----------
    Mostafa Rezaei, *Essays on Business Analytics*, 2019, chapter 4.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from sklearn_sbs.forecasting import VectorSmoothing
    >>> errors = np.random.default_rng(0).normal(size=(5000, 2))
    >>> levels = (errors @ np.array([[0.5, 0.0], [0.4, 0.2]]).T).cumsum(axis=0)
    >>> y = pd.DataFrame(levels[:-1] + errors[1:], columns=["leader", "follower"])
    >>> VectorSmoothing(trend=False).fit(y).alpha_.loc["follower"].round(1).to_dict()
    {'leader': 0.4, 'follower': 0.2}
    """

    def __init__(
        self,
        sp: int | None = None,
        *,
        gains: str = "full",
        trend: bool = True,
        damped_trend: bool = False,
    ) -> None:
        self.sp = sp
        self.gains = gains
        self.trend = trend
        self.damped_trend = damped_trend
        super().__init__()

    @property
    def alpha_(self) -> pd.DataFrame:
        """How far the error of each column's series moves the level of each row's."""
        return self._by_pair("alpha_", lambda: square(self._alpha))

    def _fit_gains(self, y: pd.DataFrame) -> Integers:
        if self.gains not in ("full", "diagonal"):
            raise ValueError(f"gains must be 'full' or 'diagonal', not {self.gains!r}.")
        values, trend = np.array(y, order="C"), bool(self.trend)
        linked = well_observed(values) & (self.gains == "full")
        if self.gains == "full":
            refuse_above(
                y.shape[1],
                _MAX_FULL_SERIES,
                f"gains='full' takes up to LIMIT series, but y has {y.shape[1]:,}.",
                "Use gains='diagonal' or ProportionalSmoothing, or fit smaller groups.",
            )
            linked &= ~shorter_than(y, 2 * linked.sum())
        if full := linked.sum() > 1:
            purpose = "gains='full' (gains='diagonal' needs fewer)"
            require_points(y.loc[:, linked], 2 * linked.sum(), purpose)
        gains, self._start = fit_diagonal(
            values, self.sp_, trend=trend, damped=bool(self.damped_trend)
        )
        if full:
            gains = fit_full(values, gains, self._start, linked, trend=trend)
        self._alpha = gains.alpha
        self.beta_ = pd.Series(gains.beta, y.columns)
        self.gamma_ = pd.Series(gains.gamma, y.columns)
        self.phi_ = pd.Series(gains.phi, y.columns)
        for_trend = 2 * trend + bool(self.damped_trend)
        return np.where(linked, linked.sum(), 1) + for_trend + self.sp_ + (self.sp_ > 1)

    def _smooth(self, y: pd.DataFrame) -> Floats:
        fitted = self._alpha, self.beta_, self.gamma_, self.phi_
        gains = Gains(*(np.array(gain, order="C") for gain in fitted))
        *paths, predictions = state_paths(np.array(y, order="C"), gains, self._start)
        self.level_, self.trend_, self.season_ = (
            pd.DataFrame(path, y.index, y.columns) for path in paths
        )
        return predictions

    def _line(self) -> tuple[Floats, Floats]:
        return self.level_.to_numpy()[-1], self.trend_.to_numpy()[-1]

    def _responses(self, errors: Floats) -> tuple[Floats, Floats, Floats]:
        beta, gamma = self.beta_.to_numpy(), self.gamma_.to_numpy()
        return level_moves(self._alpha, errors), beta * errors, gamma * errors

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's estimator checks."""
        return [{"sp": 1, "trend": False}, {"sp": 2, "gains": "diagonal", "damped_trend": True}]
