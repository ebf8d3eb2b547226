"""An ensemble of automatic ETS models, fitted to block-bootstrapped copies of a series."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import boxcox, inv_boxcox
from sklearn.utils import check_random_state
from sktime.forecasting.base import ForecastingHorizon
from sktime.transformations.boxcox import BoxCoxTransformer
from statsmodels.nonparametric.smoothers_lowess import lowess
from statsmodels.tsa.seasonal import STL
from tqdm.auto import tqdm

from sklearn_sbs._utils._arrays import Floats, Integers, Mask
from sklearn_sbs._utils._checks import check_count
from sklearn_sbs._utils._limits import MAX_CELLS, MAX_FORECASTS, refuse_above
from sklearn_sbs._utils._parallel import run_jobs
from sklearn_sbs.forecasting._demand._base import EACH_SERIES_ALONE, IntervalForecaster
from sklearn_sbs.forecasting._demand._checks import estimable_sp
from sklearn_sbs.forecasting._demand._ets import (
    Model,
    count_params,
    fill_gaps,
    fit_best,
    run,
    simulate,
)
from sklearn_sbs.forecasting._demand._simple import closed_slots

_MAX_STL_WORK = 100_000_000  # STL passes a window of over one period along the series


class BaggedETS(IntervalForecaster):
    """Bagged exponential smoothing: the median of automatic ETS fits to bootstrapped series.

    The series is Box-Cox transformed (if it is positive) and decomposed by STL, and its remainder
    is resampled in blocks. Each copy, the first being the series itself, gets the ETS model of
    least AICc among up to 15. The forecast is the median of their forecasts. For intervals each
    model is run over the real series and simulated onward, so they hold both the doubt about the
    model and the noise to come. Each column, and each series of a panel, is fitted alone. One
    that is too short, among longer ones, gets a simple forecast, and a warning names it.

    Parameters
    ----------
    n_estimators : int, default=100
        Number of models.
    sp : int, optional
        Length of the season in steps. By default it is read from the time index.
    block_length : int, optional
        Length of the resampled blocks: by default two cycles, or 8 without a season, and at most
        half of the series.
    n_paths : int, default=2000
        Simulated paths behind the intervals, rounded up to a whole number for each model.
    n_jobs : int, optional
        Number of models fitted at once.
    random_state : int or RandomState, optional
        Seeds the resampling and the simulation.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    models_ : DataFrame
        A row for each model: the ``error``, ``trend`` and ``season`` form (``"N"`` none, ``"A"``
        additive, ``"Ad"`` damped, ``"M"`` multiplicative), and ``alpha``, ``beta``, ``gamma``
        and ``phi``.
    sp_ : int
        The period used.

    References
    ----------
    Manuel Alexander Schreiber and Conor Hasselgaard Cavanaugh, *The Application of Machine
    Learning Methods to Time Series Forecasting*, 2020, sections 3.3.1 and 5.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sklearn_sbs.forecasting import BaggedETS
    >>> forecaster = BaggedETS(10, random_state=0).fit(load_airline())
    >>> forecaster.models_["season"].mode()[0]
    'M'
    >>> forecaster.predict_interval(fh=[1, 2, 3], coverage=0.8).shape
    (3, 2)
    """

    _tags = EACH_SERIES_ALONE | {
        "capability:insample": False,
        "capability:pred_int:insample": False,
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }

    _closed: Mask  # the slots of the cycle, from the next step on

    def __init__(
        self,
        n_estimators: int = 100,
        *,
        sp: int | None = None,
        block_length: int | None = None,
        n_paths: int = 2000,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.n_estimators = n_estimators
        self.sp = sp
        self.block_length = block_length
        self.n_paths = n_paths
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        super().__init__()

    def _fit_model(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> None:
        n_estimators = check_count(self.n_estimators, "n_estimators")
        check_count(self.n_paths, "n_paths")
        self.sp_ = estimable_sp(self.sp, self._grid, y, self._notes)
        _refuse_large_fit(len(y), self.sp_, n_estimators)
        block_length = 2 * self.sp_ if self.sp_ > 1 else 8
        if self.block_length is not None:
            block_length = check_count(self.block_length, "block_length")
        rng = check_random_state(self.random_state)
        self._seed = int(rng.randint(2**31))

        values = np.array(self._on_clock(y, self.sp_).iloc[:, 0])
        copies = _bootstrap(values, n_estimators - 1, self.sp_, block_length, rng)
        copies = np.vstack([values, copies])
        jobs = ((copy, self.sp_) for copy in copies)
        fits = run_jobs(fit_best, jobs, n_jobs=self.n_jobs, prefer_threads=True)
        progress = tqdm(fits, total=n_estimators, desc="ETS models", disable=not self.verbose)
        forms, self._models = zip(*progress, strict=True)
        self.models_ = pd.DataFrame(
            [(*form, *model[:4]) for form, model in zip(forms, self._models, strict=True)],
            columns=["error", "trend", "season", "alpha", "beta", "gamma", "phi"],
        )
        self._start_time = y.index[0]
        self._offsets = np.nan_to_num(copies - values)
        self._sigmas = [
            _error_scale(model, values, count_params(form, self.sp_))
            for form, model in zip(forms, self._models, strict=True)
        ]
        self._advance_model(y, X)

    def _advance_model(self, y: pd.DataFrame, X: pd.DataFrame | None) -> None:
        values = np.array(self._on_clock(y.loc[self._start_time :], self.sp_).iloc[:, 0])
        self._closed = closed_slots(values[:, None], self.sp_)[:, 0]
        # Paths start at the last value seen, so that a gap at the end widens the intervals.
        self._unseen_steps = int(np.isfinite(values)[::-1].argmax())
        values = values[: len(values) - self._unseen_steps]
        scratch = np.empty(len(values))
        self._after_real = [run(model, values, scratch) for model in self._models]
        self._after_copy = []
        for model, offsets in zip(self._models, self._offsets[:, : len(values)], strict=True):
            copy = values.copy()
            copy[: len(offsets)] += offsets
            self._after_copy.append(run(model, copy, scratch))

    def _mean(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> Floats:
        steps = self._ticks(fh, self.sp_)
        rows = steps - 1 + self._unseen_steps
        refuse_above(
            len(rows) * len(self._models),
            MAX_FORECASTS,
            f"{len(self._models):,} models' forecasts of {len(rows):,} steps exceed the limit of "
            "LIMIT values.",
            "Ask for the horizon in parts, or lower n_estimators.",
        )
        no_shocks = np.zeros((rows.max() + 1, 1))
        forecasts = np.hstack([simulate(model, no_shocks)[rows] for model in self._after_copy])
        return self._zero_if_closed(np.median(forecasts, axis=1, keepdims=True), steps)

    def _quantiles(self, fh: ForecastingHorizon, X: Any, alpha: list[float]) -> Floats:
        steps = self._ticks(fh, self.sp_)
        rows = steps - 1 + self._unseen_steps
        reach, n_each = int(rows.max()) + 1, -(-int(self.n_paths) // len(self._models))
        refuse_above(
            n_each * max(reach, len(rows) * len(self._models)),
            MAX_FORECASTS,
            f"n_paths={self.n_paths:,} paths of {reach:,} steps exceed the limit of LIMIT values.",
            "Lower n_paths, or shorten fh.",
        )
        paths = np.empty((len(rows), len(self._models), n_each))
        for number, (model, sigma) in enumerate(zip(self._after_real, self._sigmas, strict=True)):
            shocks = np.random.default_rng([self._seed, number]).normal(0, sigma, (reach, n_each))
            paths[:, number] = simulate(model, shocks)[rows]
        quantiles = np.quantile(paths.reshape(len(rows), -1), alpha, axis=1, overwrite_input=True)
        return self._zero_if_closed(quantiles.T[:, None], steps)

    def _zero_if_closed(self, forecasts: Floats, steps: Integers) -> Floats:
        forecasts[self._closed[(steps - 1) % self.sp_]] = 0
        return forecasts

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's estimator checks."""
        return [
            {"n_estimators": 1, "sp": 1, "n_paths": 10, "random_state": 0},
            {"n_estimators": 2, "sp": 1, "n_paths": 10, "block_length": 3, "random_state": 0},
        ]


def _refuse_large_fit(n_times: int, sp: int, n_estimators: int) -> None:
    refuse_above(
        n_times * sp * (n_estimators > 1),
        _MAX_STL_WORK,
        f"sp={sp} and {n_times:,} dates are too many to decompose: the limit of their product is "
        "LIMIT.",
        "Use a shorter sp, resample to a longer step, or use VectorSmoothing.",
    )
    refuse_above(
        n_times * n_estimators,
        MAX_CELLS // 4,  # resampling holds several tables of this size
        f"n_estimators={n_estimators:,} copies of {n_times:,} dates exceed the limit of LIMIT "
        "values.",
        "Lower n_estimators, or fit on the latest dates.",
    )


def _bootstrap(
    y: Floats, n_copies: int, sp: int, block_length: int, rng: np.random.RandomState
) -> Floats:
    """Return copies of `y`, one a row, with its trend and season and a resampled remainder.

    sktime's STLBootstrapTransformer does this only for seasonal series without gaps, and returns
    NaN where a copy of small counts falls below zero.
    """
    seen = np.isfinite(y)
    n_seen = int(seen.sum())
    if n_copies == 0 or np.ptp(y[seen]) == 0:
        return np.tile(y, (n_copies, 1))
    power, unit = _box_cox_power(y, sp), np.abs(y[seen]).mean()
    transformed = fill_gaps(y / unit if power is None else boxcox(y / unit, power), sp)
    if sp > 1:
        parts = STL(transformed, period=sp, seasonal=13, seasonal_deg=0).fit()
        smooth = parts.trend + parts.seasonal
    else:
        smooth = lowess(transformed, np.arange(len(y)), frac=min(6 / len(y), 1), it=0)[:, 1]

    length = min(block_length, n_seen // 2)
    starts = rng.randint(n_seen - length + 1, size=(n_copies, n_seen // length + 2))
    blocks = (starts[..., None] + np.arange(length)).reshape(n_copies, -1)
    kept = rng.randint(length, size=(n_copies, 1)) + np.arange(n_seen)
    copies = np.full((n_copies, len(y)), np.nan)
    remainder = (transformed - smooth)[seen]
    copies[:, seen] = smooth[seen] + remainder[np.take_along_axis(blocks, kept, axis=1)]
    if power is None:
        return unit * copies
    lowest = boxcox(y[seen].min() / unit / 2, power)  # keeps the copies positive
    return unit * inv_boxcox(np.maximum(copies, lowest), power)


def _box_cox_power(y: Floats, sp: int) -> float | None:
    """Return Guerrero's power between 0 and 1, or None where there is none to estimate."""
    cycle = max(sp, 2)
    cycles = y[len(y) % cycle :].reshape(-1, cycle)
    cycles = cycles[np.isfinite(cycles).all(axis=1)]
    if np.nanmin(y) <= 0 or len(cycles) < 2 or not np.ptp(cycles, axis=1).any():
        return None
    transformer = BoxCoxTransformer(bounds=(0, 1), method="guerrero", sp=cycle)
    return float(transformer.fit(cycles.reshape(-1, 1) / cycles.mean()).lambda_)


def _error_scale(model: Model, y: Floats, n_params: int) -> float:
    """Return the standard deviation of a model's one-step errors on `y`."""
    predictions = np.empty(len(y))
    run(model, y, predictions)
    errors = (y / predictions - 1 if model.relative else y - predictions)[np.isfinite(y)]
    return float(np.sqrt(errors @ errors / max(len(errors) - n_params, 1)))
