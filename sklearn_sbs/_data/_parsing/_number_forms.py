"""The ways of writing a number, and the reading of a column under either decimal mark.

A column has few forms, however long it is: "$1,234.50" and "$9,876.54" both have the form
"$1,111.11". Each form is examined once, and then the cells are converted together.
"""

import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

MISSING = {"na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "nat", "null", "\\n", "?", "..", ":"}
MISSING |= {"#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#nv", "#wert!"}
DASHES = {"-", "--", "\u2013", "\u2014"}
_NO_NUMBER = {"", "none", ".", *MISSING, *DASHES}
_TRUE = {"true", "yes", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"}
_FALSE = {"false", "no", "falsch", "faux", "falso", "onwaar"}
_THOUSANDS = {".": ",", ",": "."}  # a decimal mark, and the thousands mark that goes with it
_NUMBER = {
    point: re.compile(
        rf"\d*([{point}]\d*)?(e[+-]?\d+)?"
        rf"|[1-9]\d{{0,2}}([{group} ']\d{{2,3}})*[{group} ']\d{{3}}([{point}]\d*)?"
    )
    for point, group in _THOUSANDS.items()
}
_DIGITS = re.compile(r"[.,]?\d([\d.,' ]*\d)?[.,]?(e[+-]?\d+)?")
_CURRENCY = re.compile(
    r"[a-z]{0,2}[$£¥€₹₩₽₺₪₫฿₦₱]|usd|eur|gbp|chf|jpy|cny|inr|aud|cad|sek|nok|dkk|pln|kr\.?|rs\.?|zł|kč"
)
_UNIT = re.compile(r"([^\W\d_]|[%‰°$£¥€₹₩₽₺₪₫฿₦₱])[^\d\s+()-]{0,7}((?<=[m^])1)?")
_NOT_UNITS = {"k", "mn", "bn", "mio", "cr", "dr", "st", "nd", "rd", "th"}
_LEADING_ZERO = re.compile(r"0(?<!\d0)")
_TO_FORM = str.maketrans("023456789\x00", "1111111110")
_PLAIN_SIGNS = [("\u2212", "-"), ("\u2019", "'"), ("²", "^2"), ("³", "^3")]


class _Form(NamedTuple):
    """What all cells of one form have in common."""

    kind: str  # "number", "word" (true, false or infinity), "missing" or "text"
    marks: str = ""  # the decimal marks under which it is a number
    factor: float = np.nan  # a number's sign, or a word's value
    start: int = 0  # where the digits lie
    stop: int = 0
    unit: str = ""
    two_readings: bool = False  # as 1,234 has


class NumberCells:
    """A tidy column, ready to be read as numbers under either decimal mark."""

    def __init__(self, column: pd.Series) -> None:
        self.column = column
        self.codes, distinct = pd.factorize(column)
        cells = [*distinct.tolist(), ""]  # the last stands for the empty rows
        numeric = (int, float, Decimal, np.number, np.bool_)
        self._typed = np.array([isinstance(cell, numeric) for cell in cells])
        self._cells = pd.Series(cells, dtype=object).to_numpy()
        texts = list(map(str, np.where(self._typed, "0", self._cells)))
        joined = "\n".join(texts)
        if joined.count("\n") >= len(texts):
            joined = "\n".join(text.replace("\n", " ") for text in texts)
        for sign, plain in _PLAIN_SIGNS:
            joined = joined.replace(sign, plain)
        joined = unicodedata.normalize("NFKC", joined).lower()
        self._texts = np.array(joined.split("\n"), dtype=object)
        forms = _LEADING_ZERO.sub("\x00", joined).translate(_TO_FORM).split("\n")
        self._form_codes, distinct_forms = pd.factorize(np.array(forms, dtype=object))
        self._forms = [_examine(form) for form in distinct_forms]

    def rows_of(self, *kinds: str) -> NDArray[np.bool_]:
        """Return the rows whose cell is of one of `kinds`."""
        return self._by_row([form.kind in kinds for form in self._forms])

    def rows_only_with(self, mark: str) -> NDArray[np.bool_]:
        """Return the rows that are numbers with this decimal mark and not with the other."""
        return self._by_row([form.marks == mark for form in self._forms])

    def rows_with_two_readings(self) -> NDArray[np.bool_]:
        """Return the rows that hold a number such as 1,234 or 1.234."""
        return self._by_row([form.two_readings for form in self._forms])

    def units(self) -> NDArray[np.object_]:
        """Return the unit typed beside each row's number."""
        return self._by_row(np.array([form.unit for form in self._forms], dtype=object))

    @property
    def has_units(self) -> bool:
        """Whether any number has a unit or a currency beside it."""
        return any(form.unit for form in self._forms)

    def read(self, mark: str) -> NDArray[np.float64]:
        """Return each row's value, NaN where it is no number with this decimal mark."""
        values = np.array([form.factor for form in self._forms])[self._form_codes]
        groups = pd.Series(self._form_codes).groupby(self._form_codes).indices
        for code, form in enumerate(self._forms):
            if form.kind == "number" and mark not in form.marks:
                values[groups[code]] = np.nan
            elif form.kind == "number":
                digits = "\n".join([t[form.start : form.stop] for t in self._texts[groups[code]]])
                digits = digits.translate(str.maketrans(mark, ".", f"{_THOUSANDS[mark]} '"))
                values[groups[code]] *= list(map(float, digits.split("\n")))
        values[self._typed] = self._cells[self._typed].astype(np.float64)
        return values[self.codes]

    def _by_row(self, by_form: object) -> np.ndarray:
        return np.asarray(by_form)[self._form_codes][self.codes]


def is_currency(unit: str) -> bool:
    """Tell whether a unit is a currency's sign or code."""
    return _CURRENCY.fullmatch(unit) is not None


def _examine(form: str) -> _Form:
    """Say what the cells of one form are."""
    if form in _NO_NUMBER:
        return _Form("missing")
    if form in _TRUE or form in _FALSE:
        return _Form("word", factor=float(form in _TRUE))
    if re.fullmatch(r"[+-]?(inf|infinity|∞)", form):
        return _Form("word", factor=-np.inf if form[0] == "-" else np.inf)
    if (digits := _DIGITS.search(form)) is None:
        is_zero = form.count("-") == 1 and is_currency(form.strip("- "))  # "$ -" in accounts
        return _Form("word", factor=0.0) if is_zero else _Form("text")

    before, after = form[: digits.start()], form[digits.end() :]
    if digits[0][-1] in ".,":
        after = after.removeprefix("-")  # "12,-" is twelve and no cents
    signs = re.sub(r"[^()+-]", "", before + after)
    prefix, suffix = before.strip("(+- "), after.strip(")- ")
    marks = "".join(mark for mark, number in _NUMBER.items() if number.fullmatch(digits[0]))
    if (
        not marks
        or signs not in {"", "+", "-", "()"}
        or (prefix and (suffix or not is_currency(prefix)))
        or (suffix and (suffix in _NOT_UNITS or not _UNIT.fullmatch(suffix)))
        or (suffix and after.startswith("-") and not after.startswith("- "))  # "2-pack"
    ):
        return _Form("text")
    sign = -1.0 if signs in {"-", "()"} else 1.0
    two_readings = len(marks) == 2 and ("." in digits[0] or "," in digits[0])
    return _Form("number", marks, sign, *digits.span(), prefix or suffix, two_readings)
