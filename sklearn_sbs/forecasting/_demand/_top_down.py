"""Forecasts of coarse totals, split over their slots by historical shares."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from sklearn_sbs._data._calendar import slots
from sklearn_sbs._data._index import label_levels, labels_of, series_of, times_of
from sklearn_sbs._data._placing import make_index
from sklearn_sbs._data._time_grid import TimeGrid
from sklearn_sbs._utils._arrays import Floats, Mask
from sklearn_sbs._utils._checks import check_count
from sklearn_sbs._utils._limits import MAX_FORECASTS, refuse_above
from sklearn_sbs.forecasting._demand._base import IntervalForecaster
from sklearn_sbs.forecasting._demand._checks import (
    MIN_POINTS,
    ShortSeriesError,
    require_points,
    resolve_sp,
    shorter_than,
)
from sklearn_sbs.forecasting._demand._coarse_periods import CoarsePeriods
from sklearn_sbs.forecasting._demand._shares import Split, relative_scatter, sum_by_period
from sklearn_sbs.forecasting._demand._simple import SimpleForecast, normal_quantiles
from sklearn_sbs.forecasting._demand._vector import VectorSmoothing


class TemporalTopDown(IntervalForecaster):
    """Forecast coarse totals, such as days, and split them by each slot's historical share.

    Shares are scaled to sum to one within each coarse period, so the forecasts of a whole period
    sum to its coarse forecast, also in months of any length and on days when the clock changes.

    A period that has not ended is forecast, not observed. The total of a period with missing
    values is scaled up from the rest if that makes at least half of it, and is otherwise
    missing. Intervals are normal: the share of the total's error plus the slots' own scatter.

    ``y`` holds amounts of zero or more. All its columns or series reach `forecaster` together,
    as does ``X``, averaged over the rows given for each period. No forecast or bound is negative.
    A series that is too short for its shares or for two cycles of totals, among longer ones, is
    left out of the model and its attributes. It gets a simple forecast, and a warning names it.

    Parameters
    ----------
    forecaster : sktime forecaster, optional
        Forecasts the totals; its own ``sp`` counts coarse periods. The default is
        ``VectorSmoothing(gains="diagonal", trend=False)``.
    coarse : str or int, optional
        The coarse period: a pandas period such as ``"8h"``, ``"D"``, ``"W"`` or ``"M"``, or a
        number of steps, counted back from the end of the training data. By default a day for
        data finer than that, and otherwise `sp` steps.
    sp : int, optional
        Number of steps after which the shares repeat: 168 gives each weekday its own hourly
        profile. By default it is read from the time index, or is one coarse period.
    n_cycles : int, optional
        Take the shares from this many latest cycles, instead of all.

    Attributes
    ----------
    forecaster_ : sktime forecaster
        The fitted forecaster of the totals.
    totals_ : DataFrame
        The totals that it was given.
    profile_ : DataFrame
        Each series' mean in each slot of the cycle, to which the shares are proportional. For
        hours and days, slot 0 begins on Monday at midnight.
    sp_ : int
        The period used.

    References
    ----------
    Mostafa Rezaei, *Essays on Business Analytics*, 2019, chapter 4.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime.forecasting.naive import NaiveForecaster
    >>> from sklearn_sbs.forecasting import TemporalTopDown
    >>> shifts = pd.date_range("2024-01-01", periods=9, freq="8h")
    >>> y = pd.Series([1, 6, 3, 1, 6, 3, 2, 12, 6], index=shifts)
    >>> TemporalTopDown(NaiveForecaster()).fit(y).predict(fh=[1, 2, 3]).round(6).tolist()
    [2.0, 12.0, 6.0]
    """

    _tags = {
        "capability:exogenous": True,
        "capability:insample": False,
        "capability:pred_int:insample": False,
    }
    _negative_remedy = "Shares of a total need such amounts."

    def __init__(
        self,
        forecaster: BaseForecaster | None = None,
        *,
        coarse: str | int | None = None,
        sp: int | None = None,
        n_cycles: int | None = None,
    ) -> None:
        self.forecaster = forecaster
        self.coarse = coarse
        self.sp = sp
        self.n_cycles = n_cycles
        super().__init__()
        inherited = ["capability:exogenous", "capability:pred_int", "requires-fh-in-fit"]
        self.clone_tags(self._inner(), inherited)

    def _inner(self) -> BaseForecaster:
        if self.forecaster is None:
            return VectorSmoothing(gains="diagonal", trend=False)
        if not isinstance(self.forecaster, BaseForecaster):
            raise TypeError(f"forecaster must be an sktime forecaster, not {self.forecaster!r}.")
        return self.forecaster

    def _lay_periods(self, wide: pd.DataFrame) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Set the coarse periods and `sp_`. Return the periods that `wide` spans, and lengths."""
        positions = self._grid.positions(wide.index)
        self.sp_ = resolve_sp(self.sp, self._grid, len(wide))
        self._periods = CoarsePeriods.make(self.coarse, self._grid, self.sp_, positions[-1])
        first, last, n_times = positions[0], positions[-1], len(wide)
        before, *spanned, after = self._periods.of(
            np.array([first - n_times, first, last, last + n_times])
        )
        if before == spanned[0] or after == spanned[1]:  # laying such a period out could be endless
            raise ShortSeriesError(
                wide.columns.tolist()[0],
                f"spans {n_times} steps, which is less than one coarse period, but at least 2 such "
                "periods are needed. Give a longer history, or shorten coarse.",
            )
        periods, lengths = np.unique(self._periods.cover(positions)[1], return_counts=True)
        if self.sp is None and self.sp_ == 1:
            self.sp_ = int(np.median(lengths))
        return periods, lengths

    def _find_newcomers(self, y: pd.DataFrame, wide: pd.DataFrame) -> Mask:
        periods, lengths = self._lay_periods(wide)
        coarse_sp = getattr(self._inner(), "sp", None)
        if not isinstance(coarse_sp, int):
            coarse_sp = TimeGrid.infer(self._periods.labels(periods)).default_sp
        length = lengths.max()
        for_shares = max(self.sp_, MIN_POINTS * length) + length  # the two ends may be cut short
        for_season = max(for_shares, (2 * coarse_sp + 1) * length)
        # A series of about the others' length is no newcomer, wherever these counts fall.
        short = shorter_than(wide, 2 * length, for_shares, for_season)
        short &= wide.count().to_numpy() <= wide.count().max() - length
        # The totals are laid out like y, so only whole columns and whole series can be left out.
        short = short.reshape(-1, y.shape[1])
        columns = short.all(axis=0)
        left_out = (columns | short[:, ~columns].any(axis=1, keepdims=True)).ravel()
        return left_out & ~left_out.all()

    def _without_newcomers(self, y: pd.DataFrame) -> pd.DataFrame:
        """Return the series and columns of `y` that are modelled."""
        if not self._newcomers:
            return y
        series = series_of(y.index)
        kept = np.ones((1 if series is None else len(series), y.shape[1]), dtype=bool)
        kept.flat[list(self._newcomers)] = False
        y = y.loc[:, kept.any(axis=0)]
        return y if series is None else y[labels_of(y.index).isin(series[kept.any(axis=1)])]

    def _fit_model(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> None:
        wide, y = self._modelled(y), self._without_newcomers(y)
        _, lengths = self._lay_periods(wide)
        require_points(wide, 2 * lengths.max(), "the totals of two coarse periods")
        self.profile_ = self._profile(wide)

        split, values, totals = self._history(wide)
        self._scatter = relative_scatter(split, values, totals, self.profile_.to_numpy())
        self._coarse_fh = None
        if self.get_tag("requires-fh-in-fit"):
            # One more than now, as an update may end in the middle of a period.
            reach = -(-self._steps(fh).max() // lengths.min()) + 1
            self._coarse_fh = np.arange(1, reach + 1)
        self.forecaster_ = self._inner().clone()
        self.totals_ = self._totals_frame(totals, split, y)
        self._last_period = split.periods[-1]
        self.forecaster_.fit(self.totals_, self._means(X, self.totals_.index), self._coarse_fh)

    def _advance_model(self, y: pd.DataFrame, X: pd.DataFrame | None) -> None:
        wide, y = self._modelled(y), self._without_newcomers(y)
        split, _, totals = self._history(wide)
        totals_frame = self._totals_frame(totals, split, y)
        before = self.totals_.reindex(totals_frame.index)
        same = ((totals_frame == before) | (totals_frame.isna() & before.isna())).all(axis=1)
        same &= totals_frame.index.isin(self.totals_.index)
        if split.periods[-1] < self._last_period:  # update_predict went back; an update cannot
            self.forecaster_.fit(totals_frame, self._means(X, totals_frame.index), self._coarse_fh)
        elif not same.all():
            times = times_of(totals_frame.index)
            news = totals_frame[times >= times[~same.to_numpy()].min()]
            self.forecaster_.update(news, self._means(X, news.index), update_params=False)
        self.totals_, self._last_period = totals_frame, split.periods[-1]

    def _profile(self, y: pd.DataFrame) -> pd.DataFrame:
        """Return each slot's mean, from whole periods, lest a level's change pass for a share."""
        positions = self._grid.positions(y.index)
        covered, periods = self._periods.cover(positions)
        cut_short = periods[(covered < positions[0]) | (covered > positions[-1])]
        whole = y[~np.isin(self._periods.of(positions), cut_short)]
        if self.n_cycles is not None:
            age = whole.notna()[::-1].cummax().cumsum()[::-1]  # from each series' own last value
            whole = whole.where(age <= check_count(self.n_cycles, "n_cycles") * self.sp_)
        profile = whole.groupby(slots(whole.index, self._grid, self.sp_)).mean()
        # A cycle longer than y lacks one of its first slots, and need not be laid out in full.
        profile = profile.reindex(pd.RangeIndex(min(self.sp_, len(y) + 1), name="slot"))
        if len(unseen := np.argwhere(profile.isna().to_numpy())) > 0:
            slot, column = unseen[0]
            raise ShortSeriesError(
                y.columns.tolist()[column],
                f"has no value in slot {slot} of its cycle of {self.sp_} steps. Give at least one "
                "cycle of whole coarse periods, with zeros for times without demand, or change sp "
                "or n_cycles.",
            )
        return profile

    def _split(self, positions: NDArray[np.int64]) -> Split:
        """Return the whole periods that `positions` span."""
        covered, periods = self._periods.cover(positions)
        places = slots(self._grid.times(covered), self._grid, self.sp_)
        weights, rows = self.profile_.to_numpy()[places], periods - periods[0]
        weights = np.where(sum_by_period(weights, periods)[rows] > 0, weights, 1.0)
        return Split(covered, periods, places, weights / sum_by_period(weights, periods)[rows])

    def _history(self, y: pd.DataFrame) -> tuple[Split, Floats, Floats]:
        """Return the periods that have ended, their values, and their totals."""
        positions = self._grid.positions(y.index)
        unfinished = self._periods.of(positions[-1:] + 1)
        ended = positions[self._periods.of(positions) < unfinished]
        if len(ended) == 0:
            raise ValueError(f"No coarse period has ended by {y.index[-1]}. Give at least one.")
        split = self._split(ended)
        values = y.set_axis(positions).reindex(split.positions).to_numpy()
        unseen_share = sum_by_period(split.shares * np.isnan(values), split.periods)
        seen_share = np.where(unseen_share <= 0.5, 1 - unseen_share, np.nan)
        return split, values, sum_by_period(np.nan_to_num(values), split.periods) / seen_share

    def _totals_frame(self, totals: Floats, split: Split, y: pd.DataFrame) -> pd.DataFrame:
        """Lay `totals` out like y, each series from its first total on."""
        times = self._periods.labels(np.arange(split.periods[0], split.periods[-1] + 1))
        series = series_of(y.index)
        blocks = []
        for block in np.split(totals, 1 if series is None else len(series), axis=1):
            first = np.isfinite(block).any(axis=1).argmax()
            blocks.append(pd.DataFrame(block, times, y.columns)[first:])
        frame = blocks[0] if series is None else pd.concat(blocks, keys=series, names=y.index.names)
        if not self.forecaster_.get_tag("capability:missing_values") and frame.isna().any(
            axis=None
        ):
            row, column = np.argwhere(frame.isna().to_numpy())[0]
            raise ValueError(
                f"Most of period {frame.index[row]} is missing in column "
                f"{y.columns.tolist()[column]!r}, and {type(self.forecaster_).__name__} takes no "
                "missing totals. Fill it in, or put sktime's Imputer before that forecaster."
            )
        return frame

    def _means(self, X: pd.DataFrame | None, index: pd.Index) -> pd.DataFrame | None:
        """Return the means of X over the coarse periods in `index`."""
        if X is None:
            return None
        periods = self._periods.labels(self._periods.of(self._grid.positions(times_of(X.index))))
        labels = label_levels(X.index)
        return X.groupby([*labels, periods] if labels else periods).mean().reindex(index)

    def _ask(self, fh: ForecastingHorizon, X: Any, *, spread: bool) -> tuple[Floats, Floats]:
        """Return the mean and, if `spread`, the variance at each step."""
        positions = self._grid.positions(self.cutoff)[0] + self._steps(fh)
        refuse_above(
            (span := int(np.ptp(positions)) + 1) * self.profile_.shape[1],
            MAX_FORECASTS,
            f"fh spans {span:,} steps for {self.profile_.shape[1]:,} series, and the limit is "
            "LIMIT shares.",
            "Ask for the horizon in parts.",
        )
        split = self._split(positions)
        rows = positions - split.positions[0]
        ahead = split.periods[rows] - self._last_period
        steps = np.unique(ahead) if self._coarse_fh is None else self._coarse_fh
        index = self._periods.labels(self._last_period + steps)
        if (series := series_of(self.totals_.index)) is not None:
            index = pd.concat([index.to_series()] * len(series), keys=series).index
            index = index.set_names(self.totals_.index.names)
        X = self._future_means(X, positions, index)

        def at_steps(coarse: pd.DataFrame) -> Floats:
            values = coarse.loc[index, self.totals_.columns].to_numpy(dtype=float)
            wide = np.hstack(np.split(values, len(index) // len(steps)))
            return wide[np.searchsorted(steps, ahead)]

        shares = split.shares[rows]
        mean = shares * at_steps(self.forecaster_.predict(steps, X))
        if not spread:
            return mean, np.empty(0)
        one_sigma = [float(ndtr(-1)), float(ndtr(1))]
        quantiles = self.forecaster_.predict_quantiles(steps, X, one_sigma)
        low, high = (at_steps(quantiles.xs(alpha, axis=1, level=-1)) for alpha in one_sigma)
        scatter = self._scatter * self.profile_.to_numpy()[split.slots[rows]] * (1 - shares)
        return mean, (shares * (high - low) / 2) ** 2 + scatter

    def _future_means(self, X: Any, positions: NDArray[np.int64], index: pd.Index) -> Any:
        seen = self._observations
        if seen.X is None:
            return None
        series = series_of(index)
        needed = make_index(
            self._grid, series, [positions] * (1 if series is None else len(series))
        )
        self._rows_of(X, needed, seen.X.columns)
        means = self._means(pd.concat([seen.X, X[~X.index.isin(seen.X.index)]]), index)
        assert means is not None
        # Only periods outside the horizon can lack a value, and their forecasts are not used.
        return means.fillna(seen.X.mean())

    def _mean(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> Floats:
        return self._ask(fh, X, spread=False)[0]

    def _predict_var(self, fh: ForecastingHorizon, X: Any = None, cov: bool = False) -> Any:
        return self._of_all_series(
            fh, lambda: self._ask(fh, X, spread=True)[1], SimpleForecast.variance
        )

    def _quantiles(self, fh: ForecastingHorizon, X: Any, alpha: list[float]) -> Floats:
        return normal_quantiles(*self._ask(fh, X, spread=True), alpha)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's estimator checks."""
        return [{"coarse": 2, "sp": 2}, {"coarse": 3, "sp": 3, "n_cycles": 2}]
