"""Direct forecasts of quantiles: a regressor for each step ahead and each quantile."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.dummy import DummyRegressor
from sklearn.utils import check_random_state
from tqdm.auto import tqdm

from sklearn_sbs._data._calendar import slots
from sklearn_sbs._utils._arrays import Floats, Integers
from sklearn_sbs._utils._limits import MAX_CELLS, refuse_above
from sklearn_sbs._utils._parallel import run_jobs
from sklearn_sbs.forecasting._demand._base import EACH_SERIES_ALONE
from sklearn_sbs.forecasting._demand._checks import (
    ShortSeriesError,
    note_gaps_in_X,
    require_points,
)
from sklearn_sbs.forecasting._demand._direct import MIN_WINDOWS, DirectForecaster, moments, tamed
from sklearn_sbs.forecasting._demand._examples import Examples, refined_features
from sklearn_sbs.forecasting._demand._linear_start import LinearStart
from sklearn_sbs.forecasting._demand._pinball import (
    at_quantile,
    default_regressor,
    fit_counted_trees,
    fit_quantile,
)
from sklearn_sbs.forecasting._demand._summaries import Summaries

_MAX_MODELS = 20_000


class QuantileForecaster(DirectForecaster):
    """Direct quantile forecasts: a regressor for each step ahead and each quantile.

    Each regressor sees the last `window_length` values, the place in the cycle of the date to
    forecast, and ``X`` on that date. By default it also sees running means of the series, and
    corrects a linear forecast. The forecast is the median. Quantiles that cross are sorted. Any
    that was not fitted is read off the line, on the normal scale, through the nearest two.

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
    summaries : bool or "auto", default="auto"
        Whether to add the series' usual value at that time of the cycle, and its recent departures
        from the usual. Data finer than days get both the day and the week. A ridge regression on
        all features then forecasts each step, and the regressors learn its errors. Steps 4 to 7
        share their regressors, as do 8 to 15, and so on. A series that was never negative gets no
        negative forecast. ``"auto"`` is True for the default regressor and False for any other.
    quantiles : sequence of float, default=(0.05, 0.95)
        The quantiles to fit beside the median. The default suits 90% intervals.
    holdout : float, default=0.25
        Flexible regressors give intervals that are too narrow. So each quantile but the median
        is also fitted without this last share of the rows, and then shifted by as much as made it
        right on them. With 0, or fewer than 20 such rows, there is no shift. With summaries, the
        same rows choose the default regressor's number of trees.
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
        The fitted regressor for each ``(step, quantile)``. With summaries, it predicts the scaled
        error of the linear forecast.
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

    _tags = EACH_SERIES_ALONE
    _never_written = ("estimators_",)

    _starts: dict[int, LinearStart]  # by step; there are none without summaries

    def __init__(
        self,
        estimator: Any = None,
        *,
        window_length: int = 60,
        summaries: bool | str = "auto",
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
        self.summaries = summaries
        self.quantiles = quantiles
        self.holdout = holdout
        self.sp = sp
        self.quantile_param = quantile_param
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        super().__init__()

    def _fit_model(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> None:
        steps, summarised = self._prepare(y, fh), self._uses_summaries()
        self._periods = self._seen_periods(len(y)) if summarised else ()
        exogenous = np.empty((len(y), 0)) if X is None else X.to_numpy()
        n_features = self.window_length + 2 + exogenous.shape[1]
        _refuse_large_fit(len(y) - self.window_length, n_features, len(steps), len(self.quantiles_))
        note_gaps_in_X(X, y, self._notes)

        centre, scale = moments(tamed(y.to_numpy()) if summarised else y.to_numpy())
        self._centre, self._scale = centre.item(), scale.item() or 1.0
        self._x_centre, x_scale = moments(exogenous)
        self._x_scale = np.where(x_scale > 0, x_scale, np.inf)
        examples = self._examples(y, exogenous, steps.max())
        if (n_rows := len(examples.rows(steps.max()))) < MIN_WINDOWS:
            raise ShortSeriesError(
                y.columns.tolist()[0],
                f"has {n_rows} values to learn step {steps.max()} from, but at least {MIN_WINDOWS} "
                "are needed. Fill in the gaps of y and X.",
            )
        # With summaries, steps 4 to 7 share their regressors, as do 8 to 15, and so on.
        ranks = np.minimum(steps, np.log2(steps).astype(int) + 2) if summarised else steps
        self._fit_regressors(examples, [steps[ranks == rank] for rank in np.unique(ranks)])
        self._advance_model(y, X)

    def _uses_summaries(self) -> bool:
        if isinstance(self.summaries, bool | np.bool_):
            return bool(self.summaries)
        if not (isinstance(self.summaries, str) and self.summaries == "auto"):
            raise ValueError(f"summaries must be 'auto', True or False, not {self.summaries!r}.")
        return self.estimator is None

    def _fit_regressors(self, examples: Examples, groups: list[Integers]) -> None:
        """Fit a regressor for each group of steps and each quantile."""
        seed = check_random_state(self.random_state).randint(2**31)
        template = default_regressor() if self.estimator is None else self.estimator
        counts_trees = self.estimator is None and self._uses_summaries()
        starts: dict[int, LinearStart] = {}

        def jobs() -> Iterator[tuple[Any, ...]]:
            for group in groups:
                features, targets, own_starts = examples.lesson(group)
                starts.update(own_starts)
                for quantile in self.quantiles_:
                    regressor = at_quantile(template, quantile, self.quantile_param, seed)
                    yield regressor, features, targets, quantile, self.holdout, group.max() - 1

        keys = [(group.tolist(), quantile) for group in groups for quantile in self.quantiles_]
        fits = run_jobs(
            fit_counted_trees if counts_trees else fit_quantile, jobs(), n_jobs=self.n_jobs
        )
        progress = tqdm(fits, total=len(keys), desc="Quantile models", disable=not self.verbose)
        by_key = {
            (step, quantile): fit
            for (group, quantile), fit in zip(keys, progress, strict=True)
            for step in group
        }
        self._starts, self.estimators_, self.shifts_ = starts, {}, {}
        for step, quantile in sorted(by_key):
            self.estimators_[step, quantile], shift = by_key[step, quantile]
            self.shifts_[step, quantile] = (
                self._scale * shift * (starts[step].spread if starts else 1)
            )

    def _advance_model(self, y: pd.DataFrame, X: pd.DataFrame | None) -> None:
        require_points(y, self.window_length, f"window_length={self.window_length}")
        steps = self._fitted_steps()
        windows, summaries = self._views(y, steps.max())
        self._last_window = windows[-1].copy()
        if summaries is not None:
            self._last_summaries = summaries.at(np.array(len(y) - 1), 0, steps)
            self._note_zeros(y)
        else:
            self._floor = None

    def _fitted_steps(self) -> Integers:
        return np.unique([step for step, _ in getattr(self, "estimators_", ())])

    def _views(self, y: pd.DataFrame, n_ahead: int) -> tuple[Floats, Summaries | None]:
        """Return every run of `window_length` values, oldest first, and perhaps the summaries."""
        values, summaries = (y.to_numpy() - self._centre) / self._scale, None
        if self._uses_summaries():
            values = tamed(values)
            summaries = self._summarise(y, values, n_ahead)
        filled = pd.Series(values[:, 0]).ffill().to_numpy()
        return sliding_window_view(filled, self.window_length), summaries

    def _examples(self, y: pd.DataFrame, exogenous: Floats, n_ahead: int) -> Examples:
        targets = (y.to_numpy()[:, 0] - self._centre) / self._scale
        targets[np.isnan(exogenous).any(axis=1)] = np.nan
        return Examples(targets, self._date_features(y.index, exogenous), *self._views(y, n_ahead))

    def _date_features(self, times: pd.Index, exogenous: Floats) -> Floats:
        columns = [(exogenous - self._x_centre) / self._x_scale]
        if self._uses_summaries():
            columns.append(self._waves(times))
        elif self.sp_ > 1:
            angles = 2 * np.pi * slots(times, self._grid, self.sp_) / self.sp_
            columns += [np.sin(angles), np.cos(angles)]
        return np.column_stack(columns)

    def _fitted_quantiles(self, steps: Integers, X: pd.DataFrame | None) -> Floats:
        times = self._times(steps)
        dated = self._date_features(
            times, self._rows_of(X, times, self._needed_columns(refit=False))
        )
        features = np.hstack([np.tile(self._last_window, (len(steps), 1)), dated])
        start, spread = np.zeros(len(steps)), np.ones(len(steps))
        if self._starts:
            summaries = self._last_summaries[np.searchsorted(self._fitted_steps(), steps)]
            features = np.hstack([features, summaries])
            starts = [self._starts[step] for step in steps]
            linear = np.array([own.predict(row) for own, row in zip(starts, features, strict=True)])
            features = refined_features(features, linear, steps)
            start, spread = linear, np.array([own.spread for own in starts])

        forecasts = np.empty((len(steps), len(self.quantiles_)))
        for j, quantile in enumerate(self.quantiles_):
            regressors = [self.estimators_[step, quantile] for step in steps]
            for regressor in {id(own): own for own in regressors}.values():
                rows = [own is regressor for own in regressors]
                forecasts[rows, j] = regressor.predict(features[rows])
        forecasts = self._centre + self._scale * (start[:, None] + spread[:, None] * forecasts)
        shifts = [[self.shifts_[step, q] for q in self.quantiles_] for step in steps]
        return np.sort(forecasts + shifts, axis=1)[:, None]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's estimator checks."""
        return [
            {"estimator": DummyRegressor(), "window_length": 3, "quantiles": [0.9], "sp": 2},
            {"estimator": DummyRegressor(), "window_length": 2, "summaries": True, "sp": 2},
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
