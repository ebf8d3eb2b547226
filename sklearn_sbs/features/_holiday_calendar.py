"""Looking days up in the calendars of the ``holidays`` package, one whole year at a time."""

import re
import warnings
from datetime import date
from functools import lru_cache

import holidays
import numpy as np
import pandas as pd

from sklearn_sbs._utils._arrays import Mask

# Lunar holidays carry this note until their date is announced. They are the same holiday.
_ESTIMATED = re.compile(r" \(estimated\)|, estimated(?=\))")


def holiday_names(
    days: pd.DatetimeIndex, country: str, subdiv: str | None = None
) -> list[tuple[str, ...]]:
    """Return the English names of the holidays on each of the naive `days`.

    A day's names do not depend on the other days. A year that the calendar lacks gives a warning.

    Examples
    --------
    >>> holiday_names(pd.to_datetime(["2021-12-24", "2021-12-26"]), "US")
    [('Christmas Day (observed)',), ()]
    """
    codes, distinct = days.normalize().factorize()
    years = sorted(set(distinct.year))
    if lacking := [year for year in years if not _holidays_of(year, country, subdiv)]:
        span = f"{lacking[0]}" if len(lacking) == 1 else f"{lacking[0]} to {lacking[-1]}"
        warnings.warn(
            f"The holidays package has no calendar for country={country!r} in {span}, so no day "
            "is a holiday there. Upgrade that package, or add a column of your own holidays.",
            stacklevel=2,
        )
    names = [_holidays_of(day.year, country, subdiv).get(day, ()) for day in distinct.date]
    return [names[code] for code in codes]


def mark_holidays(days: pd.DatetimeIndex, country: str, subdiv: str | None) -> tuple[Mask, Mask]:
    """Return which of `days` are Christmas holidays or their substitutes, and which any holiday."""
    is_holiday = np.array([bool(names) for names in holiday_names(days, country, subdiv)], bool)
    christmas = [day for year in set(days.year) for day in _christmas_of(year, country, subdiv)]
    return days.isin(pd.to_datetime(christmas)), is_holiday


def check_country(country: str, subdiv: str | None) -> None:
    """Raise if there is no calendar for the place."""
    _holidays_of(2020, country, subdiv)


@lru_cache(maxsize=1024)
def _holidays_of(year: int, country: str, subdiv: str | None) -> dict[date, tuple[str, ...]]:
    try:
        # Without a language, the names would follow the locale of the computer.
        calendar = holidays.country_holidays(country, subdiv, years=int(year), language="en_US")
    except (NotImplementedError, TypeError) as error:
        raise ValueError(
            f"There is no calendar for country={country!r}, subdiv={subdiv!r}: {error}. "
            "holidays.list_supported_countries() lists the codes."
        ) from None
    # Some versions list every Sunday for Sweden.
    names = {day: [n for n in calendar.get_list(day) if n != "Sunday"] for day in list(calendar)}
    return {day: tuple(_ESTIMATED.sub("", n) for n in own) for day, own in names.items() if own}


def _christmas_of(year: int, country: str, subdiv: str | None) -> list[date]:
    """Return 25 and 26 December where they are holidays, and the days that stand in for them."""

    def names_on(year: int, day: int) -> set[str]:
        return set(_holidays_of(year, country, subdiv).get(date(year, 12, day), ()))

    # A movable feast or a bridging day does not fall on the same date two years running.
    yearly = {
        name
        for day in (25, 26)
        for name in names_on(year, day) & (names_on(year - 1, day) | names_on(year + 1, day))
    }

    def is_christmas(day: int, name: str) -> bool:
        stands_in = any(own in name for own in yearly) and "Eve" not in name
        return stands_in or (day in (25, 26) and bool(yearly))

    return [
        date(year, 12, day)
        for day in range(23, 32)
        if any(is_christmas(day, name) for name in names_on(year, day))
    ]
