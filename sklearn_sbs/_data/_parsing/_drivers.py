"""Telling which columns hold numbers, which hold categories, and which are no drivers at all."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._data._parsing._cells import as_text, where_text
from sklearn_sbs._data._parsing._date_text import looks_like_date
from sklearn_sbs._data._parsing._labels import find_look_alikes
from sklearn_sbs._data._parsing._number_forms import MISSING, NumberCells
from sklearn_sbs._utils._warn import warn_user

_MAX_CATEGORIES = 200
_FEW_CATEGORIES = 12  # so few need not repeat, as in a short table
_MAX_CATEGORY_LENGTH = 60
_NO_CATEGORY = MISSING - {"na"}  # "NA" and "None" may well be categories


def sort_text_columns(
    examined: dict[Any, NumberCells], wanted: Collection[Any]
) -> tuple[list[Any], list[Any]]:
    """Return the columns of categories, and those to leave out unless they are `wanted`."""
    categorical, left_out = [], {}
    for name, cells in examined.items():
        if is_meant_as_numbers(cells):
            continue
        if name not in wanted and (reason := _why_no_driver(cells.column)):
            left_out[name] = reason
        else:
            categorical.append(name)
    if left_out:
        listed = ", ".join(f"{name!r} ({reason})" for name, reason in left_out.items())
        warn_user(
            f"X leaves out {listed}. To keep such a column, name it in `categorical`. To choose "
            "the drivers yourself, pass `columns`."
        )
    return categorical, list(left_out)


def parse_categories(column: pd.Series) -> pd.Categorical:
    """Return a column as categories of text, which compare equal whatever the file's format."""
    codes, distinct = pd.factorize(column)
    texts = [as_text(cell) for cell in distinct.tolist()]
    levels = pd.Categorical([None if text.lower() in _NO_CATEGORY else text for text in texts])
    if pair := find_look_alikes(levels.categories):
        warn_user(
            f"Column {column.name!r} holds {pair[0]!r} and {pair[1]!r}, which are read as two "
            "categories. If they are one, spell them alike."
        )
    return levels.take(codes, allow_fill=True)


def is_meant_as_numbers(cells: NumberCells) -> bool:
    """Tell a column of numbers with a few bad cells from categories that include a "0"."""
    words, numbers = cells.rows_of("text"), cells.rows_of("number")
    if not words.any():
        return True
    n_words, n_numbers = (len(np.unique(cells.codes[rows])) for rows in (words, numbers))
    if n_words + n_numbers <= _FEW_CATEGORIES and words.sum() > max(1, 0.1 * numbers.sum()):
        return False
    if n_numbers == 0 or (numbers.sum() < words.sum() and n_numbers <= 2 * n_words):
        return _are_all_quantities(cells.column[words | numbers].drop_duplicates())
    return n_numbers > 1 or bool(where_text(cells.column[words], re.compile(r"\d").search).any())


def _are_all_quantities(distinct: pd.Series) -> bool:
    """Tell whether many texts are mostly amounts that cannot be read, such as <0.5 or 1.2k."""
    amount = re.compile(
        r"[<>~≈≤≥=' ]*[+-]?[\d.,]+ ?(k|mn|bn|mio|cr|dr)?|\D*\d[\d,.]*[.,]\d+\D*", re.IGNORECASE
    )
    texts = [str(cell) for cell in distinct[:1000]]
    amounts = [text for text in texts if amount.fullmatch(text) and not looks_like_date(text)]
    return len(texts) > _FEW_CATEGORIES and len(amounts) > 0.8 * len(texts)


def _why_no_driver(column: pd.Series) -> str | None:
    texts = [str(cell) for cell in column.dropna().drop_duplicates()[: _MAX_CATEGORIES + 1]]
    if all(map(looks_like_date, texts)):
        return "dates"
    if len(texts) == 1 and column.notna().all():
        return "the same text in every row"
    too_many = len(texts) > min(_MAX_CATEGORIES, max(_FEW_CATEGORIES, len(column) // 2))
    if too_many or np.median([len(text) for text in texts]) > _MAX_CATEGORY_LENGTH:
        return "free text"
    return None
