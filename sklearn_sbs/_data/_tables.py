"""Checking the tables given to scikit-learn estimators, and turning them into float arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import issparse
from sklearn.base import BaseEstimator
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from sklearn_sbs._data._columns import Position, find_key
from sklearn_sbs._data._index import split_by_series
from sklearn_sbs._utils._limits import refuse_above
from sklearn_sbs._utils._rounding import constant_but_for_rounding

# The key in a frame's `attrs` for the labels that its columns had before they were made text.
OWN_LABELS = "sklearn_sbs column labels"
_MAX_SPARSE_CELLS = 50_000_000  # zeros included; a fit holds a few dense copies
_NUMBER_KINDS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}


@dataclass(frozen=True)
class Table:
    """A checked X."""

    values: NDArray[np.float64]  # as wide as X, zeros in the label column; never write to it
    names: list[str]  # x0, x1, ... where X has no names
    index: pd.Index
    label_column: int | None
    series: pd.Index | None  # sorted labels; None for a single series
    rows: list[NDArray[np.intp]]  # each series' row positions
    labels: list[Any]  # as X has them, such as integers; the names where it has none

    def locate(self, row: int) -> str:
        """Describe a row position for an error message."""
        where = f"row {self.index[row]}"
        if self.series is None:
            return where
        owner = next(m for m, rows in enumerate(self.rows) if row in rows)
        return f"{where} of series {self.series.tolist()[owner]!r}"


def as_pandas(X: Any) -> pd.DataFrame | None:
    """Return a pandas or polars frame as a pandas frame, and anything else as None."""
    if isinstance(X, pd.DataFrame):
        return X
    if hasattr(X, "columns") and hasattr(X, "get_column"):
        return pd.DataFrame({name: X.get_column(name).to_numpy() for name in X.columns})
    return None


def as_dense(X: Any) -> Any:
    """Return a sparse matrix as an array, and anything else as it is."""
    if not issparse(X):
        return X
    _refuse_large_sparse(X.shape)
    return X.toarray()


def with_text_labels(X: Any) -> Any:
    """Make all column labels text if some are, since scikit-learn refuses a mixture."""
    if isinstance(X, pd.DataFrame) and len({type(label) is str for label in X.columns}) > 1:
        return X.set_axis([str(label) for label in X.columns], axis=1)
    return X


def without_rounding_noise(block: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give one value to each column of a series' `block` that only rounding has moved, in place."""
    flat = constant_but_for_rounding(block)
    noisy = block[:, flat]
    block[:, flat] = np.where(np.isnan(noisy), np.nan, np.fmax.reduce(noisy, initial=-np.inf))
    return block


def holds_text(column: pd.Series) -> bool:
    """Tell whether a column holds text or categories."""
    return pd.api.types.infer_dtype(column) in {"string", "categorical"}


def refuse_repeated_columns(frame: pd.DataFrame, *, what: str = "X") -> None:
    """Raise if two columns have one name."""
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise ValueError(f"{what} has several columns named {repeated!r}. Give each its own name.")


def frame_to_floats(frame: pd.DataFrame, *, what: str = "X") -> NDArray[np.float64]:
    """Return `frame` as float64 with NaN for missing cells; refuse text and dates by name.

    In X, numbers that are declared as three or more categories are refused too.
    """
    if any(isinstance(dtype, pd.SparseDtype) for dtype in frame.dtypes):
        _refuse_large_sparse(frame.shape)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind in "biuf":
            continue
        column = frame.iloc[:, position].dropna().astype(object)
        if pd.api.types.infer_dtype(column) not in _NUMBER_KINDS:
            raise ValueError(
                f"Column {frame.columns[position]!r} of {what} is not numeric: it holds "
                f"{column.iloc[0]!r}. Encode it as numbers or drop it; series labels and dates "
                "belong in the index."
            )
        if what == "X" and isinstance(dtype, pd.CategoricalDtype) and len(dtype.categories) > 2:
            raise ValueError(
                f"Column {frame.columns[position]!r} of X is categorical, so its numbers are codes "
                "and not amounts. For an effect of each level, encode it with pd.get_dummies or "
                "OneHotEncoder; if they are amounts, convert it with astype(float)."
            )
    if any(dtype.kind not in "biuf" for dtype in frame.dtypes):
        frame = frame.astype(object).where(frame.notna(), np.nan)
    return frame.to_numpy(dtype=np.float64, na_value=np.nan)


def refuse_non_finite(
    values: NDArray[np.float64],
    names: list[str],
    locate: Callable[[int], str],
    *,
    what: str = "X",
    allow_nan: bool = False,
) -> None:
    """Raise on the first NaN or infinity, naming its column and row."""
    finite = ~np.isinf(values) if allow_nan else np.isfinite(values)
    if not finite.all():
        row, column = np.argwhere(~finite)[0]
        kind = "NaN" if np.isnan(values[row, column]) else "infinity"
        raise ValueError(
            f"Input {what} contains {kind} in column {names[column]!r}, first at {locate(row)}. "
            "Drop or impute such rows."
        )


def check_table(
    estimator: BaseEstimator, X: Any, *, series: Any = None, reset: bool, allow_nan: bool = False
) -> Table:
    """Check X for `estimator`, which records (`reset`) or verifies its column labels.

    `series` is the column label, index level or column position that holds each row's series.
    """
    frame = as_pandas(X)
    if frame is None:
        X = check_array(
            as_dense(X),
            dtype=None if series is not None or _is_text_array(X) else np.float64,
            ensure_all_finite=False,
            estimator=estimator,
        )
        frame = pd.DataFrame(X, copy=False)
    elif 0 in frame.shape:
        raise ValueError(f"X has shape {frame.shape}. Give at least one row and one column.")
    refuse_repeated_columns(frame)
    validate_data(estimator, with_text_labels(X), reset=reset, skip_check_array=True)
    default_names = (f"x{j}" for j in range(frame.shape[1]))
    names = list(getattr(estimator, "feature_names_in_", default_names))
    labels = _check_labels(estimator, X, reset=reset) or names
    if not reset and getattr(estimator, "_label_column", None) is not None:
        series = Position(estimator._label_column)
    frame = frame.set_axis(names, axis=1)

    owners, label_column = (
        (None, None)
        if series is None
        else find_key(frame, series, argument="series", labels=labels)
    )
    if label_column is not None:
        frame = frame.assign(**{names[label_column]: 0.0})
    distinct, rows = (None, [np.arange(len(frame))]) if owners is None else split_by_series(owners)
    values = frame_to_floats(frame.set_axis(pd.Index(labels, tupleize_cols=False), axis=1))
    table = Table(values, names, frame.index, label_column, distinct, rows, labels)
    refuse_non_finite(values, labels, table.locate, allow_nan=allow_nan)
    return table


def _check_labels(estimator: Any, X: Any, *, reset: bool) -> list[Any] | None:
    """Record or verify the column labels that scikit-learn ignores: those that are not all text."""
    labels = None
    if isinstance(X, pd.DataFrame):
        own = X.attrs.get(OWN_LABELS, [])
        labels = own if list(map(str, own)) == X.columns.tolist() else X.columns.tolist()
        labels = None if all(isinstance(label, str) for label in labels) else labels
    if reset:
        estimator._column_labels = labels
    known = getattr(estimator, "_column_labels", None)
    if known is not None and labels is not None and labels != known:
        is_unlabelled = list(range(len(known))) in (labels, known)
        if set(labels) == set(known) or not is_unlabelled:
            j = next(j for j, label in enumerate(labels) if label != known[j])
            raise ValueError(
                f"X has the column {labels[j]!r} at position {j}, where it had {known[j]!r} in "
                "fit. Give the same columns in the same order."
            )
    return known


def _refuse_large_sparse(shape: tuple[int, ...]) -> None:
    refuse_above(
        prod(shape),
        _MAX_SPARSE_CELLS,
        f"Sparse X is made dense, and its shape {shape} exceeds the limit of LIMIT values.",
        "Merge rare levels, as with OneHotEncoder(min_frequency=...), or give fewer rows at once.",
    )


def _is_text_array(X: Any) -> bool:
    if not isinstance(X, np.ndarray):
        return False
    return X.dtype.kind in "US" or (X.dtype == object and any(isinstance(x, str) for x in X.flat))
