"""Versions as the rows of a sparse matrix, and the distances between them."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, issparse
from sklearn.base import clone
from sklearn.feature_extraction.text import CountVectorizer

from sklearn_sbs._data._tables import as_pandas
from sklearn_sbs._utils._arrays import Floats, Integers
from sklearn_sbs._utils._compile import compiled
from sklearn_sbs._utils._limits import MAX_CELLS, refuse_above

POWERS = {"manhattan": 1, "cityblock": 1, "l1": 1, "euclidean": 2, "l2": 2}

Vector = tuple[Integers, Floats]  # the sorted positions of the non-zero entries, and their values
START: Vector = (np.zeros(0, dtype=np.int64), np.zeros(0))


def word_sets() -> CountVectorizer:
    """Return the default vectorizer. scikit-learn's own pattern would drop words of one letter."""
    return CountVectorizer(binary=True, token_pattern=r"\w+")


def as_texts(X: Any) -> list[Any] | None:
    """Return a sequence or a single column of texts as a list, and a matrix as None."""
    if isinstance(X, str | bytes):
        raise ValueError("X is a single text. Give a list with a text for each version.")
    if (frame := as_pandas(X)) is not None:
        items = frame.iloc[:, 0].tolist() if frame.shape[1] == 1 else []
    elif len(getattr(X, "shape", ())) > 1 or not isinstance(X, Iterable):
        return None
    elif isinstance(X, set | dict):
        raise ValueError(f"X is a {type(X).__name__}. Give a list of the versions, oldest first.")
    else:
        items = list(X)
    is_text = [isinstance(item, str | bytes) for item in items]
    if not any(is_text):
        return None
    if not all(is_text):
        version = is_text.index(False)
        raise ValueError(
            f"Version {version} is {items[version]!r}, not a text. Drop a version whose text is "
            "lost, and write an empty one as ''."
        )
    return items


def vectorize(vectorizer: Any, texts: list[Any]) -> Any:
    """Apply a fitted vectorizer. If it kept every word that it saw, new words get new columns."""
    keeps_all = (
        type(vectorizer) is CountVectorizer
        and vectorizer.vocabulary is None
        and vectorizer.max_features is None
        and repr((vectorizer.min_df, vectorizer.max_df)) == "(1, 1.0)"  # 1 and 1.0 differ here
    )
    if not keeps_all:
        return vectorizer.transform(texts)
    words = set(chain.from_iterable(map(vectorizer.build_analyzer(), texts)))
    known = vectorizer.vocabulary_
    new = {word: j for j, word in enumerate(sorted(words - known.keys()), start=len(known))}
    return clone(vectorizer).set_params(vocabulary=known | new).transform(texts)


def as_vectors(matrix: Any) -> list[Vector]:
    """Return a copy of each row of a dense or sparse matrix."""
    n_values = int(matrix.nnz if issparse(matrix) else np.count_nonzero(matrix))
    refuse_above(
        n_values,
        MAX_CELLS,
        f"The versions hold {n_values:,} values that are not zero, and the limit is LIMIT.",
        "Give fewer versions, or a vectorizer that keeps fewer words.",
    )
    rows = csr_array(matrix, dtype=np.float64, copy=True)
    rows.sum_duplicates()  # which also sorts each row
    edges = rows.indptr[1:-1]
    positions = np.split(rows.indices.astype(np.int64), edges)
    return list(zip(positions, np.split(rows.data, edges), strict=True))


def distance(a: Vector, b: Vector, metric: str) -> float:
    """Return the distance between two versions; it is exactly 0 only if they are the same."""
    return _distance(*a, *b, POWERS[metric] == 2)


def refuse_unsorted_dates(X: Any) -> None:
    """Raise if X is indexed by dates that do not run from old to new."""
    index = X.index if isinstance(X, pd.Series | pd.DataFrame) else None
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and not index.is_monotonic_increasing:
        raise ValueError(
            "The dates of X do not run from old to new. Call X.sort_index(kind='stable'), or pass "
            "X.to_numpy() to keep the versions in their present order."
        )


@compiled
def _distance(
    a_positions: Integers, a_values: Floats, b_positions: Integers, b_values: Floats, squares: bool
) -> float:
    """Walk along both vectors at once."""
    total, i, j, n_a, n_b = 0.0, 0, 0, len(a_values), len(b_values)
    while i < n_a or j < n_b:
        in_a = i < n_a and (j == n_b or a_positions[i] <= b_positions[j])
        in_b = j < n_b and (i == n_a or b_positions[j] <= a_positions[i])
        gap = (a_values[i] if in_a else 0.0) - (b_values[j] if in_b else 0.0)
        total += gap * gap if squares else abs(gap)
        i, j = i + in_a, j + in_b
    return np.sqrt(total) if squares else total
