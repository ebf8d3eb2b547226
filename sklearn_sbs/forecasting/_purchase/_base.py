"""The part of PurchaseForecaster that answers: forecasts from the fitted state, and updates."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sklearn_sbs._data._index import series_of
from sklearn_sbs._data._placing import make_index
from sklearn_sbs._sktime._horizon import read_horizon
from sklearn_sbs._sktime._observations import Observations
from sklearn_sbs._sktime._rollback import undone_on_failure
from sklearn_sbs._sktime._wide import to_wide
from sklearn_sbs._utils._arrays import Floats, Integers
from sklearn_sbs._utils._warn import warn_user
from sklearn_sbs.forecasting._demand._base import DemandForecaster
from sklearn_sbs.forecasting._purchase._blend import Outlook, shifted_to
from sklearn_sbs.forecasting._purchase._dates import describe_days, mean_X
from sklearn_sbs.forecasting._purchase._event_table import check_event_tables
from sklearn_sbs.forecasting._purchase._events import Events
from sklearn_sbs.forecasting._purchase._first_time import first_time_buyers, first_time_total
from sklearn_sbs.forecasting._purchase._models import Classifiers
from sklearn_sbs.forecasting._purchase._rows import Sources
from sklearn_sbs.forecasting._purchase._top_line import DailyCounts, TopLine, returning_buyers
from sklearn_sbs.forecasting._purchase._totals import Total, group_members

_FIRST_TIME = "first_time"  # the group of those who have not yet bought


class FittedPurchases(DemandForecaster):
    """The methods that use a fitted PurchaseForecaster."""

    chain: bool
    extra_features: Callable[[pd.DataFrame], pd.DataFrame] | None
    n_backtests: int
    total_forecaster: Any

    estimators_: dict[int, Any]
    odds_factors_: dict[int, float]
    total_weights_: pd.Series
    sp_: int
    _backtest: pd.DataFrame
    _calendar: list[str]
    _events: dict[str, pd.DataFrame]
    _top_line: TopLine | None
    _basic = False  # a model saved by 0.1.0 keeps its features and its sampling

    def predict_probabilities(self, fh: Any = None, X: Any = None) -> pd.DataFrame:
        """Return each customer's probability of buying on each day, laid out like ``y``.

        Parameters
        ----------
        fh : sequence of int, optional
            Some or all of the steps given to ``fit``.
        X : DataFrame, optional
            Its values on the days forecast, if ``fit`` had an X.
        """
        fh = self._horizon(fh)
        return self._label(self._probabilities(*self._ahead(fh, self._tidy_X(X))), fh)

    def predict_total(
        self,
        fh: Any = None,
        X: Any = None,
        *,
        groups: Any = None,
        coverage: float = 0.9,
        first_time: bool = False,
    ) -> pd.DataFrame:
        """Return the expected number of buyers on each day, with an interval.

        The interval is that of independent customers, widened by the group's own errors in the
        backtest.

        Parameters
        ----------
        fh : sequence of int, optional
            Some or all of the steps given to ``fit``.
        X : DataFrame, optional
            Its values on the days forecast, if ``fit`` had an X.
        groups : Series or dict, optional
            Each customer's group. By default all are in one.
        coverage : float, default=0.9
            Nominal coverage of the interval.
        first_time : bool, default=False
            Also count the buyers who have not bought by the cutoff. With `groups` they form a
            further group, "first_time". Each call fits ``total_forecaster``, or else SARIMA, to
            the daily number of first purchases.

        Returns
        -------
        DataFrame
            Columns ``forecast``, ``lower`` and ``upper``, by day, or by group and day.
        """
        fh = self._horizon(fh)
        if not 0 < coverage < 1:
            raise ValueError(f"coverage must lie between 0 and 1, not {coverage!r}.")
        sources, steps = self._ahead(fh, self._tidy_X(X))
        members = group_members(groups, sources.y.columns)
        if first_time and _FIRST_TIME in members:
            raise ValueError(f"The group {_FIRST_TIME!r} is kept for first-time buyers. Rename it.")
        if self.n_backtests and self._backtest.empty:
            warn_user(
                "The history was too short for a backtest, so the intervals assume independent "
                "customers and may be too narrow. Fit on at least three horizons of days."
            )
        probabilities = self._probabilities(sources, steps)
        amounts = sources.y.reindex(self._backtest.index).to_numpy()
        past = self._backtest.reindex(columns=sources.y.columns).to_numpy()
        totals = {
            name: Total.of(probabilities[:, own], past[:, own], amounts[:, own])
            for name, own in members.items()
        }
        if first_time:
            totals[_FIRST_TIME] = self._first_time_total(sources, steps)
        times = self._times(steps)
        if groups is None:
            total = totals["total"].plus(totals[_FIRST_TIME]) if first_time else totals["total"]
            return total.with_interval(times, coverage)
        frames = {name: total.with_interval(times, coverage) for name, total in totals.items()}
        return pd.concat(frames, names=["group"])

    def update(
        self, y: Any, X: Any = None, update_params: bool = True, *, events: Any = None
    ) -> Self:
        """Take in further days, which may bring new customers and leave out those who did not buy.

        Parameters
        ----------
        y : DataFrame
            The new days, laid out as for ``fit``.
        X : DataFrame, optional
            Its values on those days, if ``fit`` had an X.
        update_params : bool, default=True
            Whether to fit again, or to keep the models and only move the cutoff.
        events : dict, optional
            Tables that replace those of the same names. Each is whole, with the old rows too.
        """
        if events is None:
            return super().update(y, X, update_params)
        self.check_is_fitted()
        tables, fitted = check_event_tables(events), getattr(self, "_events", {})
        for name, table in tables.items():
            if name not in fitted or set(table.columns) != set(fitted[name].columns):
                layouts = {known: own.columns.tolist() for known, own in fitted.items()}
                raise ValueError(
                    f"events[{name!r}] with the columns {table.columns.tolist()} is not among the "
                    f"tables that were fitted, {layouts}. To change those, set events and fit."
                )
        with undone_on_failure(self):
            self._events = {
                name: tables.get(name, own)[own.columns] for name, own in fitted.items()
            }
            self._estimated_on_all = False
            super().update(y, X, update_params)
            self._sources(self._observations.y, self._observations.X)  # refuses a table now
        return self

    def _merged(self, y: Any, X: Any, needed_columns: list[Any]) -> Observations:
        """Let a wide y bring new customers, and take those it leaves out to have bought nothing."""
        seen = self._observations
        if isinstance(y, pd.DataFrame) and y.index.nlevels == seen.index.nlevels == 1:
            customers = seen.y_columns.append(y.columns.difference(seen.y_columns, sort=False))
            earlier = np.isin(seen.grid.positions(y.index), seen.grid.positions(seen.index))
            unlisted = customers.difference(y.columns, sort=False)
            nothing = np.repeat(np.where(earlier, np.nan, 0.0)[:, None], len(unlisted), axis=1)
            y = pd.concat([y, pd.DataFrame(nothing, y.index, unlisted)], axis=1)
            seen = seen.with_zeros_for(customers[len(seen.y_columns) :])
        return seen.merged(y, X, needed_columns=needed_columns)

    def _advance_model(self, y: pd.DataFrame, X: pd.DataFrame | None) -> None:
        """Move the top line on. The classifiers read their features from the data seen."""
        if self._top_line is not None:
            sources = self._sources(y, X)
            self._top_line = self._returning(sources).advance(self._top_line, len(sources.y) - 1)

    def _horizon(self, fh: Any) -> ForecastingHorizon:
        self.check_is_fitted()
        if self._is_vectorized:
            raise ValueError("This needs customers in columns or in one index level, not several.")
        fh = read_horizon(fh)
        if fh is None or isinstance(fh, ForecastingHorizon):
            return self.fh if fh is None else fh
        return ForecastingHorizon(fh)

    def _sources(self, y: pd.DataFrame, X: pd.DataFrame | None, horizon: int = 0) -> Sources:
        """Gather what the features are made from. The horizon is by default the fitted one."""
        wide, horizon = to_wide(y, self._grid), horizon or max(self.estimators_)
        first = self._grid.positions(wide.index[:1])[0]
        times = self._grid.times(first + np.arange(len(wide) + horizon))
        dated = describe_days(times, self._grid, self.sp_, self._calendar, X, y.shape[1])
        events = [
            Events(name, table, wide, self._grid, self.sp_, horizon)
            for name, table in self._events.items()
        ]
        names = [] if X is None else X.columns.tolist()
        return Sources(wide, dated, self.sp_, self.extra_features, events, self._basic, names)

    def _ahead(self, fh: ForecastingHorizon, X: Any) -> tuple[Sources, Integers]:
        """Return the sources of a forecast, with X on the days that it needs, and its steps."""
        steps, seen = self._steps(fh), self._observations
        if unfitted := [step for step in steps if step not in self.estimators_]:
            raise ValueError(
                f"No classifier was fitted for step {unfitted[0]} from the cutoff "
                f"{self.cutoff[0]}. Give fit every step that you need, as numbers, not dates."
            )
        needed = np.arange(1, steps.max() + 1) if self.chain else steps
        if self._top_line is not None and self._top_line.forecaster.get_tag("requires-fh-in-fit"):
            needed = self._top_line.steps
        if seen.X is not None:
            series = series_of(seen.y.index)
            positions = [self._grid.positions(self.cutoff)[0] + needed]
            index = make_index(
                self._grid, series, positions * (1 if series is None else len(series))
            )
            future = pd.DataFrame(self._rows_of(X, index, seen.X.columns), index, seen.X.columns)
            X = pd.concat([seen.X, future]).sort_index()
        sources = self._sources(seen.y, X)
        for events in sources.events:
            if (text := events.early_end()) is not None:
                warn_user(text)
        return sources, steps

    def _counts(self, sources: Sources, counts: Floats) -> DailyCounts:
        first = self._grid.positions(sources.y.index[:1])[0]
        times = self._grid.times(first + np.arange(len(sources.dated)))
        setting = "auto" if self.total_forecaster is None else self.total_forecaster
        drivers = mean_X(sources.dated[:, :, len(self._calendar) :], times, sources.X_columns)
        return DailyCounts(counts, drivers, setting, self._grid, self.sp)

    def _returning(self, sources: Sources) -> DailyCounts:
        return self._counts(sources, returning_buyers(sources.table, sources.first_days))

    def _probabilities(self, sources: Sources, steps: Integers) -> Floats:
        outlook = Outlook(Classifiers(self.estimators_, self.odds_factors_, self.chain), sources)
        cutoff = len(sources.y) - 1
        probabilities = outlook.probabilities(cutoff)[np.searchsorted([*self.estimators_], steps)]
        if self.total_forecaster is not None:
            weights, returning = self.total_weights_.to_numpy(), None
            if self._top_line is not None:
                returning = self._returning(sources).forecast(self._top_line, cutoff, steps)
            else:  # there never was one, or update_predict went back to before it had enough days
                weights = np.append(weights[:2] + weights[2] / 2, 0)
            totals = outlook.totals(cutoff, steps, returning) @ weights
            probabilities = shifted_to(probabilities, totals)
        return np.nan_to_num(probabilities)

    def _first_time_total(self, sources: Sources, steps: Integers) -> Total:
        days = sources.y.index.get_indexer(self._backtest.index)
        past_steps = np.resize([*self.estimators_], len(days))
        counts = self._counts(sources, first_time_buyers(sources))
        return first_time_total(sources, counts, steps, days[days >= 0], past_steps[days >= 0])

    def _mean(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> Floats:
        sources, steps = self._ahead(fh, X)
        return self._probabilities(sources, steps) * sources.purchases.mean_amounts()
