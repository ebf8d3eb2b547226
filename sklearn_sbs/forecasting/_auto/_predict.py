"""What a fitted AutoSBSForecaster offers: forecasts, paths, and the reasons for them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sktime.forecasting.base import ForecastingHorizon

from sklearn_sbs._joint._shocks import PanelShocks
from sklearn_sbs._sarima._events import NO_EVENTS, Events
from sklearn_sbs._sarima._model import ErrorModel
from sklearn_sbs._sktime._reasons import LEVEL
from sklearn_sbs._utils._arrays import Floats, Integers
from sklearn_sbs._utils._limits import refuse_above
from sklearn_sbs._utils._parallel import count_threads, limited_threads
from sklearn_sbs.features._levels import Levels
from sklearn_sbs.forecasting._auto._design import Series
from sklearn_sbs.forecasting._auto._drivers import DriverReader
from sklearn_sbs.forecasting._auto._events import after_launch, in_units_of_y, without_prelaunch
from sklearn_sbs.forecasting._auto._explain import contributions, response
from sklearn_sbs.forecasting._auto._fit import MAX_SERIES_CELLS
from sklearn_sbs.forecasting._auto._groups import Groups
from sklearn_sbs.forecasting._auto._outlook import Outlook
from sklearn_sbs.forecasting._auto._scenarios import N_SCENARIOS
from sklearn_sbs.forecasting._auto._simple import SimpleOutlook
from sklearn_sbs.forecasting._auto._spread import WEIGHTS, at_scores
from sklearn_sbs.forecasting._sbs._blocks import Positions


class Request(NamedTuple):
    """A series, and the rows of its outlook that were asked for."""

    outlook: Outlook | SimpleOutlook
    rows: Integers  # negative before the series began
    ordinary: Series | None  # the series without holidays, if that was asked for

    def at_rows(self, method: Any) -> Floats:
        """Call a method on the rows, and return NaN for those before the series began."""
        values = method(self.rows.clip(0))
        values[self.rows < 0] = np.nan
        return values


class FittedAuto(DriverReader):
    """The half of AutoSBSForecaster that reads the fitted state."""

    n_jobs: int | None
    _groups: Groups
    _levels: Levels

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> pd.DataFrame:
        positions = self._positions(fh)
        return self._layout.frame(self._residual_means(positions, X), positions)

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, alpha: list[float]
    ) -> pd.DataFrame:
        positions, quantiles = self._positions(fh), []
        scores = ndtri(np.clip(alpha, 1e-12, 1 - 1e-12))
        for own in self._requests(positions, X):
            table = own.at_rows(own.outlook.quantiles)
            found = at_scores(table, np.tile(scores, (len(table), 1)))
            quantiles.append(np.maximum(found, own.outlook.floor))
        return self._layout.frame(quantiles, positions, inner=alpha)

    def _predict_var(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None = None, cov: bool = False
    ) -> pd.DataFrame:
        positions, variances = self._positions(fh), []
        for own in self._requests(positions, X):
            table = np.maximum(own.at_rows(own.outlook.quantiles), own.outlook.floor)
            variances.append((table - (table @ WEIGHTS)[:, None]) ** 2 @ WEIGHTS)
        return self._layout.frame(variances, positions)

    def predict_contributions(self, fh: Any = None, X: Any = None) -> pd.DataFrame:
        """Split each forecast into parts that add up to it.

        A season's or a driver's column says how far it moves the forecast from what an average
        value would give. "(holidays)" is the difference from an ordinary day. "(level)" is the
        rest: the series' recent level, its trend, and what its latest errors foretell.

        Parameters
        ----------
        fh, X
            As for `predict`.

        Returns
        -------
        DataFrame
            A row for each series and time (for a single series, each time). The columns are
            "(level)", the parts of the calendar, and the drivers, all in the units of y.
        """
        X = self._tidy_X(X)
        positions = self._positions(self._given_or_last(fh))
        tables = []
        for own in self._requests(positions, X, ordinary=True):
            rows = own.rows.clip(0)
            if isinstance(own.outlook, Outlook) and own.ordinary is not None:
                tables.append(pd.DataFrame(contributions(own.outlook, own.ordinary, rows)))
            else:
                tables.append(pd.DataFrame({LEVEL: own.outlook.mean(rows)}))
            tables[-1].loc[own.rows < 0] = np.nan
        table, names = pd.concat(tables, ignore_index=True), self._groups.names.tolist()
        table = table.reindex(columns=[*(part for part in table if part not in names), *names])
        table = table.fillna(0.0).where(table[LEVEL].notna(), axis=0)
        return table.set_axis(self._layout.long_index(positions))

    def summary(self) -> pd.DataFrame:
        """Return the fitted model as a table with a column for each series.

        Returns
        -------
        DataFrame
            Rows come in sections. "importance" is the standard deviation of each driver's and each
            season's effect, as a share of the series' own. "coef" has the subset's terms, with the
            series and the drivers standardised. "selection" says what was proved about the subset,
            "weight" how the blend is made up, and "errors" gives the SARIMA parameters. "fit" has
            the power, the periods and the events. NaN marks what a series' model lacks.
        """
        self.check_is_fitted()
        return self._groups.summary()

    def _responses(self, numbers: list[int], names: list[Any]) -> tuple[list[Any], list[float]]:
        """Return some series' response curves by driver, in the units of y, and their means."""
        curves: list[dict[Any, pd.Series]] = []
        for own in self._requests(self._no_positions(), None, only=numbers):
            curves.append({})
            if isinstance(own.outlook, Outlook):
                blend = own.outlook.blend
                for k in np.flatnonzero(blend.used).tolist():
                    if (name := blend.design.drivers[k].name) in names:
                        curves[-1][name] = response(own.outlook, k)
        targets = self._layout.split(self._observations.y, None)[0]
        return curves, [float(np.nanmean(targets[m])) for m in numbers]

    def _residual_means(self, positions: Positions, X: Any) -> list[Floats]:
        return [own.at_rows(own.outlook.mean) for own in self._requests(positions, X)]

    def _paths(
        self, positions: Positions, X: Any, n_paths: int, rng: np.random.Generator
    ) -> list[Floats]:
        layout, innovations = self._layout, self._innovations()
        first = self._first_ticks(layout)
        reach = [layout.clock_steps(block, own).max() for block, own in enumerate(positions)]
        shocks = PanelShocks.of(innovations, first).draw(
            first + np.array([len(own) for own in innovations]),
            np.repeat(reach, len(layout.columns)),
            n_paths,
            bootstrap=False,
            rng=rng,
        )
        picks = rng.integers(2**31, size=n_paths)
        requests = zip(self._requests(positions, X), shocks, strict=True)
        return [own.outlook.paths(drawn, picks, own.rows) for own, drawn in requests]

    def _innovations(self) -> list[Floats]:
        return [own.outlook.innovations() for own in self._requests(self._no_positions(), None)]

    def _error_models(self) -> list[ErrorModel]:
        return self._groups.error_models()

    def _events(self) -> list[Events]:
        targets, events = self._layout.on_clock(self._observations.y, None)[0], []
        for y, own in zip(targets, self._groups.by_series(), strict=True):
            found = NO_EVENTS
            if own is not None:
                found = in_units_of_y(y, own[0].powers[own[1]], own[0].events[own[1]])
            events.append(after_launch(y, found))
        return events

    def _no_positions(self) -> Positions:
        return [np.zeros(0, dtype=np.int64)] * len(self._layout.rows)

    def _requests(
        self, positions: Positions, X: Any, *, ordinary: bool = False, only: list[int] | None = None
    ) -> Iterator[Request]:
        """Yield the series one at a time, since each holds large arrays while it is in use."""
        layout, groups = self._layout, self._groups
        histories = self._histories(self._observations.y, self._observations.X, layout)
        self._refuse_far_horizon(positions)
        futures = self._futures(positions, X, histories)
        laid_out: dict[int, tuple[Any, Series, Series]] = {}
        for blend, members in groups:
            own = [histories[m].of(blend.driver_columns) for m in members]
            ahead = [futures[layout.block_of(m)][:, blend.driver_columns] for m in members]
            panel = plain = blend.design.lay_out(range(len(own)), own, ahead)
            if ordinary and blend.design.calendar.country is not None:
                plain = blend.design.lay_out(range(len(own)), own, ahead, holidays=False)
            for m, series, without in zip(members.tolist(), panel, plain, strict=True):
                laid_out[m] = blend, series, without

        targets = layout.on_clock(self._observations.y, None)[0]
        with limited_threads(count_threads(self.n_jobs)):
            for m in range(len(histories)) if only is None else only:
                block, y = layout.block_of(m), targets[m]
                steps = layout.clock_steps(block, positions[block])
                rows, floor = len(y) - 1 + steps, -np.inf if (y < 0).any() else 0.0
                # A replay of past dates may have left too little of a series.
                if m in laid_out and histories[m].n_seen > 1:
                    blend, series, without = laid_out[m]
                    is_unknown = [own.name in self._unknown for own in blend.design.drivers]
                    unknown = np.flatnonzero(blend.used & np.array(is_unknown, dtype=bool))
                    yield Request(Outlook(blend, series, unknown, floor), rows, without)
                else:
                    yield Request(SimpleOutlook(without_prelaunch(y), floor), rows, None)

    def _refuse_far_horizon(self, positions: Positions) -> None:
        ends = zip(positions, self._layout.last, strict=True)
        reach = int(max(own.max(initial=last) - last for own, last in ends))
        n_terms = max((len(blend.design.terms) for blend, _ in self._groups), default=1)
        n_scenarios = N_SCENARIOS if self._unknown else 1
        refuse_above(
            reach,
            MAX_SERIES_CELLS // (max(n_terms, 65) * n_scenarios),
            f"fh reaches {reach:,} steps ahead, and this model's limit is LIMIT.",
            "Shorten it, or resample to a longer step.",
        )
