"""Tidying a table's cells, and naming one in a message."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._utils._arrays import Indices

_INVISIBLE = re.compile("[\x00\ufeff\u200b\u200e\u200f\u202a-\u202e]")
_PROTECTED = re.compile(r'^="(.*)"$')  # how exports stop Excel from reading 007 as a number


@dataclass(frozen=True)
class Spelling:
    """What is known of how a table writes its dates and numbers."""

    dayfirst: bool | None = None
    date_format: str | None = None
    century: int | None = None
    decimal: str | None = None
    from_file: bool = False  # this package read the file, so no cell was changed on the way
    comma_separated: bool = False

    def __post_init__(self) -> None:
        if self.decimal not in {None, ".", ","}:
            raise ValueError(f"decimal must be '.', ',' or None, not {self.decimal!r}.")
        if self.century not in {None, *range(1700, 2200, 100)}:
            raise ValueError(f"century must be a year such as 1900 or 2000, not {self.century!r}.")


def tidy_text(text: str) -> str:
    """Return `text` without invisible marks and stray spaces."""
    words = unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split()
    tidy = " ".join(words)
    return _PROTECTED.sub(r"\1", tidy) if tidy.startswith("=") else tidy


def tidy_cells(column: pd.Series) -> pd.Series:
    """Tidy the text cells of `column`; blank ones become missing."""
    if column.dtype.kind not in "OU" or isinstance(column.dtype, pd.PeriodDtype):
        return column
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:  # lists or records
        codes, distinct = pd.factorize(column.map(str, na_action="ignore"))
    cells = distinct.tolist()
    if not _is_tidy([cell for cell in cells if isinstance(cell, str)]):
        cells = [(tidy_text(cell) or None) if isinstance(cell, str) else cell for cell in cells]
    tidy = pd.Series([*cells, None], dtype=object).to_numpy()[codes]
    result = pd.Series(tidy, column.index, dtype=object, name=column.name)
    return result.astype("category") if is_category(column) else result


def is_category(column: pd.Series) -> bool:
    """Tell whether a column has pandas' categorical type."""
    return isinstance(column.dtype, pd.CategoricalDtype)


def _is_tidy(texts: list[str]) -> bool:
    """Tell at a glance that `tidy_text` would change none of many texts."""
    joined = "|".join(["", *texts, ""])
    untidy = ["  ", "| ", " |", "||", "|="]
    return joined.isascii() and joined.isprintable() and not any(part in joined for part in untidy)


def as_text(cell: Any) -> str:
    """Return a cell as a spreadsheet shows it, with 12.0 as 12."""
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def distinct_cells(column: pd.Series) -> tuple[Indices, pd.Series]:
    """Return each row's code, -1 if it is empty, and the distinct cells under their first rows."""
    codes, _ = pd.factorize(column)
    is_first = np.diff(np.maximum.accumulate(codes), prepend=-1) > 0
    return codes, column[is_first]


def where_text(column: pd.Series, test: Any) -> np.ndarray:
    """Return the rows whose cell is text that passes `test`."""
    if column.dtype.kind not in "OU":
        return np.zeros(len(column), dtype=bool)
    codes, distinct = pd.factorize(column)
    passed = [bool(test(cell)) if isinstance(cell, str) else False for cell in distinct.tolist()]
    return np.array([*passed, False])[codes]


def describe_cell(column: pd.Series, where: Any) -> str:
    """Describe the first cell of `column` at which `where` holds."""
    found = column[np.asarray(where)][:1]
    return f"Column {column.name!r} holds {found.tolist()[0]!r} in row {found.index[0]}"


def refuse_empty(column: pd.Series, hint: str) -> None:
    """Raise if `column` has an empty cell."""
    if (empty := column.isna()).any():
        raise ValueError(
            f"Column {column.name!r} is empty in row {column.index[empty][0]} ({empty.sum()} such "
            f"rows in all). Fill it in or drop the row. {hint}".rstrip()
        )
