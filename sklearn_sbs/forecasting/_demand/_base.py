"""The base of the demand forecasters: a model for the long series, and a rule for newcomers."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sklearn_sbs._data._clock import Clock
from sklearn_sbs._sktime._horizon import refuse_many_forecasts
from sklearn_sbs._sktime._observations import Observations
from sklearn_sbs._sktime._wide import WideForecaster, to_wide
from sklearn_sbs._utils._arrays import Floats, Integers, Mask
from sklearn_sbs._utils._limits import MAX_FORECASTS, refuse_above
from sklearn_sbs.forecasting._demand._checks import (
    ShortSeriesError,
    join_names,
    list_series,
    refuse_empty_series,
    refuse_negative,
    resolve_sp,
)
from sklearn_sbs.forecasting._demand._simple import SimpleForecast

# The tags with which sktime fits a clone to each series and to each column.
EACH_SERIES_ALONE = {
    "y_inner_mtype": "pd.DataFrame",
    "X_inner_mtype": "pd.DataFrame",
    "capability:multivariate": False,
}
_SIMPLE = (
    "too few values for the model, so the forecast is simple: a mean of its own values. Fit "
    "again, or update, when there are more."
)


class DemandForecaster(WideForecaster):
    """A forecaster that never lets a short series, a newcomer, stop or change the others' fit.

    A subclass implements ``_fit_model``, ``_advance_model`` and ``_mean``. Its arrays have a column
    for each series that is modelled: all of ``to_wide(y)`` but those that ``_find_newcomers``
    flags. A newcomer gets a `SimpleForecast`, until it is long enough when the model is refitted.

    Where sktime splits y among clones, each clone is a *part*. A part whose ``_fit_model`` raises
    `ShortSeriesError` holds only newcomers. A part does not know its label, so it leaves errors of
    that kind and its warnings to the whole, which names the series.
    """

    _config = {"is_part": False}

    sp: int | None
    _negative_remedy: str | None = None  # set where only amounts of zero or more are allowed
    _newcomers: dict[int, SimpleForecast] = {}  # by position among the wide columns
    _shortage: ShortSeriesError | None = None  # why a part has no model
    _notes: list[tuple[Any, str]]  # what the last fit has to warn of: (series, text)
    _part_label: Any = None

    def _fit_model(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> None:
        raise NotImplementedError

    def _advance_model(self, y: pd.DataFrame, X: pd.DataFrame | None) -> None:
        raise NotImplementedError

    def _mean(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> Floats:
        """Return the forecasts, of shape (n_steps, n_modelled)."""
        raise NotImplementedError

    def _find_newcomers(self, y: pd.DataFrame, wide: pd.DataFrame) -> Mask:
        """Flag the columns of `wide` that the model is to leave out, but never all."""
        return np.zeros(wide.shape[1], dtype=bool)

    def _read_training(self, y: Any, X: Any) -> tuple[Any, Any, dict[str, Any]]:
        tidy = super()._read_training(y, X)
        self._check_training(tidy[0])
        return tidy

    def _merged(self, y: Any, X: Any, needed_columns: list[Any]) -> Observations:
        seen = super()._merged(y, X, needed_columns)
        refuse_negative(seen.y, self._negative_remedy)
        return seen

    def _check_training(self, y: pd.DataFrame) -> None:
        """Refuse what no part could name, and nothing could forecast."""
        refuse_negative(y, self._negative_remedy)
        refuse_empty_series(y)

    def _estimate(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> None:
        self._notes, self._shortage = [], None
        wide, is_part = to_wide(y, self._grid), self.get_config()["is_part"]
        try:
            self._set_aside(wide, np.flatnonzero(self._find_newcomers(y, wide)).tolist())
            self._fit_model(y, X, fh)
        except ShortSeriesError as error:
            if not is_part:
                raise
            self._notes, self._shortage = [], ShortSeriesError(*error.args)
            self._set_aside(wide, list(range(wide.shape[1])))
        self._notes += [(name, _SIMPLE) for name in wide.columns[list(self._newcomers)].tolist()]
        if not is_part:
            _warn(self._notes)

    def _advance(self, y: pd.DataFrame, X: pd.DataFrame | None) -> None:
        if self._newcomers:
            self._set_aside(to_wide(y, self._grid), list(self._newcomers))
        if self._shortage is None:
            self._advance_model(y, X)

    def _set_aside(self, wide: pd.DataFrame, columns: list[int]) -> None:
        sp = resolve_sp(self.sp, self._grid)
        values = self._on_clock(wide.iloc[:, columns], sp).to_numpy().T
        self._newcomers = {
            j: SimpleForecast.of(own, sp) for j, own in zip(columns, values, strict=True)
        }

    def _on_clock(self, wide: pd.DataFrame, sp: int) -> pd.DataFrame:
        """Lay rows out so that counting them follows the local clock. `_ticks` counts onward."""
        return Clock(self._grid, sp).lay_out_frame(wide)

    def _modelled(self, y: pd.DataFrame) -> pd.DataFrame:
        """Return the wide table without the newcomers, or the dates that only they begin with."""
        wide = to_wide(y, self._grid)
        if not self._newcomers:
            return wide
        wide = wide.iloc[:, np.delete(np.arange(wide.shape[1]), list(self._newcomers))]
        return wide.iloc[wide.notna().to_numpy().any(axis=1).argmax() :]

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> pd.DataFrame:
        return self._of_all_series(fh, lambda: self._mean(fh, X), SimpleForecast.mean)

    def _of_all_series(
        self,
        fh: ForecastingHorizon,
        of_model: Callable[[], Floats],
        of_newcomer: Callable[[SimpleForecast, Integers], Floats],
        alpha: list[float] | None = None,
    ) -> pd.DataFrame:
        """Label the model's forecasts, variances or quantiles together with the newcomers'."""
        steps = self._steps(fh)
        if alpha is not None:
            _refuse_many_quantiles(len(steps), self._n_series, len(alpha))
        if self._newcomers:
            steps = self._ticks(fh, resolve_sp(self.sp, self._grid))
            simple = np.stack([of_newcomer(own, steps) for own in self._newcomers.values()], axis=1)
            values = np.empty((len(steps), self._n_series, *simple.shape[2:]))
            values[:, list(self._newcomers)] = simple
            if self._shortage is None:
                values[:, np.delete(np.arange(self._n_series), list(self._newcomers))] = of_model()
        else:
            values = of_model()
        return self._label(np.maximum(values, 0) if self._negative_remedy else values, fh, alpha)

    @property
    def _n_series(self) -> int:
        seen = self._observations
        return len(seen.history.labels) * len(seen.y_columns)

    def _vectorize(self, methodname: str, **kwargs: Any) -> Any:
        """Call a method of every part, and speak for them."""
        if methodname.startswith("predict"):
            refuse_many_forecasts(len(kwargs["fh"]), self._n_series)
            n_alphas = len(kwargs.get("alpha") or ()) + 2 * len(kwargs.get("coverage") or ())
            _refuse_many_quantiles(len(kwargs["fh"]), self._n_series, n_alphas)
        if methodname != "fit":
            result = super()._vectorize(methodname, **kwargs)
        else:
            self.set_config(is_part=True)  # clones copy the configuration
            try:
                result = super()._vectorize(methodname, **kwargs)
            finally:
                self.set_config(is_part=False)
        if methodname == "fit" or kwargs.get("update_params"):
            self._report_parts()
        return result

    def _report_parts(self) -> None:
        """Issue the parts' warnings, or raise if none of them is long enough for a model."""
        notes, shortages = [], []
        table = self.forecasters_
        is_panel = table.index.tolist() != ["forecasters"]
        for label, parts in zip(table.index.tolist(), table.to_numpy(), strict=True):
            for part in parts:
                part._part_label = label if is_panel else None
                is_alone = len(parts) == 1 and part._observations.series is None
                own = vars(part).pop("_notes", [])  # an update may leave a part as it was
                notes += [(part._full_name(None if is_alone else s), text) for s, text in own]
                if part._shortage is not None:
                    series, problem = part._shortage.args
                    shortages.append((part._full_name(None if is_alone else series), problem))
        if len(shortages) == table.size:
            raise ShortSeriesError(*shortages[0])
        _warn(notes)

    def _full_name(self, series: Any) -> Any:
        return join_names(self._part_label, series)

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        with self._naming_the_part():
            return super().update(y, X, update_params)

    def _forecast(self, method: Callable[..., Any], fh: Any, X: Any, *options: Any) -> Any:
        with self._naming_the_part():
            return super()._forecast(method, fh, X, *options)

    @contextmanager
    def _naming_the_part(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            if self._part_label is None:
                raise
            raise ValueError(f"In series {self._part_label!r}: {error}") from error


class IntervalForecaster(DemandForecaster):
    """A demand forecaster that also implements ``_quantiles``."""

    _tags = {"capability:pred_int": True}

    def _quantiles(self, fh: ForecastingHorizon, X: Any, alpha: list[float]) -> Floats:
        """Return the quantiles, of shape (n_steps, n_modelled, n_alphas)."""
        raise NotImplementedError

    def _predict_quantiles(self, fh: ForecastingHorizon, X: Any, alpha: list[float]) -> Any:
        return self._of_all_series(
            fh,
            lambda: self._quantiles(fh, X, alpha),
            lambda simple, steps: simple.quantiles(steps, alpha),
            alpha,
        )


def _warn(notes: list[tuple[Any, str]]) -> None:
    """Warn once of each text, with the series that it concerns."""
    concerned: dict[str, list[Any]] = {}
    for series, text in notes:
        concerned.setdefault(text, []).append(series)
    for text, names in concerned.items():
        warnings.warn(text if names == [None] else f"{list_series(names)}: {text}", stacklevel=2)


def _refuse_many_quantiles(n_steps: int, n_series: int, n_alphas: int) -> None:
    refuse_above(
        n_steps * n_series * n_alphas,
        2 * MAX_FORECASTS,  # an interval for each forecast
        f"{n_alphas:,} quantiles of {n_steps:,} steps for {n_series:,} series exceed the limit of "
        "LIMIT values.",
        "Ask for the horizon or the quantiles in parts.",
    )
