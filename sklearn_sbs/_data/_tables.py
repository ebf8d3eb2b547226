"""Checking the tables given to scikit-learn estimators, and turning them into float arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from sklearn_sbs._data._columns import find_key
from sklearn_sbs._data._index import split_by_series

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


def holds_text(column: pd.Series) -> bool:
    """Tell whether a column holds text or categories."""
    return pd.api.types.infer_dtype(column) in {"string", "categorical"}


def refuse_repeated_columns(frame: pd.DataFrame, *, what: str = "X") -> None:
    """Raise if two columns have one name."""
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise ValueError(f"{what} has several columns named {repeated!r}. Give each its own name.")


def frame_to_floats(frame: pd.DataFrame, *, what: str = "X") -> NDArray[np.float64]:
    """Return `frame` as float64 with NaN for missing cells; refuse text and dates by name."""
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
    if any(dtype.kind not in "biuf" for dtype in frame.dtypes):
        frame = frame.astype(object).where(frame.notna(), np.nan)
    return frame.to_numpy(dtype=np.float64, na_value=np.nan)


def refuse_non_finite(
    values: NDArray[np.float64], names: list[str], locate: Callable[[int], str], *, what: str = "X"
) -> None:
    """Raise on the first NaN or infinity, naming its column and row."""
    finite = np.isfinite(values)
    if not finite.all():
        row, column = np.argwhere(~finite)[0]
        kind = "NaN" if np.isnan(values[row, column]) else "infinity"
        raise ValueError(
            f"Input {what} contains {kind} in column {names[column]!r}, first at {locate(row)}. "
            "Drop or impute such rows."
        )


def check_table(estimator: BaseEstimator, X: Any, *, series: Any = None, reset: bool) -> Table:
    """Check X for `estimator`, which records (`reset`) or verifies its column names.

    `series` is the column name, index level or column position that holds each row's series.
    """
    frame = as_pandas(X)
    if frame is None:
        X = check_array(
            X,
            dtype=None if series is not None or _is_text_array(X) else np.float64,
            ensure_all_finite=False,
            estimator=estimator,
        )
        frame = pd.DataFrame(X, copy=False)
    elif 0 in frame.shape:
        raise ValueError(f"X has shape {frame.shape}. Give at least one row and one column.")
    refuse_repeated_columns(frame)
    validate_data(estimator, X, reset=reset, skip_check_array=True)
    default_names = (f"x{j}" for j in range(frame.shape[1]))
    names = list(getattr(estimator, "feature_names_in_", default_names))
    frame = frame.set_axis(names, axis=1)

    labels, label_column = (
        (None, None) if series is None else find_key(frame, series, argument="series")
    )
    if label_column is not None:
        frame = frame.assign(**{names[label_column]: 0.0})
    distinct, rows = (None, [np.arange(len(frame))]) if labels is None else split_by_series(labels)
    table = Table(frame_to_floats(frame), names, frame.index, label_column, distinct, rows)
    refuse_non_finite(table.values, names, table.locate)
    return table


def _is_text_array(X: Any) -> bool:
    if not isinstance(X, np.ndarray):
        return False
    return X.dtype.kind in "US" or (X.dtype == object and any(isinstance(x, str) for x in X.flat))
