"""Dates that are written as numbers, and what readers of files do to their zeros."""

import re

import numpy as np
import pandas as pd

from sklearn_sbs._data._codes import YearParts, find_coding
from sklearn_sbs._data._parsing._cells import describe_cell

_EXCEL_DAYS = (25569, 60000)  # 1970 to 2064
_DIGITS = {"Y": 4, "G": 4, "j": 3, "q": 1, "u": 1, "w": 1} | dict.fromkeys("ymdHMSVWU", 2)
_READ_AS_TEXT = "Restore the zeros in the file, or read it with read_panel or with dtype=str."


def read_counted_times(numbers: pd.Series, date_format: str | None) -> pd.Index:
    """Return a spreadsheet's day numbers or Unix times as dates, and counts as integers."""
    if date_format == "excel":
        return pd.DatetimeIndex(pd.to_datetime(numbers, unit="D", origin="1899-12-30")).round("s")
    if date_format == "unix":
        unit = "ms" if numbers.abs().max() > 1e11 else "s"
        return pd.DatetimeIndex(pd.to_datetime(numbers, unit=unit))
    example = f"Column {numbers.name!r} holds numbers such as {numbers.iloc[0]}"
    if date_format is None and numbers.between(*_EXCEL_DAYS).all():
        raise ValueError(
            f"{example}, which may be a spreadsheet's dates. Pass date_format='excel' if they "
            "are, or date_format='integer'."
        )
    if (fractions := numbers % 1 != 0).any():
        raise ValueError(
            f"{describe_cell(numbers, fractions)}. Times must be dates or whole numbers. If these "
            "are dates, pass their date_format, such as '%Y.%m'."
        )
    integers = numbers.astype(np.int64)
    if date_format is None and _may_be_dates(np.unique(integers)):
        raise ValueError(
            f"{example}, which may be dates. Pass their date_format, such as '%d%m%Y', '%y%m%d', "
            "'%G%V' for weeks, '%Y%q' for quarters or 'unix'; or pass date_format='integer'."
        )
    return pd.Index(integers)


def evident_format(numbers: pd.Series) -> str | None:
    """Return the format of whole numbers that begin with a year, such as 20240131."""
    for n_digits, date_format in enumerate(["%Y%m", "%Y%m%d", "%Y%m%d%H", "%Y%m%d%H%M"], start=1):
        if (numbers % 1 == 0).all() and (numbers // 100**n_digits).between(1800, 2200).all():
            return date_format
    return None


def are_parts_of_years(numbers: pd.Series) -> bool:
    """Tell whether numbers such as 202452 or 20244 count weeks or quarters, as the grid can too."""
    if not ((numbers % 1 == 0) & numbers.between(10**4, 10**6 - 1)).all():
        return False
    codes = np.unique(numbers.astype(np.int64))
    if codes[0] > 10**5 and codes[0] // 100 == codes[-1] // 100 and codes[-1] % 100 <= 13:
        return False  # the months of one year
    coding = find_coding(pd.Index(codes))
    return coding is not None and coding != YearParts(100, 12)


def restore_zeros(texts: pd.Series, date_format: str) -> pd.Series:
    """Give back the zeros that dates lose when they are taken for numbers, as 01112024 does."""
    fields = re.findall(r"%(.)", date_format)
    if not fields or not set(fields) <= set(_DIGITS):
        return texts
    if re.fullmatch(r"(%.)+", date_format) and len(fields) > 1 and texts.str.isdigit().all():
        return _restore_leading_zeros(texts, fields)
    if re.fullmatch(r"%.[.,]%.", date_format) and texts.str.fullmatch(r"\d+[.,]\d+").all():
        return _restore_trailing_zeros(texts, date_format)
    return texts


def _may_be_dates(times: np.ndarray) -> bool:
    """Tell whether sorted whole numbers look like codes for dates more than like a count."""
    if times[0] > 10**6:
        return True
    if times[-1] >= 10**5 and times[0] > 100:
        codes = pd.Series(times[:1000]).astype(str).str.zfill(6)
        formats = ["%y%m%d", "%d%m%y", "%m%d%y", "%m%Y"]
        if any(pd.to_datetime(codes, format=f, errors="coerce").notna().all() for f in formats):
            return True
    # Quarters, months, weeks and days of the year start again where a count would run on.
    for base, longest, smallest in [(10, 4, 10**4), (100, 53, 100), (1000, 366, 1000)]:
        blocks, places = np.divmod(times, base)
        steps, restarts = np.diff(times), np.diff(blocks) > 0
        if (
            times[0] >= smallest
            and 1 <= places.min() <= places.max() <= longest
            and 0 < restarts.sum() < len(steps)
            and (places[1:][restarts] <= 3).all()
            and steps[restarts].min() > steps[~restarts].max()
        ):
            return True
    return False


def _restore_leading_zeros(texts: pd.Series, fields: list[str]) -> pd.Series:
    width = sum(_DIGITS[field] for field in fields)
    n_lost = width - texts.str.len()
    if fields[0] in "YG":
        if len(fields) == 2:  # whatever follows the year is the other field
            return texts
        n_restorable = 0
    else:
        n_restorable = _DIGITS[fields[0]] - 1 if fields[0] in "dmjVq" else 3
    if (unclear := n_lost > n_restorable).any():
        raise ValueError(
            f"{describe_cell(texts, unclear)}, which has fewer than the {width} digits of its "
            f"date_format, so it has lost a zero. {_READ_AS_TEXT}"
        )
    return texts.str.zfill(width)


def _restore_trailing_zeros(texts: pd.Series, date_format: str) -> pd.Series:
    """Tell whether 2024.1 is January or October from the other dates."""
    mark, width = date_format[2], _DIGITS[date_format[-1]]
    parts = texts.str.partition(mark)
    padded = parts[0] + mark + parts[2].str.ljust(width, "0")
    is_short = padded != texts
    if date_format[-1] in "YyG" or (parts[2].str.startswith("0").any() and is_short.any()):
        return padded
    # Without leading zeros, 1 is itself if some 10 kept its zero, or if no date gets as far as 10.
    kept_zero, reaches_ten = parts[2].str.endswith("0").any(), (~is_short).any()
    if is_short.any() and not kept_zero and (reaches_ten or parts[2].nunique() == 1):
        raise ValueError(
            f"{describe_cell(texts, is_short)}, which may have lost a zero at its end. "
            f"{_READ_AS_TEXT}"
        )
    return texts
