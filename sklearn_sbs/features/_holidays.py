"""Indicators of public holidays."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd

from sklearn_sbs._data._index import holds_dates, times_of
from sklearn_sbs._data._layout import dated_index, find_date_column
from sklearn_sbs._sktime._transformer import TableTransformer, to_table
from sklearn_sbs.features._holiday_calendar import check_country, mark_holidays

_NAMES = ["holiday_christmas", "holiday_year_end", "holiday_other"]


class HolidayIndicators(TableTransformer):
    """Add three columns that mark public holidays, from the dates in the index or a column.

    - ``holiday_christmas``: 25 and 26 December where they are holidays, and their substitutes;
    - ``holiday_year_end``: 27 December to 1 January;
    - ``holiday_other``: every other holiday.

    It fits in a scikit-learn ``Pipeline`` and in an sktime ``ForecastingPipeline``, where it also
    works without any X. Dates with a time zone are read in the zone of the training dates.

    Parameters
    ----------
    country : str
        A country code of the ``holidays`` package, such as ``"US"`` or ``"GB"``.
    subdiv : str, default=None
        A state or region of that country, such as ``"ENG"``.

    Attributes
    ----------
    feature_names_in_ : ndarray of str
        The columns seen in fit.
    n_features_in_ : int
        Their number.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_sbs.features import HolidayIndicators
    >>> X = pd.DataFrame(index=pd.to_datetime(["2024-12-26", "2024-12-27", "2024-05-06"]))
    >>> HolidayIndicators("GB", subdiv="ENG").fit_transform(X)
                holiday_christmas  holiday_year_end  holiday_other
    2024-12-26                1.0               0.0            0.0
    2024-12-27                0.0               1.0            0.0
    2024-05-06                0.0               0.0            1.0
    """

    _tags = {
        "enforce_index_type": [pd.DatetimeIndex, pd.PeriodIndex],
        "requires_X": False,
        # These checks ignore enforce_index_type and pass an integer index, which has no holidays.
        "tests:skip_by_name": ["test_categorical_X_passes", "test_categorical_y_raises_error"],
    }

    _zone: Any = None  # of the training dates

    def __init__(self, country: str, *, subdiv: str | None = None) -> None:
        self.country = country
        self.subdiv = subdiv
        super().__init__()

    def _to_frame(self, X: Any, y: Any) -> pd.DataFrame | None:
        return super()._to_frame(to_table(y).iloc[:, :0] if X is None and y is not None else X, y)

    def _fit(self, X: pd.DataFrame, y: Any = None) -> Self:
        # Under this tag a ForecastingPipeline passes the horizon's dates as y. It is set only when
        # no X brings them, because sktime cannot work them out for every index.
        self.set_tags(requires_y=X.shape[1] == 0)
        if taken := [name for name in _NAMES if name in X.columns]:
            raise ValueError(f"X already has the columns {taken}. Rename or drop them.")
        self._zone = getattr(_times_of(X), "tz", None)
        days = local_dates(_times_of(X)).normalize().unique().sort_values()
        check_country(self.country, self.subdiv)
        if len(days) > 3 and (days[1:] - days[:-1]).min().days >= 7:
            warnings.warn(
                "The rows are a week or more apart, and only a holiday on a row's own date is "
                "marked. Build the indicators on daily rows and sum them instead.",
                stacklevel=3,
            )
        return self

    def _transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
        days = local_dates(_times_of(X), self._zone).normalize()
        christmas, holiday = mark_holidays(days, self.country, self.subdiv)
        year_end = ((days.month == 12) & (days.day >= 27)) | ((days.month == 1) & (days.day == 1))
        marks = np.array([christmas, year_end, holiday & ~christmas & ~year_end], dtype=np.float64)
        kept = X[[name for name in self._columns if name in X.columns]]
        return kept.rename(columns=str).assign(**dict(zip(_NAMES, marks, strict=True)))

    def _names_out(self) -> list[Any]:
        return [*self._columns, *_NAMES]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the settings that sktime's estimator checks run."""
        return [{"country": "US"}, {"country": "GB", "subdiv": "ENG"}]


def _times_of(X: pd.DataFrame) -> pd.Index:
    return times_of(dated_index(X, find_date_column(X)))


def local_dates(times: pd.Index, zone: Any = None) -> pd.DatetimeIndex:
    """Return the times as naive dates, on the clock of `zone` or else on their own."""
    if not holds_dates(times):
        raise ValueError(
            f"Holidays need dates, but the index holds {times.tolist()[0]!r}. Pass a pandas frame "
            "with the dates in its index, as in X.set_index('date'), and convert dates that are "
            "written as numbers with pandas.to_datetime."
        )
    dates = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else pd.DatetimeIndex(times)
    if dates.hasnans:
        raise ValueError(f"Row {dates.isna().argmax()} has no date. Fill it in or drop the row.")
    if zone is not None and dates.tz is not None:
        dates = dates.tz_convert(zone)
    return dates.tz_localize(None)
