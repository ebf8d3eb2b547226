"""The driver terms of AutoSBSForecaster, as a transformer."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd

from sklearn_sbs._data._columns import match_columns
from sklearn_sbs._data._history import History
from sklearn_sbs._data._index import describe_series
from sklearn_sbs._data._layout import Layout
from sklearn_sbs._data._tables import frame_to_floats
from sklearn_sbs._data._time_grid import TimeGrid
from sklearn_sbs._sktime._transformer import TableTransformer
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._limits import MAX_CELLS, refuse_above
from sklearn_sbs.features._calendar_basis import Calendar, CalendarBasis
from sklearn_sbs.features._driver_basis import learn_driver
from sklearn_sbs.features._levels import Levels
from sklearn_sbs.features._terms import Columns


class DriverTerms(TableTransformer):
    """Replace each raw driver by its lags, smoothings, curves and interactions, or by its levels.

    These are the driver terms that `AutoSBSForecaster` builds. Each series' drivers are
    standardised by its own training rows, and their gaps are filled in from the neighbouring dates.
    Later rows look back into the rows seen in `fit` and `update`. A driver that never varies gets
    no terms.

    Parameters
    ----------
    country, subdiv : str, optional
        The place whose public holidays count as days off, beside its weekends.
    monotone : columns, optional
        Drivers whose response is to have one direction. They get terms that can make any such
        curve under one sign, as with ``Constraints(positive="rain*")``.
    series : str or int, optional
        The column that labels the series, if the index does not. It is passed through.

    Attributes
    ----------
    drivers_ : Series
        The raw driver that each new column was made from.

    Examples
    --------
    >>> from sklearn_sbs.datasets import load_airport_delays
    >>> from sklearn_sbs.features import DriverTerms
    >>> _, X = load_airport_delays()
    >>> DriverTerms().fit_transform(X[["temp_mean_f"]]).columns[:4].tolist()
    ['temp_mean_f', 'temp_mean_f_lag1', 'temp_mean_f_ewm0.3', 'temp_mean_f_below_p10']
    """

    def __init__(
        self,
        country: str | None = None,
        *,
        subdiv: str | None = None,
        monotone: Any = None,
        series: Any = None,
    ) -> None:
        self.country = country
        self.subdiv = subdiv
        self.monotone = monotone
        self.series = series
        super().__init__()

    def _fit(self, X: pd.DataFrame, y: Any = None) -> Self:
        layout = Layout.of(X, self.series)
        keys = [j for j in (layout.label_column, layout.date_column) if j is not None]
        self._keys, self._sources = X.columns[keys].tolist(), X.columns.delete(keys).tolist()
        # A label column given by position is found by name from here on.
        self._series = self.series if layout.label_column is None else self._keys[0]
        self._levels = Levels.of(X[self._sources])
        values = self._read(X)
        self._history = history = History.start(layout, values)
        self._calendar = CalendarBasis.learn(
            history.grid or TimeGrid(0, 1),
            int(history.first.min()),
            int(history.stop.max() - 1),
            country=self.country,
            subdiv=self.subdiv,
        )
        monotone = [] if self.monotone is None else self.monotone
        named = X.columns[match_columns(monotone, list(X.columns), argument="monotone")]
        self._drivers = [
            learn_driver(
                name, [values[rows, k] for rows in layout.rows], self._levels, name in named
            )
            for k, name in enumerate(self._sources)
        ]
        terms = [
            term
            for term, _ in self._columns_of(0, values[:1], self._calendar.at(history.first[:1]))
        ]
        self.drivers_ = pd.Series([t.part for t in terms], [t.name for t in terms], dtype=object)
        if (names := pd.Index(self._names_out())).has_duplicates:
            raise ValueError(
                f"The output would have two columns named {names[names.duplicated()][0]!r}. "
                "Rename or drop the one in X."
            )
        return self

    def _transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
        refuse_above(
            len(X) * len(self.drivers_),
            MAX_CELLS,
            f"{len(self.drivers_):,} columns of {len(X):,} rows exceed the limit of LIMIT values.",
            "Give fewer drivers, or transform fewer rows at once.",
        )
        layout, values = self._layout_of(X), self._read(X)
        positions, merged = (
            self._history.positions(layout, values),
            self._history.merged(layout, values),
        )
        low = merged.first.min()
        calendar = self._calendar.at(np.arange(low, merged.stop.max()))
        terms, skipping = np.empty((len(X), len(self.drivers_))), []
        for m, rows in zip(merged.numbers(layout), layout.rows, strict=True):
            first, present = merged.first[m], merged.present[merged.edges[m] : merged.edges[m + 1]]
            own = calendar.rows(slice(first - low, merged.stop[m] - low))
            for j, (_, column) in enumerate(self._columns_of(m, merged.of_series(m), own)):
                terms[rows, j] = column[positions[rows] - first]
            if not present[self._history.stop[m] - first :].all():
                skipping.append(merged.labels[m])
        if skipping:
            warnings.warn(
                f"X skips dates after the data seen so far{describe_series(skipping[0])}, so lags "
                "and smoothings use values that were filled in. Give a row for every date.",
                stacklevel=3,
            )
        kept = X[[name for name in self._keys if name in X.columns]].rename(columns=str)
        return pd.concat([kept, pd.DataFrame(terms, X.index, self.drivers_.index)], axis=1)

    def _remember(self, X: pd.DataFrame, update_params: bool) -> None:
        self._history = self._history.merged(self._layout_of(X), self._read(X))

    def _layout_of(self, X: pd.DataFrame) -> Layout:
        layout = Layout.of(X, self._series)
        numbers = self._history.numbers(layout)
        if unseen := [label for label, m in zip(layout.labels, numbers, strict=True) if m < 0]:
            raise ValueError(
                f"The series {unseen[:10]} were not seen in fit, so their drivers have no scale. "
                "Check the labels, or fit on them too."
            )
        return layout

    def _read(self, X: pd.DataFrame) -> Floats:
        self._require(X, self._sources)
        drivers = X[self._sources]
        values = frame_to_floats(self._levels.with_those_of(drivers).to_numbers(drivers))
        return np.where(np.isfinite(values), values, np.nan)

    def _columns_of(self, m: int, values: Floats, calendar: Calendar) -> Columns:
        return [
            column
            for driver, own in zip(self._drivers, values.T, strict=True)
            for column in driver.columns(
                m, driver.filled(m, own), calendar, self._calendar.steps_a_day
            )
        ]

    def _names_out(self) -> list[Any]:
        return [*self._keys, *self.drivers_.index]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the settings that sktime's estimator checks run."""
        return [{}, {"monotone": []}]
