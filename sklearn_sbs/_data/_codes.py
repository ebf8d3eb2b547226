"""Times that stand for others: 202412 for a month, 20241231 for a day, or a period for its start.

A grid decodes such times, counts steps among the results, and encodes its answers again.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._utils._arrays import Integers

_YEARS = (1800, 2300)
_SPELLINGS = {7: "%Y%j", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_ISO_WEEK = "%G%V"
CONVERT_CODES = (
    "If the integers stand for dates, convert them with pandas.to_datetime(..., format=...) or "
    "sklearn_sbs.panel.to_panel."
)


@dataclass(frozen=True)
class YearParts:
    """A year and then the number of its month, quarter or other part, as in 202412 or 20244."""

    scale: int  # 10 or 100
    per_year: int

    def decode(self, codes: pd.Index) -> pd.Index:
        """Return the parts counted through."""
        years, parts = np.divmod(codes.to_numpy(), self.scale)
        spelling = f"a year and a number from 1 to {self.per_year}"
        _refuse_invalid(codes, (parts < 1) | (parts > self.per_year), spelling)
        return pd.Index(years * self.per_year + parts - 1)

    def encode(self, times: pd.Index) -> pd.Index:
        """Undo `decode`."""
        years, parts = np.divmod(times.to_numpy(), self.per_year)
        return pd.Index(years * self.scale + parts + 1, name=times.name)


@dataclass(frozen=True)
class SpelledDates:
    """Dates written in digits alone, as in 20241231, or as ISO weeks, as in 202452."""

    spelling: str

    def decode(self, codes: pd.Index) -> pd.Index:
        """Return the dates."""
        rows, distinct = codes.factorize()
        dates = self.read(distinct)
        _refuse_invalid(distinct, dates.isna(), f"dates written as {self.spelling}")
        return dates[rows]

    def read(self, codes: pd.Index) -> pd.DatetimeIndex:
        """Return the dates, with NaT for a code that is none."""
        text, spelling = codes.astype(str), self.spelling
        if spelling == _ISO_WEEK:
            text, spelling = text + "-1", f"{spelling}-%u"
        dates = pd.to_datetime(text, format=spelling, errors="coerce")
        return dates.where(dates.strftime(spelling) == text)

    def encode(self, times: Any) -> pd.Index:
        """Undo `decode`."""
        return pd.Index(times.strftime(self.spelling).astype(np.int64), name=times.name)


@dataclass(frozen=True)
class PeriodStarts:
    """Periods that follow a calendar of their own, such as days without the weekends."""

    freq: Any

    def decode(self, periods: Any) -> pd.Index:
        """Return the dates on which the periods start."""
        return pd.DatetimeIndex(periods.to_timestamp(), freq=None)

    def encode(self, times: Any) -> pd.Index:
        """Undo `decode`."""
        return times.to_period(self.freq)


Coding = YearParts | SpelledDates | PeriodStarts


def find_coding(codes: pd.Index) -> Coding | None:
    """Return the way in which sorted distinct integers stand for dates, if they do."""
    n_digits = len(str(codes[0]))
    if len(codes) < 3 or n_digits < 5 or codes[0] < 0:
        return None
    scale = 10 ** (n_digits - 4)
    years, parts = np.divmod(codes.to_numpy(), scale)
    if years[0] < _YEARS[0] or years[-1] > _YEARS[1]:
        return None
    if n_digits > 6:
        coding = SpelledDates(_SPELLINGS.get(n_digits, "%Y"))
        return coding if coding.read(codes).notna().mean() > 0.9 else None
    if parts.min() < 1 or parts.max() > (53 if scale == 100 else 4):
        return None
    if scale == 100 and parts.max() > 13:
        return _find_weeks(codes, years, parts)
    if years[0] == years[-1]:
        if scale == 100:
            warnings.warn(
                f"The times {codes[0]} to {codes[-1]} may be months or weeks, but are counted as "
                f"plain integers. {CONVERT_CODES}",
                stacklevel=2,
            )
        return None
    if 2 * np.count_nonzero(parts == 13) > years[-1] - years[0]:  # fewer are mistyped months
        return YearParts(scale, 13)
    return YearParts(scale, next((n for n in (2, 4) if n >= parts.max()), 12))


def _find_weeks(codes: pd.Index, years: Integers, parts: Integers) -> Coding | None:
    ends_a_year = parts[:-1][np.diff(years) > 0]
    if parts.max() in (24, 26) and parts.max() in ends_a_year:  # half-months or fortnights
        return YearParts(100, int(parts.max()))
    if len(ends_a_year) > 0 and parts.max() < 48:
        return None
    weeks = SpelledDates(_ISO_WEEK)
    has_week_53 = weeks.read(pd.Index(np.unique(years)[:-1] * 100 + 53)).notna()
    return YearParts(100, 52) if has_week_53.any() and parts.max() < 53 else weeks


def _refuse_invalid(codes: pd.Index, invalid: Any, spelling: str) -> None:
    if invalid.any():
        raise ValueError(
            f"The integer times were read as {spelling}, and {codes[invalid][0]} does not fit. "
            f"Correct it, or number the rows 0, 1, 2 and so on. {CONVERT_CODES}"
        )
