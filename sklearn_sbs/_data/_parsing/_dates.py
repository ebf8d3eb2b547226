"""Reading a column of times: dates in any usual spelling, periods or whole numbers."""

import re
import warnings
from datetime import date

import numpy as np
import pandas as pd

from sklearn_sbs._data._parsing._cells import (
    Spelling,
    as_text,
    describe_cell,
    distinct_cells,
    refuse_empty,
)
from sklearn_sbs._data._parsing._date_numbers import (
    are_parts_of_years,
    evident_format,
    read_counted_times,
    restore_zeros,
)
from sklearn_sbs._data._parsing._date_text import fiscal_years, spell_out
from sklearn_sbs._data._time_grid import as_time_index

_COUNTED = {"excel", "unix", "integer"}
_CLOCK = re.compile(
    r"[ T,_]+(?:\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?"
    r"(?: ?(?:z|utc|gmt))?(?: ?[+-]\d\d(?::?\d\d)?)?)$",
    re.IGNORECASE,
)
_END_OF_DAY = re.compile(r"^[ T,_]+24:00")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_YEARS_AHEAD = 20  # how far into the future a two-digit year may lie without a question


def parse_times(column: pd.Series, spelling: Spelling) -> pd.Index:
    """Return a tidy `column` as dates, periods or integers."""
    hint = "" if spelling.from_file else "A row of totals or notes does not belong in the table."
    refuse_empty(column, hint)
    codes, cells = distinct_cells(column)
    if cells.dtype.kind == "O":
        cells = pd.Series(cells.tolist(), cells.index, name=cells.name)
    date_format = spelling.date_format
    if pd.api.types.infer_dtype(cells) in {"datetime64", "date", "period"}:
        times = as_time_index(cells)
    elif date_format is not None and date_format not in _COUNTED:
        times = _read_format(cells, date_format, spelling.century)
    elif (numbers := _as_numbers(cells, date_format)) is None:
        times = _read_text(cells, spelling)
    elif date_format is None and are_parts_of_years(numbers):
        times = pd.Index(numbers.astype(np.int64))
    elif date_format is None and (evident := evident_format(numbers)):
        times = _read_format(numbers, evident, None)
    else:
        times = read_counted_times(numbers, date_format)
    if spelling.from_file and isinstance(times, pd.DatetimeIndex) and not times.nanosecond.any():
        times = times.as_unit(pd.to_datetime(["2000-01-01"]).unit)  # as for dates held as text
    return times[codes].rename(column.name)


def _as_numbers(cells: pd.Series, date_format: str | None) -> pd.Series | None:
    """Return the cells as numbers, or None if they are mostly something else."""
    sample = cells[:1000].astype(str)
    if date_format is None and (
        pd.to_numeric(sample, errors="coerce").notna().mean() <= 0.5
        or sample.str.fullmatch(r"\d\d?\.(19|20)\d\d").all()  # months, such as 01.2024
    ):
        return None
    texts = cells.astype(str)
    if date_format == "excel":
        texts = texts.str.replace(",", ".")
    numbers = pd.to_numeric(texts, errors="coerce")
    if (unread := ~np.isfinite(numbers.to_numpy(np.float64, na_value=np.nan))).any():
        raise ValueError(f"{describe_cell(cells, unread)} among numbers. Correct or drop the row.")
    return numbers


def _read_format(cells: pd.Series, date_format: str, century: int | None) -> pd.Index:
    """Read dates in a `strftime` format, which may also stop at the quarter or the week."""
    texts = restore_zeros(cells.map(as_text).astype(str), date_format)
    if re.search("%[VWU]", date_format) and not re.search("%[uwaA]", date_format):
        texts = texts + (" 0" if "%U" in date_format else " 1")  # the week's first day
        date_format = (
            f"{date_format.replace('%Y', '%G') if '%V' in date_format else date_format} %w"
        )
    dates = _read_dates(texts, cells, date_format.replace("%q", "%m"))
    if "%q" in date_format:
        _refuse_unread(cells, dates.month > 4)
        dates = pd.DatetimeIndex([day.replace(month=3 * day.month - 2) for day in dates])
    if "%y" in date_format:
        dates = _set_centuries(dates, np.ones(len(dates), dtype=bool), cells, century)
    return dates


def _read_text(cells: pd.Series, spelling: Spelling) -> pd.Index:
    """Read dates of unknown spelling. Days and clock times repeat, so each is read once."""
    _refuse_half_converted(cells)
    texts = list(map(str, cells.tolist()))
    if (years := fiscal_years(texts)) is not None:
        return pd.Index(years)
    if all(map(_ISO_DATE.match, texts)) and (dates := _try(texts, "ISO8601")) is not None:
        return dates

    cuts = [match.start() if match else None for match in map(_CLOCK.search, texts)]
    heads = [text[:cut] for text, cut in zip(texts, cuts, strict=True)]
    tails = [text[len(head) :] for text, head in zip(texts, heads, strict=True)]
    day_codes, days = distinct_cells(pd.Series(heads, dtype=object))
    written = cells.iloc[days.index]
    spelled = pd.Series(spell_out(days.tolist(), written, spelling.dayfirst), dtype=object)
    dates = _read_dates(spelled, written, "mixed")
    is_short = np.array([re.search(r"\d{4}", day) is None for day in days])
    dates = _set_centuries(dates, is_short, written, spelling.century)
    clock_codes, clocks = pd.factorize(np.array(tails, dtype=object))
    if not any(clocks):
        return dates[day_codes]
    ends_day = np.array([_END_OF_DAY.match(clock) is not None for clock in clocks])[clock_codes]
    iso_days = dates.astype(str).to_numpy(object)[day_codes]
    if ends_day.any():
        iso_days[ends_day] = (dates + pd.Timedelta(days=1)).astype(str)[day_codes[ends_day]]
    iso_clocks = [iso_clock(_END_OF_DAY.sub("00:00", clock)) for clock in clocks]
    iso = iso_days + np.array(iso_clocks, dtype=object)[clock_codes]
    return _read_dates(pd.Series(iso, dtype=object), cells, "ISO8601")


def iso_clock(clock: str) -> str:
    """Rewrite a time such as 1:30 PM as T13:30:00, or as text that no date can end with."""
    if not clock:
        return ""
    # pandas would take GMT+01 to lie west of Greenwich.
    clock = re.sub(r"(?i)(utc|gmt)(?= ?[+-])", "", clock.lstrip(" T,_"))
    try:
        return pd.Timestamp(f"2000-01-01 {clock}").isoformat()[10:]
    except ValueError:
        return " no time"


def _refuse_half_converted(cells: pd.Series) -> None:
    """Refuse a column in which a spreadsheet took 01/02 for 2 January and left 13/02 as text."""
    if cells.dtype != object:
        return
    converted = np.array([isinstance(cell, date) for cell in cells])
    if converted.all() or not converted.any() or max(day.day for day in cells[converted]) > 12:
        return
    left = cells[~converted].astype(str).str.extract(r"^(\d\d?)[./-](\d\d?)[./-]\d").astype(float)
    if (left.max(axis=1) > 12).all() and any(day.day != day.month for day in cells[converted]):
        raise ValueError(
            f"{describe_cell(cells, ~converted)} as text, while the dates up to the 12th are real "
            "dates. A spreadsheet has probably swapped their day and month. Import the original "
            "file again with the right order, or read that file directly."
        )


def _try(texts: pd.Series | list[str], date_format: str) -> pd.DatetimeIndex | None:
    """Return `texts` as dates, or None if one is no date or if their UTC offsets differ."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", FutureWarning)  # how pandas 2 reports mixed UTC offsets
        try:
            dates = pd.DatetimeIndex(pd.to_datetime(texts, format=date_format))
        except (ValueError, FutureWarning):
            return None
    return None if dates.hasnans else dates


def _read_dates(texts: pd.Series, cells: pd.Series, date_format: str) -> pd.DatetimeIndex:
    """Parse `texts`; `cells` are the same as the user wrote them."""
    if (dates := _try(texts, date_format)) is not None:
        return dates
    instants = pd.to_datetime(texts, format=date_format, errors="coerce", utc=True)
    _refuse_unread(cells, instants.isna())
    if date_format in {"mixed", "ISO8601"}:
        stamps = [pd.Timestamp(text) for text in texts]
    else:
        stamps = [pd.to_datetime(text, format=date_format) for text in texts]
    if any(naive := [stamp.tz is None for stamp in stamps]):
        raise ValueError(
            f"{describe_cell(cells, naive)}, without the UTC offset that other rows have. Give "
            "every date an offset, or none."
        )
    # The offset changes with the clocks. Whole days keep their local date, hours go to UTC.
    local = pd.DatetimeIndex([stamp.tz_localize(None) for stamp in stamps])
    return local if len(set(local.time)) == 1 else pd.DatetimeIndex(instants)


def _refuse_unread(cells: pd.Series, unread: np.ndarray | pd.Series) -> None:
    if unread.any():
        raise ValueError(
            f"{describe_cell(cells, unread)}, which cannot be read as a date. Correct or drop the "
            "row, or pass the dates' spelling as date_format, such as '%d %b %Y'."
        )


def _set_centuries(
    dates: pd.DatetimeIndex, is_short: np.ndarray, cells: pd.Series, century: int | None
) -> pd.DatetimeIndex:
    """Place the dates whose year has two digits, so that the column is one run of years."""
    if not is_short.any():
        return dates
    digits = dates.year.to_numpy() % 100
    seen = np.unique(digits)
    years = np.where(digits >= 69, 1900, 2000) + digits
    this_year = date.today().year
    if century or years.min() > this_year + 1 or years.max() > this_year + _YEARS_AHEAD:
        first = seen[np.diff(seen, prepend=seen[-1] - 100).argmax()]  # after the longest gap
        if len(seen) == 100:
            raise ValueError(
                f"{describe_cell(cells, is_short)}, whose year has two digits, and the dates span "
                "a century or more. Write the years with four digits."
            )
        years = (century or 1900) + first + (digits - first) % 100
        if century is None and not years.min() < 1969 <= years.max():
            raise ValueError(
                f"{describe_cell(cells, is_short)}, whose year has two digits. Give the century "
                "of the earliest date, as century=1900 or century=2000."
            )
    shifts = np.where(is_short, years - dates.year, 0)
    for shift in set(shifts.tolist()) - {0}:
        dates = dates.where(shifts != shift, dates + pd.DateOffset(years=shift))
    return dates
