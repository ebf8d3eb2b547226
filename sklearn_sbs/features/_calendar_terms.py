"""The calendar terms of AutoSBSForecaster, as a transformer."""

from typing import Any, Self

import pandas as pd

from sklearn_sbs._data._layout import Layout
from sklearn_sbs._data._time_grid import TimeGrid
from sklearn_sbs._sktime._transformer import TableTransformer, to_table
from sklearn_sbs._utils._limits import MAX_CELLS, refuse_above
from sklearn_sbs.features._calendar_basis import CalendarBasis


class CalendarTerms(TableTransformer):
    """Add columns for the seasons, the holidays and a trend that levels off after the data.

    These are the calendar terms that `AutoSBSForecaster` builds. There are many, and they overlap,
    so follow them with a selector or a model that shrinks. In a forecasting pipeline this step
    needs no X, and takes the dates from y.

    Parameters
    ----------
    country, subdiv : str, optional
        The place whose public holidays get terms, such as "US" and "CA".
    periods : "auto" or list of float, default="auto"
        The length of each season, in steps. "auto" takes the day, the week and the year, where the
        dates are fine enough and the data long enough.
    series : str or int, optional
        The column that labels the series, if the index does not.

    Attributes
    ----------
    periods_ : tuple of float
    parts_ : Series
        The part of the calendar, such as "(week)", that each new column belongs to.

    Examples
    --------
    >>> from sklearn_sbs.datasets import load_airport_delays
    >>> from sklearn_sbs.features import CalendarTerms
    >>> _, X = load_airport_delays()
    >>> terms = CalendarTerms("US").fit(X[["precip_in"]])
    >>> terms.periods_, terms.parts_["Thanksgiving Day"]
    ((7,), '(holidays)')
    >>> terms.transform(X[["precip_in"]]).columns[:4].tolist()
    ['precip_in', 'trend', 'day_off', 'Monday']
    """

    _tags = {"requires_X": False}

    def __init__(
        self,
        country: str | None = None,
        *,
        subdiv: str | None = None,
        periods: Any = "auto",
        series: Any = None,
    ) -> None:
        self.country = country
        self.subdiv = subdiv
        self.periods = periods
        self.series = series
        super().__init__()

    def _to_frame(self, X: Any, y: Any) -> pd.DataFrame | None:
        return super()._to_frame(to_table(y).iloc[:, :0] if X is None and y is not None else X, y)

    def _fit(self, X: pd.DataFrame, y: Any = None) -> Self:
        self.set_tags(requires_y=X.shape[1] == 0)  # a pipeline then passes the dates as y
        times = self._times_of(X)
        grid = TimeGrid.infer(times)
        positions = grid.positions(times)
        self._basis = CalendarBasis.learn(
            grid,
            int(positions.min()),
            int(positions.max()),
            periods=self.periods,
            country=self.country,
            subdiv=self.subdiv,
        )
        self.periods_ = self._basis.periods
        self.parts_ = pd.Series({term.name: term.part for term in self._basis.terms}, dtype=object)
        if taken := [name for name in self.parts_.index if name in X.columns]:
            raise ValueError(f"X already has the columns {taken}. Rename or drop them.")
        return self

    def _transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
        refuse_above(
            len(X) * len(self.parts_),
            MAX_CELLS,
            f"{len(self.parts_):,} columns of {len(X):,} rows exceed the limit of LIMIT values.",
            "Give fewer periods, or transform fewer rows at once.",
        )
        rows, positions = pd.factorize(self._basis.grid.positions(self._times_of(X)))
        terms = pd.DataFrame(self._basis.at(positions).columns[rows], X.index, self.parts_.index)
        kept = X[[name for name in self._columns if name in X.columns]]
        return pd.concat([kept.rename(columns=str), terms], axis=1)

    def _times_of(self, X: pd.DataFrame) -> pd.Index:
        if (times := Layout.of(X, self.series).times) is None:
            raise ValueError(
                "CalendarTerms needs each row's time. Pass a pandas frame with the dates in its "
                "index, as in X.set_index('date')."
            )
        return times

    def _names_out(self) -> list[Any]:
        return [*self._columns, *self.parts_.index]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the settings that sktime's estimator checks run."""
        return [{}, {"periods": [4]}]
