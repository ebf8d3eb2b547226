"""The transform of every selector that keeps some of its input's columns."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from sklearn_sbs._data._tables import check_table, with_text_labels


class KeepsColumns(SelectorMixin):
    """A selector whose output also holds the column of series labels."""

    series: Any

    def transform(self, X: Any) -> Any:
        """Reduce X to the selected columns, and the column of series labels if there is one.

        When `series` is a column's label or an index level, a DataFrame stays one, so that the next
        step finds the series. Sparse input stays sparse.

        Parameters
        ----------
        X : array-like, sparse matrix or DataFrame of shape (n_samples, n_features)

        Returns
        -------
        ndarray, sparse matrix or DataFrame of shape (n_samples, n_selected)
        """
        check_is_fitted(self)
        table = check_table(self, X, reset=False, allow_nan=get_tags(self).input_tags.allow_nan)
        by_label = self.series in table.labels and table.label_column != self.series
        if (isinstance(self.series, str) or by_label) and hasattr(X, "columns"):
            kept = np.flatnonzero(self.get_support()).tolist()
            return X.iloc[:, kept] if isinstance(X, pd.DataFrame) else X[:, kept]
        return super().transform(with_text_labels(X))
