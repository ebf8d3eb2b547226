"""What a fitted SBSForecaster offers: forecasts, paths, contributions, summary and diagnostics."""

from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sklearn_sbs._joint._horizon import N_BOOTSTRAP_PATHS, SeriesHorizon, panel_paths
from sklearn_sbs._joint._predict import innovations
from sklearn_sbs._sarima._events import Events
from sklearn_sbs._sarima._model import ErrorModel
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.forecasting._sbs._blocks import Positions
from sklearn_sbs.forecasting._sbs._missing import warn_about_gaps
from sklearn_sbs.forecasting._sbs._report import ERRORS, INTERCEPT, GroupFits
from sklearn_sbs.forecasting._sbs._unlearnt import warn_about_new_values
from sklearn_sbs.forecasting._whole_panel import WholePanelForecaster


class FittedSBS(WholePanelForecaster):
    """The half of SBSForecaster that reads the fitted state."""

    intervals: str
    _fits: GroupFits

    @property
    def drift_(self) -> pd.Series:
        """Each series' drift for one step; zero where it has none."""
        return self._fits.column("drift")

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> pd.DataFrame:
        positions = self._positions(fh)
        means = [horizon.means() for horizon in self._horizons(positions, X)]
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

    def _paths(
        self, positions: Positions, X: Any, n_paths: int, rng: np.random.Generator
    ) -> list[Floats]:
        horizons, first = self._horizons(positions, X), self._first_ticks(self._layout)
        return panel_paths(
            horizons, first, n_paths, bootstrap=self.intervals == "bootstrap", rng=rng
        )

    def _residual_means(self, positions: Positions, X: Any) -> list[Floats]:
        return [horizon.residual_means() for horizon in self._horizons(positions, X)]

    def _error_models(self) -> list[ErrorModel]:
        return [model.errors for _, model in self._fits.by_series()]

    def _events(self) -> list[Events]:
        return [model.events for _, model in self._fits.by_series()]

    def _innovations(self) -> list[Floats]:
        """Return each series' one-step errors, scaled to one variance, with NaN in the gaps."""
        targets, candidates = self._layout.on_clock(self._observations.y, self._observations.X)
        models = [model for _, model in self._fits.by_series()]
        return list(map(innovations, models, targets, self._fits.subset_columns(candidates)))

    def _horizons(self, positions: Positions, X: pd.DataFrame | None) -> list[SeriesHorizon]:
        """Gather what each series needs to be predicted at its `positions`."""
        layout, selected = self._layout, self._fits.selected
        ahead = [own[own > last] for own, last in zip(positions, layout.last, strict=True)]
        X_ahead = self._future_rows(ahead, X)
        targets, candidates = layout.on_clock(self._observations.y, self._observations.X)
        columns, horizons = self._fits.subset_columns(candidates), []
        for m, (fit, model) in enumerate(self._fits.by_series()):
            block = layout.block_of(m)
            horizon = SeriesHorizon(
                model,
                y=targets[m],
                X=columns[m],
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
        values = X.to_numpy()[self._rows_in(X, index, names)]
        used, lacking = (
            np.repeat(by_series[:: len(self._layout.columns)], sizes, axis=0)
            for by_series in (self._fits.uses(), self._fits.lacking())
        )
        values = np.where(lacking, 0.0, values)
        warn_about_gaps(np.isnan(values) & used, index, X.columns, "those forecasts are NaN")
        return np.split(values, np.cumsum(sizes)[:-1])
