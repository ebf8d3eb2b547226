"""Direct forecasts of quantiles: a regressor for each step ahead and each quantile."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline
from scipy.special import ndtri
from sklearn.dummy import DummyRegressor
from sklearn.utils import check_random_state
from sktime.forecasting.base import ForecastingHorizon
from tqdm.auto import tqdm

from sklearn_sbs._data._calendar import slots
from sklearn_sbs._utils._arrays import Floats, Indices
from sklearn_sbs._utils._checks import check_count
from sklearn_sbs._utils._limits import MAX_CELLS, refuse_above
from sklearn_sbs._utils._parallel import run_jobs
from sklearn_sbs.forecasting._demand._base import EACH_SERIES_ALONE, IntervalForecaster
from sklearn_sbs.forecasting._demand._checks import (
    ShortSeriesError,
    note_gaps_in_X,
    require_points,
    resolve_sp,
)
from sklearn_sbs.forecasting._demand._pinball import at_quantile, default_regressor, fit_quantile

_MIN_ROWS = 2
_MAX_MODELS = 20_000


class QuantileForecaster(IntervalForecaster):
    """Direct quantile forecasts: a regressor for each step ahead and each quantile.

    Each regressor sees the last `window_length` values, the place in the cycle of the date to
    forecast, and ``X`` on that date. The forecast is the median. Quantiles that cross are sorted.
    Any that was not fitted is read off the line, on the normal scale, through the nearest two.

    A missing value is no target; inside a window the value before it stands in. Each column,
    and each series of a panel, is fitted alone. One that is too short, among longer ones, gets a
    simple forecast, and a warning names it. ``fh`` must be given to ``fit``.

    Parameters
    ----------
    estimator : regressor, optional
        Any scikit-learn style regressor with a quantile setting, also inside a Pipeline or a
        search. It is given standardised values. Windows overlap, so a search's splitter needs a
        gap: ``TimeSeriesSplit(gap=window_length + max(fh))``. The default is a
        ``HistGradientBoostingRegressor`` with small trees.
    window_length : int, default=60
        Number of latest values that the regressors see.
    quantiles : sequence of float, default=(0.05, 0.95)
        The quantiles to fit beside the median. The default suits 90% intervals.
    holdout : float, default=0.25
        Flexible regressors give intervals that are too narrow. So each quantile but the median
        is also fitted without this last share of the rows, and then shifted by as much as made it
        right on them. With 0, or fewer than 20 such rows, there is no shift.
    sp : int, optional
        Length of the cycle in steps; 1 for none. By default it is read from the time index.
    quantile_param : str, optional
        The parameter of `estimator` that takes the quantile level. By default it is found, and
        the pinball loss chosen, for the regressors of scikit-learn and LightGBM.
    n_jobs : int, optional
        Number of regressors fitted at once.
    random_state : int or RandomState, optional
        Seeds the regressors that have no seed of their own.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    estimators_ : dict
        The fitted regressor for each ``(step, quantile)``.
    shifts_ : dict
        What is added to each one's forecast, in the units of ``y``.
    quantiles_ : list of float
        The fitted quantiles, the median included.
    sp_ : int
        The period used.

    References
    ----------
    Manuel Alexander Schreiber and Conor Hasselgaard Cavanaugh, *The Application of Machine
    Learning Methods to Time Series Forecasting*, 2020, chapters 3 and 5.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn.linear_model import QuantileRegressor
    >>> from sklearn_sbs.forecasting import QuantileForecaster
    >>> forecaster = QuantileForecaster(QuantileRegressor(alpha=0), window_length=3)
    >>> forecaster.fit(pd.Series([10, 20, 60] * 10), fh=[1, 2, 3]).predict().round().tolist()
    [10.0, 20.0, 60.0]
    """

    _tags = EACH_SERIES_ALONE | {
        "requires-fh-in-fit": True,
        "capability:exogenous": True,
        "capability:insample": False,
        "capability:pred_int:insample": False,
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }

    def __init__(
        self,
        estimator: Any = None,
        *,
        window_length: int = 60,
        quantiles: Any = (0.05, 0.95),
        holdout: float = 0.25,
        sp: int | None = None,
        quantile_param: str | None = None,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.window_length = window_length
        self.quantiles = quantiles
        self.holdout = holdout
        self.sp = sp
        self.quantile_param = quantile_param
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        super().__init__()

    def _fit_model(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> None:
        window_length = check_count(self.window_length, "window_length")
        self.quantiles_ = _check_quantiles(self.quantiles)
        if not 0 <= self.holdout <= 0.5:
            raise ValueError(f"holdout must lie between 0 and 0.5, not {self.holdout!r}.")
        self.sp_ = resolve_sp(self.sp, self._grid)
        steps = self._steps(fh) if not hasattr(self, "estimators_") else self._fitted_steps()
        purpose = f"window_length={window_length} and a horizon of {steps.max()}"
        require_points(y, window_length + steps.max() - 1 + _MIN_ROWS, purpose)
        n_features = window_length + 2 + (0 if X is None else X.shape[1])
        _refuse_large_fit(len(y) - window_length, n_features, len(steps), len(self.quantiles_))
        note_gaps_in_X(X, y, self._notes)

        values = y.to_numpy()[:, 0]
        self._centre, self._scale = (moment.item() for moment in _moments(y))
        self._x_centre, self._x_scale = _moments(y.iloc[:, :0] if X is None else X)
        exogenous = np.empty((len(y), 0)) if X is None else X.to_numpy()
        targets = np.where(np.isnan(exogenous).any(axis=1), np.nan, self._standardise(values))
        windows, dated = self._windows(y), self._date_features(y.index, exogenous)

        def usable_rows(step: int) -> Indices:
            rows = np.arange(window_length - 1 + step, len(y))
            return rows[np.isfinite(targets[rows]) & np.isfinite(windows[: len(rows), 0])]

        def job(step: int, quantile: float) -> tuple[Any, ...]:
            rows = usable_rows(step)
            features = np.hstack([windows[rows - step - window_length + 1], dated[rows]])
            regressor = at_quantile(template, quantile, self.quantile_param, seed)
            holdout = 0 if quantile == 0.5 else self.holdout
            return regressor, features, targets[rows], quantile, holdout, step - 1

        if (n_rows := len(usable_rows(steps.max()))) < _MIN_ROWS:
            raise ShortSeriesError(
                y.columns.tolist()[0],
                f"has {n_rows} values to learn step {steps.max()} from, but at least {_MIN_ROWS} "
                "are needed. Fill in the gaps of y and X.",
            )
        seed = check_random_state(self.random_state).randint(2**31)
        template = default_regressor() if self.estimator is None else self.estimator
        keys = [(int(step), quantile) for step in steps for quantile in self.quantiles_]
        fits = run_jobs(fit_quantile, (job(*key) for key in keys), n_jobs=self.n_jobs)
        progress = tqdm(fits, total=len(keys), desc="Quantile models", disable=not self.verbose)
        estimators, shifts = zip(*progress, strict=True)
        self.estimators_ = dict(zip(keys, estimators, strict=True))
        self.shifts_ = {key: self._scale * shift for key, shift in zip(keys, shifts, strict=True)}
        self._advance_model(y, X)

    def _advance_model(self, y: pd.DataFrame, X: pd.DataFrame | None) -> None:
        require_points(y, self.window_length, f"window_length={self.window_length}")
        self._last_window = self._windows(y)[-1].copy()

    def _fitted_steps(self) -> NDArray[np.int64]:
        return np.unique([step for step, _ in self.estimators_])

    def _standardise(self, values: Floats) -> Floats:
        return (values - self._centre) / self._scale

    def _windows(self, y: pd.DataFrame) -> Floats:
        """Return every run of `window_length` values, oldest first."""
        return sliding_window_view(
            self._standardise(y.ffill().to_numpy()[:, 0]), self.window_length
        )

    def _date_features(self, times: pd.Index, exogenous: Floats) -> Floats:
        columns = [(exogenous - self._x_centre) / self._x_scale]
        if self.sp_ > 1:
            angles = 2 * np.pi * slots(times, self._grid, self.sp_) / self.sp_
            columns += [np.sin(angles), np.cos(angles)]
        return np.column_stack(columns)

    def _fitted_quantiles(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> Floats:
        """Return the sorted forecasts of shape (n_steps, n_quantiles)."""
        steps = self._steps(fh)
        if len(unfitted := np.setdiff1d(steps, self._fitted_steps())) > 0:
            raise ValueError(
                f"No model was fitted for step {unfitted[0]} from the cutoff {self.cutoff[0]}. "
                "Give fit a horizon of steps, not dates, so that it moves on with each update."
            )
        times = self._times(steps)
        exogenous = self._rows_of(X, times, self._needed_columns(refit=False))
        forecasts = []
        for step, dated in zip(steps, self._date_features(times, exogenous), strict=True):
            row = np.concatenate([self._last_window, dated])[None]
            forecasts.append([self.estimators_[step, q].predict(row)[0] for q in self.quantiles_])
        shifts = [[self.shifts_[step, q] for q in self.quantiles_] for step in steps]
        return np.sort(self._centre + self._scale * np.array(forecasts) + shifts, axis=1)

    def _mean(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> Floats:
        return self._fitted_quantiles(fh, X)[:, [self.quantiles_.index(0.5)]]

    def _quantiles(self, fh: ForecastingHorizon, X: Any, alpha: list[float]) -> Floats:
        fitted = self._fitted_quantiles(fh, X)
        line = make_interp_spline(ndtri(self.quantiles_), fitted, k=1, axis=1)
        return line(ndtri(alpha))[:, None]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's estimator checks."""
        return [
            {"estimator": DummyRegressor(), "window_length": 2},
            {"estimator": DummyRegressor(), "window_length": 3, "quantiles": [0.9], "sp": 2},
        ]


def _refuse_large_fit(n_rows: int, n_features: int, n_steps: int, n_quantiles: int) -> None:
    refuse_above(
        n_rows * n_features,
        MAX_CELLS // 2,  # each regressor makes a copy
        f"{n_rows:,} windows of {n_features:,} features exceed the limit of LIMIT values.",
        "Lower window_length, or fit on the latest dates.",
    )
    refuse_above(
        n_steps * n_quantiles,
        _MAX_MODELS,
        f"{n_steps:,} steps and {n_quantiles:,} quantiles need a regressor for each pair, and the "
        "limit is LIMIT regressors.",
        "Shorten fh, or fit fewer quantiles: those between are interpolated.",
    )


def _moments(frame: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return each column's mean, and its standard deviation or 1 if it is constant."""
    return frame.mean().to_numpy(), np.where(frame.max() > frame.min(), frame.std(), 1.0)


def _check_quantiles(quantiles: Any) -> list[float]:
    levels = sorted({0.5, *np.atleast_1d(quantiles).astype(float).tolist()})
    if len(levels) < 2 or not all(0 < level < 1 for level in levels):
        raise ValueError(
            f"quantiles must hold levels between 0 and 1 other than 0.5, not {quantiles!r}."
        )
    return levels
