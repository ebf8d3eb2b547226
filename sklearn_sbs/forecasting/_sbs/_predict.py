"""What a fitted SBSForecaster offers: forecasts, paths, contributions, summary and diagnostics."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state, check_scalar
from sktime.forecasting.base import ForecastingHorizon
from sktime.utils.validation.forecasting import check_fh

from sklearn_sbs._data._clock import Clock
from sklearn_sbs._data._index import describe_row, times_of
from sklearn_sbs._data._placing import make_index
from sklearn_sbs._joint._diagnostics import diagnose
from sklearn_sbs._joint._horizon import N_BOOTSTRAP_PATHS, SeriesHorizon, panel_paths
from sklearn_sbs._joint._predict import innovations
from sklearn_sbs._sktime._forecaster import GridForecaster
from sklearn_sbs._sktime._horizon import read_horizon
from sklearn_sbs._sktime._totals import TotalsMixin
from sklearn_sbs._utils._arrays import Floats, Integers
from sklearn_sbs._utils._limits import MAX_FORECASTS, refuse_above
from sklearn_sbs.forecasting._sbs._blocks import Blocks, Positions
from sklearn_sbs.forecasting._sbs._missing import warn_about_gaps
from sklearn_sbs.forecasting._sbs._report import ERRORS, INTERCEPT, GroupFits
from sklearn_sbs.forecasting._sbs._unlearnt import warn_about_new_values


class FittedSBS(GridForecaster, TotalsMixin):
    """The half of SBSForecaster that reads the fitted state."""

    intervals: str
    _layout: Blocks
    _fits: GroupFits
    _seed: int

    @property
    def drift_(self) -> pd.Series:
        """Each series' drift for one step; zero where it has none."""
        return self._fits.column("drift")

    @property
    def events_(self) -> pd.DataFrame:
        """The outliers and steps, by series and date, with their `kind` and `size`."""
        layout, events = self._layout, [model.events for _, model in self._fits.by_series()]
        positions = [self._dates_of(m, own.rows) for m, own in enumerate(events)]
        kinds = np.where(np.concatenate([own.is_step for own in events]), "step", "outlier")
        return pd.DataFrame(
            {"kind": kinds, "size": np.concatenate([own.sizes for own in events])},
            index=make_index(layout.grid, self._fits.series, positions),
        )

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> pd.DataFrame:
        positions = self._positions(fh)
        means = [horizon.moments()[0] for horizon in self._horizons(positions, X)]
        return self._layout.frame(means, positions)

    def _predict_var(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None = None, cov: bool = False
    ) -> pd.DataFrame:
        positions = self._positions(fh)
        variances = [horizon.moments()[1] for horizon in self._horizons(positions, X)]
        return self._layout.frame(variances, positions)

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, alpha: list[float]
    ) -> pd.DataFrame:
        positions = self._positions(fh)
        if self.intervals == "bootstrap":
            self._refuse_many_paths(positions, N_BOOTSTRAP_PATHS, 1, "Use intervals='normal'")
        quantiles = [
            horizon.bootstrap_quantiles(alpha, np.random.default_rng([self._seed, m]))
            if self.intervals == "bootstrap"
            else horizon.normal_quantiles(alpha)
            for m, horizon in enumerate(self._horizons(positions, X))
        ]
        return self._layout.frame(quantiles, positions, inner=alpha)

    def sample_paths(
        self, fh: Any = None, X: Any = None, *, n_paths: int = 1000, random_state: Any = None
    ) -> pd.DataFrame:
        """Draw possible futures, for questions that span several steps, such as a weekly total.

        Paths follow `intervals` and include the uncertainty of the coefficients. The series'
        errors move together as they did in the past, so paths can be summed over series too.
        `predict_total` does that.

        Parameters
        ----------
        fh, X
            As for `predict`. Every step must lie in the future.
        n_paths : int, default=1000
        random_state : int or RandomState, optional
            By default the forecaster's own seed, so that repeated calls give the same paths.

        Returns
        -------
        DataFrame
            The rows of `predict`, and a column for each (column of y, path number).
        """
        X = self._tidy_X(X)
        check_scalar(n_paths, "n_paths", Integral, min_val=1)
        positions = self._positions(self._given_or_last(fh))
        if any(own[0] <= last for own, last in zip(positions, self._layout.last, strict=True)):
            raise ValueError("Sample paths lie in the future. Leave in-sample steps out of fh.")
        self._refuse_many_paths(positions, n_paths, len(self._fits.series), "Lower n_paths")
        seed = self._seed
        if random_state is not None:
            seed = check_random_state(random_state).randint(2**31 - 1)
        paths = panel_paths(
            self._horizons(positions, X),
            self._first_ticks(self._layout),
            n_paths,
            bootstrap=self.intervals == "bootstrap",
            rng=np.random.default_rng(seed),
        )
        return self._layout.frame(paths, positions, inner=range(n_paths))

    def predict_contributions(self, fh: Any = None, X: Any = None) -> pd.DataFrame:
        """Split each forecast into parts that add up to it.

        Parameters
        ----------
        fh, X
            As for `predict`.

        Returns
        -------
        DataFrame
            A row for each series and time (for a single series, each time). The columns are
            "(intercept)", each selected predictor times its coefficient, and "(errors)", the
            error model's forecast. The last includes any drift and steps, and under differencing
            the series' level.
        """
        X = self._tidy_X(X)
        layout, selected = self._layout, self._fits.selected
        positions = self._positions(self._given_or_last(fh))
        tables = []
        for (fit, model), horizon in zip(
            self._fits.by_series(), self._horizons(positions, X), strict=True
        ):
            terms, errors = horizon.contributions()
            table = np.zeros((len(errors), len(selected) + 2))
            table[:, 0], table[:, -1] = model.intercept, errors
            table[:, 1 + np.searchsorted(selected, fit.subset)] = terms
            tables.append(table)
        columns = [INTERCEPT, *self._fits.names(selected), ERRORS]
        return pd.DataFrame(np.vstack(tables), layout.long_index(positions), columns)

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Return `y` less its predictions: one step ahead within the training data.

        Parameters
        ----------
        y : Series or DataFrame, optional
            By default, all data seen so far.
        X : DataFrame, optional
            Needed where `y` goes past the data seen.

        Returns
        -------
        Series or DataFrame
            Like the y of `fit`, and sorted. Rows of a given `y` without any value are left out.
            The first points, which differencing uses up, have no prediction and are NaN.
        """
        X = self._tidy_X(X)
        actual = self._observations.y
        if y is not None:
            actual = self._observations.like_y(y).dropna(how="all")
        positions = self._layout.positions_of(actual.index)
        means = [horizon.residual_means() for horizon in self._horizons(positions, X)]
        return self._like_training_y(actual - self._layout.frame(means, positions).to_numpy())

    def summary(self) -> pd.DataFrame:
        """Return the fitted model as a table with a column for each series.

        Standard errors are conditional on the selected subset: they leave out the uncertainty of
        having chosen it, so a predictor that was barely selected looks more certain than it is.

        Returns
        -------
        DataFrame
            Rows come in the sections "coef", "coef_se", "errors" (order, period and parameters),
            "errors_se", "fit" (likelihood and criteria) and "selection" (whether the subset is
            proved and the loop converged). NaN marks what a series' model or group lacks.
        """
        self.check_is_fitted()
        return self._fits.summary()

    def diagnostics(self, *, lags: int | None = None) -> pd.DataFrame:
        """Test each series' innovations for what the model assumes.

        A small `ljung_box_p` means that autocorrelation is left; a small `jarque_bera_p`, that
        they are not normal; a small `arch_lm_p`, that their variance changes over time.

        Parameters
        ----------
        lags : int, optional
            For the Ljung-Box and ARCH-LM tests. By default two periods or ten, whichever is more,
            but at most a fifth of the series.

        Returns
        -------
        DataFrame
            A row for each series. `ljung_box_df` is `lags` less the AR and MA parameters. A test
            that the series is too short or too perfectly fitted for is NaN.
        """
        self.check_is_fitted()
        if lags is not None:
            check_scalar(lags, "lags", Integral, min_val=1)
        tests = [
            diagnose(errors, model.errors, lags)
            for errors, (_, model) in zip(self._innovations(), self._fits.by_series(), strict=True)
        ]
        return pd.DataFrame(tests, index=self._fits.series)

    def _innovations(self) -> list[Floats]:
        """Return each series' one-step errors, scaled to one variance, with NaN in the gaps."""
        histories = zip(
            *self._layout.on_clock(self._observations.y, self._observations.X), strict=True
        )
        return [
            innovations(model, y, X[:, list(fit.subset)])
            for (fit, model), (y, X) in zip(self._fits.by_series(), histories, strict=True)
        ]

    def _dates_of(self, series: int, rows: Integers) -> Integers:
        """Return the grid positions of some observed rows of a series' arrays."""
        layout = self._layout
        first, last = (ends[layout.block_of(series)] for ends in (layout.first, layout.last))
        return first + Clock(layout.grid, layout.sp).rows(first, last - first + 1)[rows]

    @staticmethod
    def _first_ticks(layout: Blocks) -> Integers:
        """Return where each series' arrays begin, on a scale that all series share."""
        return Clock(layout.grid, layout.sp).ticks(layout.first).repeat(len(layout.columns))

    def _given_or_last(self, fh: Any) -> ForecastingHorizon:
        return self.fh if fh is None else check_fh(read_horizon(fh))

    def _positions(self, fh: ForecastingHorizon) -> Positions:
        """Return the horizon on the grid. A relative one counts from each series' own end."""
        steps, last = self._steps(fh), self._layout.last
        return [(end if fh.is_relative else last.max()) + steps for end in last]

    def _forecast_index(self, fh: ForecastingHorizon) -> pd.Index:
        return self._layout.index(self._positions(fh))

    def _refuse_many_paths(
        self, positions: Positions, n_paths: int, n_series: int, remedy: str
    ) -> None:
        """Raise if the paths of the `n_series` that are held at once would not fit in memory."""
        reach = max(own[-1] - last for own, last in zip(positions, self._layout.last, strict=True))
        refuse_above(
            int(n_paths) * int(reach) * n_series,
            MAX_FORECASTS,
            f"{n_paths:,} paths of {reach:,} steps for {n_series:,} series exceed the limit of "
            "LIMIT values.",
            f"{remedy}, or shorten fh.",
        )

    def _horizons(self, positions: Positions, X: pd.DataFrame | None) -> list[SeriesHorizon]:
        """Gather what each series needs to be predicted at its `positions`."""
        layout, selected = self._layout, self._fits.selected
        ahead = [own[own > last] for own, last in zip(positions, layout.last, strict=True)]
        X_ahead = self._future_rows(ahead, X)
        targets, candidates = layout.on_clock(self._observations.y, self._observations.X)
        horizons = []
        for m, (fit, model) in enumerate(self._fits.by_series()):
            block = layout.block_of(m)
            horizon = SeriesHorizon(
                model,
                y=targets[m],
                X=candidates[m][:, list(fit.subset)],
                steps=layout.clock_steps(block, positions[block]),
                X_ahead=X_ahead[block][:, np.searchsorted(selected, fit.subset)],
            )
            horizons.append(horizon)
        return horizons

    def _warn_about_new_values(self, ahead: Positions, X: pd.DataFrame) -> None:
        if len(names := self._fits.steady_candidates().intersection(X.columns)):
            future = X[names].reindex(self._layout.index(ahead))
            warn_about_new_values(self._fits, self._layout, future)

    def _future_rows(self, ahead: Positions, X: pd.DataFrame | None) -> list[Floats]:
        """Return each block's rows of the columns that any group selected."""
        names = self._needed_columns(refit=False)
        sizes = [len(own) for own in ahead]
        if X is not None and any(sizes):
            self._warn_about_new_values(ahead, X)
        if not names or not any(sizes):
            return [np.empty((size, len(names))) for size in sizes]
        index = self._layout.index(ahead)
        X = self._observations.like_X(X, names)[names]
        rows = X.index.get_indexer(index)
        if len(absent := np.flatnonzero(rows < 0)) > 0:
            times = times_of(X.index)
            raise ValueError(
                f"X has no row for {describe_row(index, absent[0])}, which the forecast needs "
                f"({len(absent)} such rows in all); its dates run from {times.min()} to "
                f"{times.max()}. Give {names} for every date in fh."
            )
        values = X.to_numpy()[rows]
        used = np.repeat(self._fits.uses()[:: len(self._layout.columns)], sizes, axis=0)
        warn_about_gaps(np.isnan(values) & used, index, X.columns, "those forecasts are NaN")
        return np.split(values, np.cumsum(sizes)[:-1])
