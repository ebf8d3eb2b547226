"""What the selectors share: checking the target, standardising, and keeping columns."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted, column_or_1d

from sklearn_sbs._data._align import match_rows
from sklearn_sbs._data._kept_columns import KeepsColumns
from sklearn_sbs._data._tables import Table, check_table, frame_to_floats, refuse_non_finite
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._rounding import constant_but_for_rounding
from sklearn_sbs._utils._saving import Saved


class ColumnSelector(Saved, KeepsColumns, BaseEstimator):
    """A selector that keeps some of its input's columns, and the column of series labels."""

    def _check_X(self, X: Any) -> Table:
        allow_nan = get_tags(self).input_tags.allow_nan
        table = check_table(self, X, series=self.series, reset=True, allow_nan=allow_nan)
        if len(table.values) < 2:
            raise ValueError(f"X has 1 sample, and {type(self).__name__} needs at least two rows.")
        return table

    def _keep(self, table: Table, subset: Any) -> None:
        self._label_column = table.label_column
        self._support = np.zeros(len(table.names), dtype=bool)
        self._support[np.asarray(subset, dtype=np.intp)] = True
        self.selected_features_ = np.array(table.names, dtype=object)[self._support]
        if table.label_column is not None:
            self._support[table.label_column] = True

    def _get_support_mask(self) -> NDArray[np.bool_]:
        check_is_fitted(self)
        return self._support.copy()

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_support")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def check_target(X: Any, y: Any, table: Table) -> NDArray[Any]:
    """Return one target for each row of `table`: float64 for numbers, or else class labels."""
    if y is None:
        raise ValueError("This selector requires y to be passed, but the target y is None.")
    if isinstance(y, pd.Series | pd.DataFrame):
        y = match_rows(X, y, "y")
        y = y.iloc[:, 0] if y.ndim == 2 and y.shape[1] == 1 else y
    labels = pd.Series(y if isinstance(y, pd.Series) else column_or_1d(y))
    if len(labels) != len(table.values):
        raise ValueError(f"y has {len(labels)} rows and X has {len(table.values)}. Give one each.")
    if pd.api.types.infer_dtype(labels.dropna().astype(object)) == "string":
        refuse_non_finite(
            np.where(labels.isna(), np.nan, 0)[:, None], ["y"], table.locate, what="y"
        )
        return labels.to_numpy(dtype=object)
    values = frame_to_floats(labels.to_frame("y"), what="y")
    refuse_non_finite(values, ["y"], table.locate, what="y")
    return values[:, 0]


def standardize(values: Floats, table: Table) -> Floats:
    """Centre and scale within each series; a column is zero where it is constant."""
    result = np.zeros(values.shape, order="F")
    for rows in table.rows:
        block = values[rows]
        size = np.abs(block).max(axis=0)
        varies = ~constant_but_for_rounding(block.reshape(len(block), -1)).reshape(size.shape)
        block = (block - block.mean(axis=0)) / np.where(varies, size, np.inf)
        result[rows] = block / np.where(varies, block.std(axis=0), 1.0)
    return result


def unit_columns(values: Floats) -> Floats:
    """Centre the columns and give them length one, so that their products are correlations."""
    centred = values - values.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    return centred / np.where(lengths > 1e-12, lengths, np.inf)
