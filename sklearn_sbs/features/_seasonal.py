"""Removing seasonal means and a moving average: the baseline of Lowther (2019), section 2.3."""

import warnings
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils import check_scalar

from sklearn_sbs._data._clock import Clock
from sklearn_sbs._data._history import History
from sklearn_sbs._data._index import describe_series
from sklearn_sbs._data._layout import Layout
from sklearn_sbs._data._tables import frame_to_floats, holds_text
from sklearn_sbs._sktime._transformer import TableTransformer
from sklearn_sbs._utils._arrays import Floats, Integers
from sklearn_sbs.features._holiday_calendar import mark_holidays
from sklearn_sbs.features._holidays import local_dates


@dataclass(frozen=True)
class _Components:
    """One series' seasonal means and trend."""

    means: NDArray[np.float64]  # a row for each season, then for the times of day on holidays
    start: int  # the grid position of the trend's first step
    trend: NDArray[np.float64]  # (n_steps, n_columns)


class SeasonalMeanAdjuster(TableTransformer):
    """Subtract each season's mean, and then a centred moving average, from each numeric column.

    Each series has its own means and average. Beyond the training data the average keeps its
    last value, so `inverse_transform` turns forecasts of the remainder into forecasts of the
    series: ``SeasonalMeanAdjuster() * forecaster``. It also fits in a scikit-learn ``Pipeline``.

    Parameters
    ----------
    sp : int, default=None
        The number of seasons. By default it is read from the index: the steps in a day for times of
        day, in a week for days, and in a year for longer steps.
    window : int or None, default=365
        The moving average's length in steps; it shortens at the ends. None for no average.
    country, subdiv : str, default=None
        A calendar of the ``holidays`` package. The Christmas holidays and the other holidays then
        form two more seasons, each with its own daily cycle in data finer than days. A kind that
        the training data lack counts as an ordinary day.
    series : str or int, default=None
        The column or index level that holds each row's series. A label column is passed through.

    Attributes
    ----------
    sp_ : int
        The number of seasons used.
    feature_names_in_ : ndarray of str
        The columns seen in fit.
    n_features_in_ : int
        Their number.

    References
    ----------
    A. P. Lowther, "Multivariate response predictor selection methods: With applications to
    telecommunications time series data", PhD thesis, Lancaster University, 2019, section 2.3.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_sbs.features import SeasonalMeanAdjuster
    >>> y = pd.Series([10.0, 2.0, 12.0, 4.0])
    >>> adjuster = SeasonalMeanAdjuster(sp=2, window=None)
    >>> adjuster.fit_transform(y).tolist()
    [-1.0, -1.0, 1.0, 1.0]
    >>> adjuster.inverse_transform(pd.Series([0.0, 0.0], index=[4, 5])).tolist()
    [11.0, 3.0]
    """

    _tags = {"capability:inverse_transform": True}
    _times_of_day: Floats = np.zeros(1)  # in seconds; a holiday has a mean for each

    def __init__(
        self,
        sp: int | None = None,
        *,
        window: int | None = 365,
        country: str | None = None,
        subdiv: str | None = None,
        series: Any = None,
    ) -> None:
        self.sp = sp
        self.window = window
        self.country = country
        self.subdiv = subdiv
        self.series = series
        super().__init__()

    def _fit(self, X: pd.DataFrame, y: Any = None) -> Self:
        for name, steps in [("sp", self.sp), ("window", self.window)]:
            if steps is not None:
                check_scalar(steps, name, Integral, min_val=1)
        if self.subdiv is not None and self.country is None:
            raise ValueError(f"subdiv={self.subdiv!r} needs a country. Pass that too.")
        layout = Layout.of(X, self.series)
        self._series = (
            self.series if layout.label_column is None else X.columns[layout.label_column]
        )
        keys = (self._series, self._date_name)
        self._adjusted = [name for name in X if name not in keys and not holds_text(X[name])]
        self._history = History.start(layout, frame_to_floats(X[self._adjusted]))
        grid, n_steps = self._history.grid, np.diff(self._history.edges).max()
        self.sp_ = self.sp or (1 if grid is None else grid.default_sp_within(n_steps))
        self._times_of_day = np.zeros(1)
        if self.country is not None and self.sp_ > 1:
            clock = self._clock_of(np.unique(np.concatenate(self._history.spans())))
            self._times_of_day = np.unique(_seconds_of_day(clock))
        self._parts = self._estimate(self._history)
        return self

    def _remember(self, X: pd.DataFrame, update_params: bool) -> None:
        X = self._named(X)
        self._require(X, self._adjusted)
        layout = Layout.of(X, self._series)
        history = self._history.merged(layout, frame_to_floats(X[self._adjusted]))
        if update_params:
            self._parts = self._estimate(history)
        self._history = history

    def _transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
        return self._add_baseline(X, sign=-1)

    def _inverse_transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
        return self._add_baseline(X, sign=1)

    def _estimate(self, history: History) -> dict[Any, _Components]:
        lengths = np.diff(history.edges)
        if lengths.max() < self.sp_:
            raise ValueError(
                f"sp={self.sp_} needs at least {self.sp_} points, but there are {lengths.max()}"
                f"{describe_series(history.labels[lengths.argmax()])}. Give more, or lower sp."
            )
        if short := [history.labels[m] for m in np.flatnonzero(lengths < self.sp_)]:
            warnings.warn(
                f"The series {short[:10]} have fewer than sp={self.sp_} points, so they get no "
                "seasonal means, only their overall mean. Fit again when there are more.",
                stacklevel=2,
            )
        return {
            label: self._decompose(span, history.of_series(m))
            for m, (label, span) in enumerate(zip(history.labels, history.spans(), strict=True))
        }

    def _decompose(self, span: Integers, known: Floats) -> _Components:
        values = pd.DataFrame(np.where(np.isfinite(known), known, np.nan))
        seasons = self._seasons(span)
        means = (
            values.groupby(seasons).mean().reindex(range(self.sp_ + 2 * len(self._times_of_day)))
        )
        if len(known) < self.sp_:
            means.iloc[:] = np.nan
        means.iloc[: self.sp_] = means.iloc[: self.sp_].fillna(values.mean())
        remainder = values - means.to_numpy()[seasons]
        trend = np.zeros((1, values.shape[1]))
        if self.window is not None:
            average = remainder.rolling(self.window, center=True, min_periods=1).mean()
            trend = average.ffill().bfill().to_numpy()
        return _Components(means.to_numpy(), int(span[0]), trend)

    def _seasons(self, positions: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return the row of `_Components.means` that applies at each grid position."""
        if self.country is None:
            return self._slots(positions)
        clock = self._clock_of(positions)
        christmas, holiday = mark_holidays(clock.normalize(), self.country, self.subdiv)
        rows = self.sp_ + np.searchsorted(self._times_of_day[1:], _seconds_of_day(clock), "right")
        on_holidays = [rows, rows + len(self._times_of_day)]
        return np.select([christmas, holiday], on_holidays, self._slots(positions))

    def _slots(self, positions: Integers) -> Integers:
        """Return the ordinary season of each grid position."""
        grid = self._history.grid
        return (positions if grid is None else Clock(grid, self.sp_).ticks(positions)) % self.sp_

    def _clock_of(self, positions: Integers) -> pd.DatetimeIndex:
        grid = self._history.grid
        return local_dates(pd.Index(positions) if grid is None else grid.times(positions))

    def _add_baseline(self, X: pd.DataFrame, sign: int) -> pd.DataFrame:
        named = self._named(X)
        if named.columns.intersection(self._adjusted).empty:
            self._require(named, self._adjusted)
        layout = Layout.of(named, self._series)
        values = frame_to_floats(named.reindex(columns=self._adjusted))
        baseline = self._baseline(layout, values, sign)
        result = pd.DataFrame(values + sign * baseline, index=X.index, columns=self._adjusted)
        for name in named.columns.difference(self._adjusted):
            result[name] = named[name].array
        result = result[[name for name in self._columns if name in named.columns]]
        return result if named is X else result.set_axis(X.columns, axis=1)

    def _baseline(self, layout: Layout, values: NDArray[np.float64], sign: int) -> NDArray[Any]:
        """Return the seasonal mean plus the trend at each row."""
        if unseen := [label for label in layout.labels if label not in self._parts]:
            raise ValueError(
                f"The series {unseen[:10]} were not seen in fit, so they have no seasonal means. "
                "Check the labels, or fit on them too."
            )
        positions = self._history.positions(layout, values)
        if sign > 0 and layout.times is None:
            # Rows without times are the training rows if restoring them as such gives those back.
            restarted = np.empty_like(positions)
            for label, rows in zip(layout.labels, layout.rows, strict=True):
                restarted[rows] = self._parts[label].start + np.arange(len(rows))
            positions = self._history.positions(layout, values + self._at(layout, restarted))
        return self._at(layout, positions)

    def _at(self, layout: Layout, positions: NDArray[np.int64]) -> NDArray[np.float64]:
        seasons, slots = self._seasons(positions), self._slots(positions)
        baseline = np.empty((len(positions), len(self._adjusted)))
        for label, rows in zip(layout.labels, layout.rows, strict=True):
            own = self._parts[label]
            means, ordinary = own.means[seasons[rows]], own.means[slots[rows]]
            steps = np.clip(positions[rows] - own.start, 0, len(own.trend) - 1)
            baseline[rows] = np.where(np.isnan(means), ordinary, means) + own.trend[steps]
        return baseline

    def _named(self, X: pd.DataFrame) -> pd.DataFrame:
        """Match a lone column to a lone training column: sktime renames it in its forecasts."""
        lone = X.shape[1] == len(self._columns) == 1
        return X.set_axis(self._columns, axis=1) if lone else X

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the settings that sktime's estimator checks run."""
        return [{"sp": 2, "window": 5}, {"sp": 1, "window": None}]


def _seconds_of_day(clock: pd.DatetimeIndex) -> Floats:
    return (clock - clock.normalize()).total_seconds().to_numpy()
