"""Reading the labels of series."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from sklearn_sbs._data._parsing._cells import refuse_empty
from sklearn_sbs._utils._warn import warn_user


def parse_labels(column: pd.Series, *, from_file: bool = False) -> pd.Index:
    """Return series labels; whole numbers that empty rows had turned into floats are restored."""
    hint = 'If the label is "NA", read the file with read_panel or keep_default_na=False.'
    refuse_empty(column, "" if from_file else hint)
    codes, distinct = pd.factorize(column)
    labels = pd.Index(distinct.tolist(), name=column.name, tupleize_cols=False)
    if labels.dtype.kind == "f" and (labels % 1 == 0).all():
        labels = labels.astype(np.int64)
    elif labels.inferred_type == "string" and (
        pair := find_look_alikes(labels) or _find_stray(labels, np.bincount(codes))
    ):
        warn_user(
            f"Column {column.name!r} has the labels {pair[0]!r} and {pair[1]!r}, which are read "
            "as two series. If they are one, spell them alike."
        )
    return labels[codes]


def find_look_alikes(texts: Iterable[str]) -> tuple[str, str] | None:
    """Return two texts that differ only in case, in width or by a closing full stop."""
    spellings: dict[str, str] = {}
    for text in texts:
        key = re.sub(r"[.,;]$", "", unicodedata.normalize("NFKC", text).casefold())
        if (other := spellings.setdefault(key, text)) != text:
            return other, text
    return None


def _find_stray(labels: pd.Index, counts: np.ndarray) -> tuple[str, str] | None:
    """Return a usual label, and one that occurs once and contains it."""
    if (counts == 1).sum() > 100:  # as among customers, where it is no sign of a slip
        return None
    usual, strays = labels[counts > 2].tolist(), labels[counts == 1].tolist()
    return next(((label, stray) for stray in strays for label in usual if label in stray), None)
