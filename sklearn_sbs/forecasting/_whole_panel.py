"""What SBSForecaster and AutoSBSForecaster share: both fit whole groups of series at once."""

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
from sklearn_sbs._sarima._events import Events
from sklearn_sbs._sarima._model import ErrorModel
from sklearn_sbs._sktime._forecaster import GridForecaster
from sklearn_sbs._sktime._horizon import read_horizon
from sklearn_sbs._sktime._totals import TotalsMixin
from sklearn_sbs._utils._arrays import Floats, Indices, Integers, Mask
from sklearn_sbs._utils._limits import MAX_FORECASTS, refuse_above
from sklearn_sbs.forecasting._sbs._blocks import Blocks, Positions


class WholePanelForecaster(GridForecaster, TotalsMixin):
    """A forecaster that sees a panel whole, and has paths, residuals, events and diagnostics.

    Beside what `GridForecaster` asks for, a subclass sets `_layout` and `_seed` when it fits, and
    implements the private methods at the top of this class. Each returns a list over the series.
    """

    _tags = {
        "y_inner_mtype": ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"],
        "X_inner_mtype": ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"],
        "capability:multivariate": True,
        "capability:exogenous": True,
        "capability:pred_int": True,
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }

    _layout: Blocks
    _seed: int

    def _paths(
        self, positions: Positions, X: Any, n_paths: int, rng: np.random.Generator
    ) -> list[Floats]:
        """Return possible values at future positions, with a column for each path."""
        raise NotImplementedError

    def _residual_means(self, positions: Positions, X: Any) -> list[Floats]:
        """Return the predictions that residuals count from."""
        raise NotImplementedError

    def _innovations(self) -> list[Floats]:
        """Return the one-step errors, scaled to one variance, with NaN in the gaps."""
        raise NotImplementedError

    def _error_models(self) -> list[ErrorModel]:
        raise NotImplementedError

    def _events(self) -> list[Events]:
        """Return the events, in the units of y and by the rows of `Blocks.on_clock`."""
        raise NotImplementedError

    @property
    def events_(self) -> pd.DataFrame:
        """The outliers and steps, by series and date, with their `kind` and `size`."""
        layout, events = self._layout, self._events()
        clock, positions = Clock(layout.grid, layout.sp), []
        for m, own in enumerate(events):
            first, last = (ends[layout.block_of(m)] for ends in (layout.first, layout.last))
            positions.append(first + clock.rows(first, last - first + 1)[own.rows])
        kinds = np.where(np.concatenate([own.is_step for own in events]), "step", "outlier")
        return pd.DataFrame(
            {"kind": kinds, "size": np.concatenate([own.sizes for own in events])},
            index=make_index(layout.grid, layout.series, positions),
        )

    def sample_paths(
        self, fh: Any = None, X: Any = None, *, n_paths: int = 1000, random_state: Any = None
    ) -> pd.DataFrame:
        """Draw possible futures, for questions that span several steps, such as a weekly total.

        Paths have the distribution of the intervals, and include the uncertainty of the
        coefficients. The series' errors move together as they did in the past, so paths can be
        summed over series too. `predict_total` does that.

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
        self._refuse_many_paths(positions, n_paths, len(self._layout.series), "Lower n_paths")
        seed = self._seed
        if random_state is not None:
            seed = check_random_state(random_state).randint(2**31 - 1)
        paths = self._paths(positions, X, n_paths, np.random.default_rng(seed))
        return self._layout.frame(paths, positions, inner=range(n_paths))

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
            Any first points that differencing uses up have no prediction, and are NaN.
        """
        X = self._tidy_X(X)
        actual = self._observations.y
        if y is not None:
            actual = self._observations.like_y(y).dropna(how="all")
        positions = self._layout.positions_of(actual.index)
        means = self._layout.frame(self._residual_means(positions, X), positions)
        return self._like_training_y(actual - means.to_numpy())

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
        pairs = zip(self._innovations(), self._error_models(), strict=True)
        return pd.DataFrame([diagnose(*pair, lags) for pair in pairs], index=self._layout.series)

    @staticmethod
    def _first_ticks(layout: Blocks) -> Integers:
        """Return where each series' arrays begin, on a scale that all series share."""
        return Clock(layout.grid, layout.sp).ticks(layout.first).repeat(len(layout.columns))

    def _new_rows(self, y: pd.DataFrame, layout: Blocks) -> Mask:
        """Say which rows of the data, laid out anew, are observed and follow the last layout."""
        is_new = y.notna().any(axis=1).to_numpy(copy=True)
        for rows, n_old in zip(layout.rows, self._layout.last - layout.first + 1, strict=True):
            is_new[rows][:n_old] = False
        return is_new

    def _given_or_last(self, fh: Any) -> ForecastingHorizon:
        return self.fh if fh is None else check_fh(read_horizon(fh))

    def _positions(self, fh: ForecastingHorizon) -> Positions:
        """Return the horizon on the grid. A relative one counts from each series' own end."""
        steps, last = self._steps(fh), self._layout.last
        return [(end if fh.is_relative else last.max()) + steps for end in last]

    def _forecast_index(self, fh: ForecastingHorizon) -> pd.Index:
        return self._layout.index(self._positions(fh))

    def _rows_in(self, X: pd.DataFrame, index: pd.Index, names: list[Any]) -> Indices:
        """Return where X has the rows of `index`, or name the first that it lacks."""
        rows = X.index.get_indexer(index)
        if len(absent := np.flatnonzero(rows < 0)) > 0:
            times = times_of(X.index)
            raise ValueError(
                f"X has no row for {describe_row(index, absent[0])}, which the forecast needs "
                f"({len(absent)} such rows in all); its dates run from {times.min()} to "
                f"{times.max()}. Give {names} for every date in fh."
            )
        return rows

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
