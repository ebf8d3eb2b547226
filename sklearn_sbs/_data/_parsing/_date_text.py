"""Rewriting dates, as people spell them, in the order year, month, day."""

import re
import unicodedata
from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd

from sklearn_sbs._data._parsing._cells import describe_cell

# In English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTHS = {
    "Jan": "january januar janner janvier enero gennaio janeiro januari",
    "Feb": "february februar fevrier febrero febbraio fevereiro februari",
    "Mar": "march marz mrz maerz mars marzo marco maart mrt",
    "Apr": "april avril abril aprile",
    "May": "may mai mayo maggio maio mei",
    "Jun": "june juni juin junio giugno junho",
    "Jul": "july juli juillet julio luglio julho",
    "Aug": "august aout agosto augustus",
    "Sep": "september septembre septiembre settembre setembro",
    "Oct": "october oktober octobre octubre ottobre outubro",
    "Nov": "november novembre noviembre novembro",
    "Dec": "december dezember decembre diciembre dicembre dezembro",
}
_MONTH_OF = {
    name[:length]: month
    for month, names in _MONTHS.items()
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag "
    "freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes "
    "miercoles jueves viernes sabado domingo lunedi martedi mercoledi giovedi venerdi sabato "
    "domenica maandag dinsdag woensdag donderdag vrijdag zaterdag zondag"
)
_WEEKDAY_STARTS = {name[:n] for name in _WEEKDAYS.split() for n in range(2, len(name) + 1)}
_DATE_WORDS = {*_MONTH_OF, *_WEEKDAY_STARTS, "utc", "gmt", "week"}
_WORD_BEFORE_DATE = re.compile(r"([^\W\d]+)\.?,? (?=\d\d?[./-]\d|\d{4}-|\d\d?\.? [^\W\d])")
_WORD = re.compile(r"[^\W\d_]{3,}")
_YEAR_LAST = re.compile(
    r"(?<![\d:./-])(\d\d?)(?: ?[./-] ?| )(\d\d?)(?: ?[./-] ?| )(\d{4}|\d\d)(?![\d:])"
)
_YEAR_FIRST = re.compile(r"^(\d{4}) ?[./年년-] ?(\d\d?) ?[./月월-] ?(\d\d?) ?[.日일]?(?!\d)")
_HAS_YEAR = re.compile(r"\d{4}|\d[ ./-]*[^\W\d]{3,}[ ./-]*\d\d|[^\W\d]{3,}[ .]*\d\d?,? \d\d")
_MONTH_AND_NUMBER = re.compile(r"([A-Z][a-z]{2})\.?[ /'-]{1,2}(\d\d)")
_PERIODS = [
    (re.compile(pattern, re.IGNORECASE), unit)
    for pattern, unit in [
        (r"(?P<year>\d{4})[ ./-]?q(?P<n>[1-4])", "quarter"),
        (r"q(?P<n>[1-4])[ ./-]*(?P<year>\d{4})", "quarter"),
        (r"(?P<year>\d{4})[ ./-]?(w|kw ?)(?P<n>\d\d?)", "week"),
        (r"(w|kw ?)(?P<n>\d\d?)[ ./-]+(?P<year>\d{4})", "week"),
        (r"(?P<year>\d{4}) ?[m年년/-] ?(?P<n>\d\d?) ?[月월]?", "month"),
        (r"(?P<n>\d\d?)[./-](?P<year>\d{4})", "month"),
    ]
]
_NO_DATE = "no date"


def could_be_time(text: str) -> bool:
    """Tell whether a text has a digit, and no word that would not occur in a date."""
    words = (_plain(word) for word in _WORD.findall(text))
    return re.search(r"\d", text) is not None and _DATE_WORDS.issuperset(words)


def looks_like_date(text: str) -> bool:
    """Tell whether a text is plainly a date, and not a number or a code."""
    return could_be_time(text) and bool(
        _YEAR_FIRST.search(text)
        or _YEAR_LAST.search(text)
        or (_WORD.search(text) and _HAS_YEAR.search(text))
    )


def fiscal_years(texts: list[str]) -> list[int] | None:
    """Return the first year of each of 2008/09, 2009/10 and so on; None for other texts."""
    years = []
    for text in texts:
        match = re.fullmatch(r"(?:FY ?)?(\d{4}) ?[/\u2013-] ?(\d\d|\d{4})", text)
        if match is None or not str(int(match[1]) + 1).endswith(match[2]):
            return None
        years.append(int(match[1]))
    return years if len(years) > 1 else None


def spell_out(texts: list[str], cells: pd.Series, dayfirst: bool | None) -> list[str]:
    """Return distinct dates in spellings that pandas cannot misread; `cells` are as written."""
    texts = [unicodedata.normalize("NFKC", text).replace(" de ", " ") for text in texts]
    texts = [_without_weekday(text) for text in texts]
    texts = [_WORD.sub(lambda word: _MONTH_OF.get(_plain(word[0]), word[0]), t) for t in texts]
    texts = _put_year_first(_complete_months(texts), cells, dayfirst)
    return [_spell_out_one(text) for text in texts]


def _plain(word: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFD", word.lower()) if c.isalpha())


def _without_weekday(text: str) -> str:
    match = _WORD_BEFORE_DATE.match(text)
    return text[match.end() :] if match and _plain(match[1]) in _WEEKDAY_STARTS else text


def _spell_out_one(text: str) -> str:
    if match := _YEAR_FIRST.search(text):
        if int(match[2]) > 12:  # pandas would swap the day and the month of this date alone
            return _NO_DATE
        return f"{match[1]}-{match[2]:0>2}-{match[3]:0>2}{text[match.end() :]}"
    for pattern, unit in _PERIODS:
        if match := pattern.fullmatch(text):
            year, n = int(match["year"]), int(match["n"])
            with suppress(ValueError):
                if unit == "week":
                    return str(date.fromisocalendar(year, n, 1))
                return str(date(year, n if unit == "month" else 3 * n - 2, 1))
            return _NO_DATE
    return text if _HAS_YEAR.search(text) else _NO_DATE  # pandas would make a year up


def _complete_months(texts: list[str]) -> list[str]:
    """Read Jan-24, Feb-24, Mar-24 as months. Days, as in Jan-24, Jan-25, stay without a year."""
    matches = [match for text in texts if (match := _MONTH_AND_NUMBER.fullmatch(text))]
    if len(matches) < max(len(texts), 2) or any(match[1] not in _MONTHS for match in matches):
        return texts
    months = [12 * int(match[2]) + list(_MONTHS).index(match[1]) for match in matches]
    if np.median(np.abs(np.diff(months))) > 6:
        return texts
    return [f"1 {match[1]} {match[2]}" for match in matches]


def _put_year_first(texts: list[str], cells: pd.Series, dayfirst: bool | None) -> list[str]:
    """Rewrite dates such as 31/01/2024 as 2024-01-31, with one order for the whole column."""
    matches = [_YEAR_LAST.search(text) for text in texts]
    if not any(matches):
        return texts
    first, second, year = np.array([[*map(int, match.groups())] for match in matches if match]).T
    spelled = cells[[match is not None for match in matches]]
    if _year_could_come_first(first, second, year):
        raise ValueError(
            f"{describe_cell(spelled, year >= 0)}, whose year could come first or last. Pass "
            "date_format, such as '%y-%m-%d' or '%d/%m/%y'."
        )
    if dayfirst is None:
        dayfirst = _day_comes_first(first, second, year)
    if dayfirst is None:
        raise ValueError(
            f"{describe_cell(spelled, first != second)}, and no date shows whether the day or the "
            "month comes first. Pass dayfirst=True or dayfirst=False."
        )
    if (impossible := (second if dayfirst else first) > 12).any():
        raise ValueError(
            f"{describe_cell(spelled, impossible)}, which is no date when the "
            f"{'day' if dayfirst else 'month'} comes first. Write every date in one order, and "
            "set dayfirst to match."
        )

    def rewrite(match: re.Match[str]) -> str:
        day, month = (match[1], match[2]) if dayfirst else (match[2], match[1])
        century = "" if len(match[3]) == 4 else "20"  # corrected once all the years are known
        return f"{century}{match[3]}-{month:0>2}-{day:0>2}"

    return [_YEAR_LAST.sub(rewrite, text, count=1) for text in texts]


def _year_could_come_first(first: np.ndarray, second: np.ndarray, last: np.ndarray) -> bool:
    """Tell whether dates such as 24-01-31 make as good a series when the year comes first."""
    if not ((last >= 1) & (last <= 31) & (second <= 12)).all():
        return False
    if (first > 31).any() or len(set(last)) > len(set(first)):
        return True
    # The first of each month in some years, or the same few days of each month in 2001?
    return bool(
        (last == 1).all() and len(set(second)) > 1 and first.max() > 12 and np.ptp(first) < 27
    )


def _day_comes_first(first: np.ndarray, second: np.ndarray, year: np.ndarray) -> bool | None:
    if (first > 12).any():
        return True
    if (second > 12).any() or (first == second).all():
        return False
    # Months that run on into another year, and not the first days of each January.
    for dayfirst, day, month in [(True, first, second), (False, second, first)]:
        steps = set(np.diff(np.unique(12 * year + month)))
        if (day == 1).all() and len(set(year)) > 1 and min(steps) <= 3 and max(steps) <= 6:
            return dayfirst
    return None
