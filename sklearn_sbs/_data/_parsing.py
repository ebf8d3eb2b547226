"""Reading labels, dates and numbers from table cells, as spreadsheets and locales write them.

Where a cell has two readings that the rest of the table does not settle, nothing is guessed.
"""

import re
import unicodedata
import warnings
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._time_grid import as_time_index

_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f]")
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "\u2013", "\u2014", "."}
_TRUTH = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_MARKS = {".": ",", ",": "."}  # a decimal mark, and the thousands mark that goes with it
_NUMBER = {
    point: re.compile(
        rf"[+-]?(inf|(?=[{point}]?\d)(\d*|[1-9]\d{{0,2}}([{group} ']\d{{2,3}})*[{group} ']\d{{3}})"
        rf"([{point}]\d*)?(e[+-]?\d+)?)"
    )
    for point, group in _MARKS.items()
}
_YEAR_LAST = re.compile(r"(?<![\d:./-])(\d\d?) ?[./-] ?(\d\d?) ?[./-] ?(\d{4}|\d\d)(?!\d)")
_HAS_YEAR = re.compile(r"\d{4}|\d[ ./-]*[^\W\d]{3,}[ ./-]*\d\d|[^\W\d]{3,}[ .]*\d\d?,? \d\d")
_EXCEL_DAYS = (25569, 60000)  # 1970 to 2064


def tidy_text(text: str) -> str:
    """Return `text` without invisible marks and stray spaces."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def tidy_cells(column: pd.Series) -> pd.Series:
    """Tidy the text cells of `column`; blank ones become missing."""
    if column.dtype.kind not in "OU" or isinstance(column.dtype, pd.PeriodDtype):
        return column
    codes, distinct = pd.factorize(column)
    cells = [(tidy_text(cell) or None) if isinstance(cell, str) else cell for cell in distinct]
    tidy = pd.Series([*cells, None], dtype=object).iloc[codes]
    return tidy.set_axis(column.index).rename(column.name)


def parse_labels(column: pd.Series) -> pd.Index:
    """Return series labels; whole numbers that empty rows had turned into floats are restored."""
    _refuse_empty(column, 'If the label is "NA", read the file with keep_default_na=False.')
    labels = pd.Index(column.tolist(), name=column.name, tupleize_cols=False)
    if labels.dtype.kind == "f" and (labels % 1 == 0).all():
        return labels.astype(np.int64)
    if labels.inferred_type == "string" and (pair := _find_look_alikes(labels)):
        warnings.warn(
            f"Column {column.name!r} has the labels {pair[0]!r} and {pair[1]!r}, which are read "
            "as two series. If they are one, spell them alike.",
            stacklevel=4,
        )
    return labels


def parse_times(column: pd.Series, *, dayfirst: bool | None, date_format: str | None) -> pd.Index:
    """Return `column` as dates, periods or integers."""
    _refuse_empty(column, "A row of totals, units or notes does not belong in the table.")
    codes, distinct = pd.factorize(column)
    cells = pd.Series(distinct.tolist(), index=column.index[~column.duplicated()], name=column.name)
    if pd.api.types.infer_dtype(cells) in {"datetime64", "date", "period"}:
        times = as_time_index(cells)
    elif date_format not in {None, "excel", "integer"}:
        texts = cells.astype(str).str.removesuffix(".0") if cells.dtype.kind == "f" else cells
        times = _read_dates(texts.astype(str), cells, date_format)
    elif (numbers := pd.to_numeric(cells.astype(str), errors="coerce")).notna().all():
        times = _read_numbers_as_times(numbers, date_format)
    elif numbers.notna().mean() > 0.5 or date_format is not None:
        raise ValueError(f"{_cell(cells, numbers.isna())} among numbers. Correct or drop the row.")
    else:
        times = _read_dates(_put_year_first(cells.astype(str), dayfirst), cells, "mixed")
    return times[codes].rename(column.name)


def parse_numbers(table: pd.DataFrame, *, decimal: str | None) -> pd.DataFrame:
    """Return `table` as float64, reading text with one decimal mark throughout."""
    if decimal not in {None, ".", ","}:
        raise ValueError(f"decimal must be '.', ',' or None, not {decimal!r}.")
    texts = {name: table[name] for name in table if table[name].dtype.kind not in "biuf"}
    readings = {name: _read_both_ways(column) for name, column in texts.items()}
    mark = decimal or _find_decimal_mark(texts, readings)
    numbers = {}
    for name in table:
        if name in texts:
            numbers[name] = readings[name][mark]
            if (unread := readings[name]["present"] & numbers[name].isna()).any():
                raise ValueError(
                    f"{_cell(texts[name], unread)}, which is not a number with decimal={mark!r}. "
                    "Correct the cell, encode the column as numbers, or leave it out of `columns`."
                )
        else:
            numbers[name] = table[name].to_numpy(dtype=np.float64, na_value=np.nan)
            if mark == "," and table[name].dtype.kind == "f":
                _refuse_misread_thousands(table[name])
    return pd.DataFrame(numbers, index=table.index)


def _cell(column: pd.Series, where: Any) -> str:
    """Describe the first cell of `column` at which `where` holds."""
    found = column[np.asarray(where)]
    return f"Column {column.name!r} holds {found.tolist()[0]!r} in row {found.index[0]}"


def _refuse_empty(column: pd.Series, hint: str) -> None:
    if (empty := column.isna()).any():
        raise ValueError(
            f"Column {column.name!r} is empty in row {column.index[empty][0]} ({empty.sum()} such "
            f"rows in all). Fill it in or drop the row. {hint}"
        )


def _find_look_alikes(labels: pd.Index) -> tuple[str, str] | None:
    """Return two labels that differ only in case, or a label and a stray cell that contains it."""
    counts = labels.value_counts(sort=False)
    spellings: dict[str, str] = {}
    for label in counts.index:
        other = spellings.setdefault(unicodedata.normalize("NFKC", label).casefold(), label)
        if other != label:
            return other, label
    usual, strays = counts.index[counts > 2].tolist(), counts.index[counts == 1][:100].tolist()
    return next(((label, stray) for stray in strays for label in usual if label in stray), None)


def _read_numbers_as_times(numbers: pd.Series, date_format: str | None) -> pd.Index:
    if date_format == "excel":
        return pd.DatetimeIndex(pd.to_datetime(numbers, unit="D", origin="1899-12-30")).round("s")
    if date_format is None and numbers.between(*_EXCEL_DAYS).all():
        raise ValueError(
            f"Column {numbers.name!r} holds numbers such as {numbers.iloc[0]}, which may be a "
            "spreadsheet's dates. Pass date_format='excel' if they are, or date_format='integer'."
        )
    if (fractions := numbers % 1 != 0).any():
        raise ValueError(f"{_cell(numbers, fractions)}. Times must be dates or whole numbers.")
    integers = numbers.astype(np.int64)
    for spelling, scale in [("%Y%m", 10**2), ("%Y%m%d", 10**4), ("%Y%m%d%H", 10**6)]:
        if date_format is None and (integers // scale).between(1800, 2200).all():
            return _read_dates(integers.astype(str), integers, spelling)
    if date_format is None and (integers > 10**6).all():
        raise ValueError(
            f"Column {numbers.name!r} holds numbers such as {integers.iloc[0]}, which may be "
            "dates. Pass their date_format, such as '%d%m%Y', or date_format='integer'; convert "
            "Unix times with pandas.to_datetime(..., unit='s')."
        )
    return pd.Index(integers)


def _put_year_first(texts: pd.Series, dayfirst: bool | None) -> pd.Series:
    """Rewrite dates such as 31/01/2024 as 2024-01-31, with one order for the whole column."""
    fields = texts.str.extract(_YEAR_LAST).dropna().astype(int)
    if fields.empty:
        return texts
    first, second, year = (fields[position] for position in range(3))
    spelled = texts[texts.str.count(_YEAR_LAST) > 0]
    if (year <= 31).all() and (second <= 12).all() and year.nunique() > first.nunique():
        raise ValueError(
            f"{_cell(spelled, year >= 0)}, whose year could come first or last. Pass date_format, "
            "such as '%y-%m-%d' or '%d/%m/%y'."
        )
    if dayfirst is None:
        dayfirst = bool((first > 12).any())
        if not dayfirst and (second <= 12).all() and (first != second).any():
            raise ValueError(
                f"{_cell(spelled, first != second)}, and no date shows whether the day or the "
                "month comes first. Pass dayfirst=True or dayfirst=False."
            )
    if (impossible := (second if dayfirst else first) > 12).any():
        raise ValueError(
            f"{_cell(spelled, impossible)}, which is no date when the "
            f"{'day' if dayfirst else 'month'} comes first. Write every date in one order, and "
            "set dayfirst to match."
        )

    def rewrite(match: re.Match[str]) -> str:
        day, month = (match[1], match[2]) if dayfirst else (match[2], match[1])
        century = "" if len(match[3]) == 4 else "19" if int(match[3]) >= 69 else "20"
        return f"{century}{match[3]}-{month:0>2}-{day:0>2}"

    return texts.map(lambda text: _YEAR_LAST.sub(rewrite, text, count=1))


def _read_dates(texts: pd.Series, cells: pd.Series, date_format: str) -> pd.Index:
    """Parse `texts`; `cells` are the same as the user wrote them."""
    instants = pd.to_datetime(texts, format=date_format, errors="coerce", utc=True)
    unread = instants.isna()
    if date_format == "mixed":
        unread |= texts.str.count(_HAS_YEAR) == 0  # pandas would make a year up
    if unread.any():
        raise ValueError(
            f"{_cell(cells, unread)}, which cannot be read as a date. Correct or drop the row, or "
            "pass the dates' spelling as date_format, such as '%d %b %Y'."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("error", FutureWarning)  # how pandas 2 reports mixed UTC offsets
        try:
            return pd.DatetimeIndex(pd.to_datetime(texts, format=date_format))
        except (ValueError, FutureWarning):
            stamps = [pd.to_datetime(text, format=date_format) for text in texts]
    if any(naive := [stamp.tz is None for stamp in stamps]):
        raise ValueError(
            f"{_cell(cells, naive)}, without the UTC offset that other rows have. Give every "
            "date an offset, or none."
        )
    # The offset changes with the clocks. Whole days keep their local date, hours go to UTC.
    local = pd.DatetimeIndex([stamp.tz_localize(None) for stamp in stamps])
    return local if len(set(local.time)) == 1 else pd.DatetimeIndex(instants)


def _read_both_ways(column: pd.Series) -> pd.DataFrame:
    """Return whether each cell is present, and its value under each decimal mark (else NaN)."""
    codes, distinct = pd.factorize(column)
    rows = [*map(_read_cell, distinct), (False, np.nan, np.nan)]
    return pd.DataFrame(rows, columns=["present", ".", ","]).iloc[codes].set_axis(column.index)


def _read_cell(cell: Any) -> tuple[bool, float, float]:
    text = unicodedata.normalize("NFKC", str(cell)).lower()
    text = text.replace("\u2212", "-").replace("\u2019", "'")
    if text in _MISSING:
        return False, np.nan, np.nan
    if text in _TRUTH:
        return True, _TRUTH[text], _TRUTH[text]
    with_point, with_comma = (
        float(re.sub(f"[{group} ']", "", text).replace(",", "."))
        if _NUMBER[point].fullmatch(text)
        else np.nan
        for point, group in _MARKS.items()
    )
    return True, with_point, with_comma if isinstance(cell, str) else with_point


def _find_decimal_mark(texts: dict[Any, pd.Series], readings: dict[Any, pd.DataFrame]) -> str:
    """Return the mark that more cells need; a point, unless a cell like 1,234 leaves it open."""
    votes = sum(both[","].count() - both["."].count() for both in readings.values())
    if votes:
        return "," if votes > 0 else "."
    for name, both in readings.items():
        if (ambiguous := both["."].abs() > both[","].abs()).any():
            raise ValueError(
                f"{_cell(texts[name], ambiguous)}, where the comma could mark decimals or "
                "thousands. Pass decimal=',' or decimal='.'."
            )
    return "."


def _refuse_misread_thousands(column: pd.Series) -> None:
    """Refuse 1.234 in a table of decimal commas: the file's reader took 1234 for a fraction."""
    values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    if (fractions := values % 1 > 0).any() and (np.abs(values[fractions]) >= 1).all():
        raise ValueError(
            f"{_cell(column, fractions)}, but the table has decimal commas, so the point may "
            "have marked thousands. Read the file with dtype=str, or with decimal=',' and "
            "thousands='.'."
        )
